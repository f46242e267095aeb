"""How wide the peaks are, along the run."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from rcp._typing import Array
from rcp.model.noise import Noise
from rcp.solvers.registered.problem.data import Problem
from rcp.solvers.registered.starts.matched_filter import FWHM, NARROWEST

_TRACES = 150  # the clearest, from which the widths are read
_CLEAR = 15  # standard deviations by which a peak must stand out to be measured
_MINOR = 0.03  # of a trace's highest peak; what is lower may be noise that a filter has smoothed
_NODES = 9  # times at which the width is given
_SHARE = 0.35  # of the peaks are narrower than the width given: overlaps and humps only widen
_FAR = 0.02  # the weight of a peak at the other end of the run
_SPIKE = 3.2  # scans: the width of a single scan, after the mean of three


def peak_widths(problem: Problem, time: Array, noise: Noise) -> tuple[Array, Array]:
    """Times, and σ at each. `time` is (K, J)."""
    (K, I, J), floor = problem.data.shape, noise.floor.T
    spans = np.ptp(problem.data, axis=2) / floor
    found = []
    for k, i in zip(
        *np.unravel_index(np.argsort(-spans, axis=None)[:_TRACES], (K, I)), strict=True
    ):
        seen = problem.seen[k, i]
        if seen.sum() < 5:
            continue
        trace = uniform_filter1d(np.interp(time[k], time[k, seen], problem.data[k, i, seen]), 3)
        tops, about = find_peaks(trace, prominence=_CLEAR * floor[k, i] / 3**0.5, width=0)
        height, width = about["prominences"], about["widths"]
        own = (
            floor[k, i] ** 2
            + noise.gain * abs(trace[tops])
            + (noise.proportional * trace[tops]) ** 2
        )
        z = height / np.sqrt(own / 3)
        # Sharp peaks count most. Noise on the top of a broad one is no peak.
        weight = np.sqrt(height / floor[k, i]) / width * np.where(width < _SPIKE, _FAR, 1)
        found.append(
            np.array([time[k, tops], width, weight])[
                :, (z > _CLEAR) & (height > _MINOR * height.max(initial=0))
            ]
        )
    nodes = np.linspace(time.min(), time.max(), _NODES)
    times, widths, weights = np.hstack([np.zeros((3, 0)), *found])
    if not len(times):
        return nodes, np.full(_NODES, min(3.0, J / 10))
    order = np.argsort(widths)
    near = np.exp(-0.5 * ((nodes[:, None] - times[order]) / (nodes[1] - nodes[0])) ** 2) + _FAR
    shares = np.cumsum(near * weights[order], axis=1)
    chosen = widths[order][(shares >= _SHARE * shares[:, -1:]).argmax(axis=1)]
    return nodes, np.sqrt(np.maximum((chosen / FWHM) ** 2 - 2 / 3, NARROWEST**2))
