"""The names of a model's quantities, the same in every table and figure."""

import re

from rcp.model.annotations import Annotations


def component_names(rank: int) -> list[str]:
    return [f"component {r + 1}" for r in range(rank)]


def compound_names(annotations: Annotations, rank: int) -> list[str]:
    """Distinct names. One from the standards outranks the library's, on any component."""
    names = component_names(rank)
    taken = {name.casefold() for name in annotations.given_names.values()}
    offered = {
        hit.component: hit.name
        for hit in annotations.hits
        if hit.accepted and hit.name.casefold() not in taken
    }
    # A list that was edited from compounds.csv leaves such names, which say nothing.
    given = {
        r: name
        for r, name in annotations.given_names.items()
        if r not in offered or not re.fullmatch(r"component \d+", name)
    }
    for r, name in (offered | given).items():
        names[r] = name
    return names


def with_unit(quantity: str, unit: str) -> str:
    return f"{quantity} ({unit})" if unit else quantity


def area_unit(time_unit: str) -> str:
    return f"signal*{time_unit}" if time_unit else ""


def channel_name(channel: object) -> str:
    return f"{channel:g}" if isinstance(channel, float) else str(channel)
