"""What moves but is no peak: spikes here, and steps and dips in files of their own.

The function for each kind gives the traces without them, and what it has found.
"""

from dataclasses import dataclass

import numpy as np

from rcp._linalg import where_true
from rcp._typing import Array
from rcp.runs._records import Records
from rcp.runs.peaks.noise import LocalNoise, by_point
from rcp.runs.peaks.traces import Traces

_SMOOTH = 0.15  # of its height: the most that the trace moves beside a spike
_SLIGHT = 0.2  # of the scans around it: a lower spike may be a narrow peak's own curve


@dataclass(frozen=True, eq=False)
class Disturbances(Records):
    rows: Array
    places: Array
    heights: Array
    ratios: Array  # signal to noise
    ends: Array  # (n, 2) places

    @classmethod
    def none(cls) -> "Disturbances":
        none = np.zeros(0, int)
        return cls(none, none, none / 1, none / 1, none.reshape(0, 2))


def spikes(
    traces: Traces, noise: LocalNoise, widths: range, clear: float
) -> tuple[Traces, Disturbances]:
    """So many scans, up or down and `clear` of the noise, in a trace that is else smooth."""
    y, found = traces.values, [Disturbances.none()]
    if not widths:
        return traces, found[0]
    floor = by_point(noise.bumps[0], y.shape[1])[:, 2:-2]
    rows, places = where_true(np.abs(np.diff(y, 2)[:, 1:-1]) > 2 * clear * floor)
    floor, places, lowest = floor[rows, places], places + 2, y.min(axis=1)[rows]
    for width in widths:
        near = traces.around(rows, np.r_[0], places, np.arange(-4, 4 + width))
        own, beside = np.arange(width), np.r_[-2, -1, width, width + 1]
        cubic = near[:, 4 + beside] @ np.linalg.solve(np.vander(beside).T, np.vander(own, 4).T)
        heights, span = near[:, 4:-4] - cubic, np.ptp(near, axis=1)
        near[:, 4:-4], least = cubic, np.min(heights * np.sign(heights[:, :1]), axis=1)
        # Without it the trace is level; or it follows a parabola, as on a peak.
        moves = np.diff(near[:, 2:-2]), np.diff(near, 3)
        rough = np.minimum(*(np.abs(x).max(axis=1) for x in moves))
        ratios = least / np.sqrt(floor**2 + noise.detector.variance(cubic[:, 0] - lowest))
        lone = (least > np.maximum(rough / _SMOOTH, _SLIGHT * span)) & (ratios > clear)
        lone &= places + width < traces.lengths[rows]
        found.append(Disturbances(rows, places, heights[:, 0], ratios, np.c_[places, places])[lone])
        scans = (places[lone, None] + own).ravel()
        traces = traces.plus(rows[lone].repeat(width), scans, -heights[lone].ravel())
    return traces, Disturbances.joined(found)
