"""The compounds that a chemist asks for, in a model's units."""

from dataclasses import dataclass

from rcp._typing import Array

EMPTY_CHANNEL = -2  # in place of a row of the data: a mass that was scanned, and that no run shows


@dataclass(frozen=True, eq=False)
class Listed:
    """One peak near `time`, or else the sum of all peaks in the `ranges`."""

    name: str
    time: float  # of a sum, the middle of its ranges
    precision: float  # half a unit of the last digit that was typed
    ranges: Array  # (n, 2), with no rows for one peak
    channel: int = -1  # which it must show
    likely_channel: int = -1  # which was its highest in the fit that wrote the list


@dataclass(frozen=True, eq=False)
class CompoundList:
    """With no `compounds`, it asks for all that are not `ignored`."""

    compounds: list[Listed]
    ignored: Array  # (n, 2) ranges of time
    dropped: list[Listed]  # single peaks that are ignored
    notes: tuple[str, ...] = ()  # where it may not say what was meant
