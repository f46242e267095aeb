"""Whether the peaks of a fit without a baseline stand on a background that matters."""

import numpy as np

from rcp._dataset import Dataset
from rcp._typing import Array
from rcp.solvers.contract import Solution

_MATTERS = 0.08  # of a component's area, or of the smallest component's height
_LOWEST, _LOW = 0.1, 0.25  # shares of the scans
_FLAT = 0.5  # a profile's lowest level over its low one; a peak's tail falls faster
_CLEAR = 10  # times the power that noise would give


def shows_background(solution: Solution, data: Dataset, alive: Array) -> bool:
    """A background is either inside the profiles, as a pedestal, or left in the residual."""
    return bool(alive.any()) and (_pedestal(solution, alive) or _left_over(solution, data, alive))


def _pedestal(solution: Solution, alive: Array) -> bool:
    assert solution.signal_to_noise is not None
    shares = []
    for b in solution.B:
        lowest, low = np.sort(b, axis=0)[[int(_LOWEST * len(b)), int(_LOW * len(b))]]
        shares.append(lowest * (lowest > _FLAT * low) * len(b) / (b.sum(axis=0) + 1e-100))
    power = solution.signal_to_noise**2 + 1e-100
    share = np.average(shares, axis=0, weights=power)
    return bool(np.any(alive & (share > _MATTERS) & (share**2 * power.sum(axis=0) > _CLEAR**2)))


def _left_over(solution: Solution, data: Dataset, alive: Array) -> bool:
    A, power, noise, heights = solution.A, 0.0, 0.0, []
    for matrix, b, c in zip(data.slices, solution.B, solution.C, strict=True):
        profiles = b * c
        heights.append(np.abs(profiles).max(axis=0))
        quiet = np.argsort(np.abs(profiles).sum(axis=1))[: max(int(_LOW * len(b)), 2)]
        residual, n = matrix[:, quiet] - A @ profiles[quiet].T, len(quiet)
        residual[np.isnan(residual)] = 0
        level = np.sum(residual.sum(axis=1) ** 2) / n**2
        power, noise = power + level, noise + (np.vdot(residual, residual) / n - level) / (n - 1)
    smallest = np.linalg.norm(heights, axis=0)[alive].min()
    return bool(power > max(_CLEAR * noise, (_MATTERS * smallest) ** 2))
