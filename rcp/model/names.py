"""The names of a model's quantities, the same in every table and figure."""


def component_names(rank: int) -> list[str]:
    return [f"component {r + 1}" for r in range(rank)]


def with_unit(quantity: str, unit: str) -> str:
    return f"{quantity} ({unit})" if unit else quantity


def area_unit(time_unit: str) -> str:
    return f"signal*{time_unit}" if time_unit else ""


def channel_name(channel: object) -> str:
    return f"{channel:g}" if isinstance(channel, float) else str(channel)
