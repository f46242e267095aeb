"""The stretches of a run that were not measured."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from rcp._typing import Array
from rcp.model.damage import CUT, GAP, SATURATED, WINDOW
from rcp.runs._records import Records

_GAP = 3.5  # times the spacing of the scans around it
EVERY = -1


@dataclass(frozen=True, eq=False)
class Holes(Records):
    channels: Array  # `EVERY` where the run has no scans at all
    starts: Array
    ends: Array
    kinds: Array


def without_values(matrix: Array, times: Array, clipped: Array) -> Holes:
    """Where a channel is missing; and the `clipped` channels and scans (2, m)."""
    missing, (rows, scans), half = np.isnan(matrix), clipped, np.gradient(times) / 2
    parts, valued = [], times[~missing.all(axis=0)]
    for i in np.flatnonzero(missing.any(axis=1)).tolist():
        own = _between(i, seen := times[~missing[i]], times[0], times[-1])
        if len(seen) > 1:  # where other channels go on, it is the method that stops
            slack = _GAP * np.median(np.diff(seen))
            inner = np.where(own.starts > times[0], valued[-1] - own.starts, own.ends - valued[0])
            own.kinds[(own.kinds == CUT) & (inner > slack)] = WINDOW
        parts.append(own)
    ends = times[scans] - half[scans], times[scans] + half[scans]
    return Holes.joined([*parts, Holes(rows, *ends, np.full(len(rows), SATURATED))])


def without_scans(times: Array, span: tuple[float, float]) -> Holes:
    """Within the `span` of the series."""
    slack = 2 * np.diff(times).mean()
    return _between(EVERY, times, span[0] + slack, span[1] - slack)


def _between(channel: int, times: Array, first: float, last: float) -> Holes:
    """From `first` to `last`: around the `times` at which it was measured, and in their gaps."""
    if len(times) < 2:
        return Holes(np.r_[channel], np.r_[first], np.r_[last], np.r_[GAP])
    steps = np.diff(times)
    gaps = np.flatnonzero(steps > _GAP * median_filter(steps, 9, mode="mirror"))
    starts, ends = np.r_[first, times[-1], times[gaps]], np.r_[times[0], last, times[gaps + 1]]
    holes = Holes(np.full(len(starts), channel), starts, ends, np.r_[CUT, CUT, 0 * gaps + GAP])
    return holes[starts < ends]
