"""Tops that are too broad for peaks: the bumps of the background."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from rcp._typing import Array
from rcp.runs.peaks.tops import Tops
from rcp.runs.peaks.traces import Traces

_BROADEST = 4  # levels above the run's usual one, each twice as wide as the last
_NEAR, _LOWER = 8, 0.25  # in widths, and of what it stands on
_DWARFED = (6, 0.25), (3, 10)  # times as broad as a peak that is so many times as high


def humps(found: Tops, traces: Traces, usual: int, highest: int) -> Array:
    """Which tops are far broader than the run's peaks, or broad and part of something higher."""
    y = traces.around(found.rows, found.levels, found.places, np.arange(-_NEAR, _NEAR + 1))
    low = found.bends < _LOWER * (y[:, _NEAR] - y.min(axis=1))
    broad = found.levels > max(usual + _BROADEST, highest + 1)
    broad &= found.bends < _LOWER * np.sort(found.bends)[-3:].min(initial=np.inf)
    return broad | (low & (found.levels > usual + 1))


def dwarfed(peaks: Array, others: Array) -> Array:
    """Which `peaks` are far broader than a sizeable one of the `others` beside them.

    A diode array shows its solvents' gradient as such bumps. Both are (3, n): times, widths and
    heights.
    """
    times, widths, heights = peaks
    out, scales = np.zeros(len(times), bool), np.log2(widths).round()
    for scale in np.unique(scales):
        own, origin = scales == scale, min(times.min(), others[0].min(initial=np.inf))
        points = ((np.r_[times[own], others[0]] - origin) / 2**scale).astype(int)
        for broader, higher in _DWARFED:
            narrow = broader * others[1] < 2**scale
            tops = np.zeros(points.max() + 1)
            np.maximum.at(tops, points[own.sum() :][narrow], others[2][narrow])
            beside = maximum_filter1d(tops, 2 * _NEAR + 3)[points[: own.sum()]]
            out[own] |= beside > higher * heights[own]
    return out
