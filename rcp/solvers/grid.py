"""Slices of any length and sampling as one array, for the solvers that need one."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from rcp._dataset import Dataset, time_span
from rcp._errors import InputError
from rcp._typing import Array

# The common grid may be this many times as long as the longest slice.
_MAX_GROWTH = 20


@dataclass(frozen=True, eq=False)
class Grid:
    """The data at evenly spaced `times`. Gaps hold a first guess, for the solver to improve."""

    values: Array  # (K, I, J)
    missing: Array | None  # (K, I, J), or None if nothing is
    times: Array  # (J,)
    scan_times: list[Array]

    @classmethod
    def of(cls, data: Dataset) -> "Grid":
        times = _even_times(data.times)
        values, missing = [], []
        for matrix, own in zip(data.slices, data.times, strict=True):
            values.append(_resample(_bridge_gaps(matrix, own), own, times))
            nearest = np.rint(np.interp(times, own, np.arange(len(own)))).astype(int)
            unseen = np.abs(own[nearest] - times) > 0.75 * np.median(np.diff(own))
            missing.append(np.isnan(matrix)[:, nearest] | unseen)
        return cls(
            np.array(values), np.array(missing) if np.any(missing) else None, times, data.times
        )

    def at_scans(self, B: Array) -> list[Array]:
        """Profiles on the grid, (K, R, J) or (1, R, J) for all alike, as K arrays (J_k, R)."""
        B = np.broadcast_to(B, (len(self.values), *B.shape[1:]))
        return [_resample(b, self.times, t).T for b, t in zip(B, self.scan_times, strict=True)]


def _even_times(times: list[Array]) -> Array:
    """Cover all slices, at the sampling rate of the most finely sampled one."""
    first, last = time_span(times)
    step = min(float(np.median(np.diff(t))) for t in times)
    if (last - first) / step > _MAX_GROWTH * max(map(len, times)):
        raise InputError(
            f"this solver needs one even time grid, but the scans, about {step:g} apart, cover too "
            f"little of {first:g} to {last:g}; check the times or choose a narrower window"
        )
    return np.linspace(first, last, round((last - first) / step) + 1)


def _bridge_gaps(matrix: Array, times: Array) -> Array:
    """Replace NaN by straight lines along time, or by zero in a channel with no value."""
    filled = matrix.copy()
    for i in np.flatnonzero(np.isnan(matrix).any(axis=1)):
        seen = ~np.isnan(matrix[i])
        filled[i] = np.interp(times, times[seen], matrix[i, seen]) if seen.any() else 0
    return filled


def _resample(rows: Array, old: Array, new: Array) -> Array:
    """Monotone cubics blur a peak less than straight lines do, and never overshoot."""
    if len(old) == len(new) and np.abs(old - new).max() < 1e-3 * np.diff(old).min():
        return rows
    with np.errstate(over="ignore"):  # the slopes' harmonic mean, in a peak's far tail
        values = PchipInterpolator(old, rows, axis=1)(np.clip(new, old[0], old[-1]))
    return np.maximum(values, rows.min())
