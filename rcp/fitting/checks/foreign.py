"""Peaks that a model lacks: places where one sample's residual stands far above the others'."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from rcp._dataset import time_span
from rcp._typing import Array
from rcp.model import Model
from rcp.model.run import Run
from rcp.solvers.contract import Solution

_UNUSUAL = 4  # times the χ² that other samples leave near that time
_LEAST, _SCATTERS = 100, 15  # χ² in one scan, plus this many times its scatter along the run
_MISFIT, _AT_THE_FEET, _FEET = 0.03, 0.005, 2  # shares of a peak, and how many widths far
_NEAR = 0.5  # peak widths
_ODD = 0.1  # share of the samples, rounded, that may be odd without setting what is usual


def surplus(chi2: Sequence[Array], model: Model) -> tuple[Array, Array]:
    """Even times, and there (K, n) each sample's `chi2` by scan above its own median."""
    times = np.linspace(*time_span(model.times), max(map(len, model.times)))
    smooth = (uniform_filter1d(scans, 3) for scans in chi2)
    curves = [
        np.interp(times, t, x - np.median(x), 0, 0)
        for t, x in zip(model.times, smooth, strict=True)
    ]
    return times, np.array(curves)


def usual_peaks(times: Array, curves: Array, model: Model, width: float) -> Array:
    """(2, n): times, and the most surplus that is usual near each, by these fitted samples."""
    reach = _NEAR * width + 2 * _drift(model) / (times[1] - times[0])
    near = maximum_filter1d(curves, 2 * int(reach) + 1)
    return np.array([times, np.sort(near, axis=0)[-1 - int(_ODD * len(near) + 0.5)].clip(0)])


def foreign_peaks(times: Array, curves: Array, usual: Array, sizes: Array, unit: str) -> list[str]:
    """Each sample's flag, or "". `sizes` (K,) are their powers over the highest fitted."""
    flags, expected = [], _UNUSUAL * np.interp(times, *usual)
    for curve, size in zip(curves, sizes, strict=True):
        limit = expected * max(size, 1) + _LEAST + _SCATTERS * np.median(np.abs(curve))
        at = int(np.argmax(curve * (curve > limit)))
        where = f"{times[at]:.4g} {unit}".rstrip()
        flags.append(f"a peak near {where} that the model lacks" * bool(curve[at] > limit[at]))
    return flags


def near_unassigned(times: Array, run: Run, samples: int) -> Array:
    """(K, n): whether each time is near a top of that sample which no compound holds."""
    near, tops = np.zeros((samples, len(times)), bool), run.unassigned
    assert tops
    peaks, width = tops.are_peaks(), np.median(run.widths)
    for k, time in zip(tops.samples[peaks], tops.times[peaks], strict=True):
        near[k, slice(*np.searchsorted(times, [time - width, time + width]))] = True
    return near


def peak_scans(solution: Solution, times: Array) -> float:
    """The usual width of a peak at half height, in scans at these `times`."""
    if solution.run:
        return float(np.median(solution.run.widths) / np.median(np.diff(times)))
    b = np.abs(solution.B[0])
    return float(np.median(np.sum(b > b.max(axis=0) / 2, axis=0)))


def misfit_variance(signal: Array, width: float) -> Array:
    """(I, J): what the fitted `signal` may leave, under its peaks and at their feet."""
    nearby = maximum_filter1d(np.abs(signal), 2 * round(_FEET * width) + 1)
    return (_MISFIT * signal) ** 2 + (_AT_THE_FEET * nearby) ** 2


def _drift(model: Model) -> float:
    """The median standard deviation of a retention time."""
    times = model.retention_times
    spreads = [np.nanstd(column) for column in times.T if np.isfinite(column).sum() > 1]
    return float(np.median(spreads)) if spreads else 0.0
