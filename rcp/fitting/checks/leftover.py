"""Whether the residual of a window holds a compound that the fit lacks."""

import numpy as np

from rcp._dataset import Dataset
from rcp._typing import Array
from rcp.fitting.checks.residuals import split
from rcp.solvers.contract import Solution

_ITERATIONS = 4  # of the power method; a direction that matters is far ahead of the next
_CORRELATED = 4  # scans that may share their noise
_CLEAR = 4  # times the most power that noise gives to a direction
_UNDER = 0.05  # of a peak's height: where the peak begins and ends
_NEAR_THRESHOLD = 2  # times a detector's: under this, the zeros that it stores bias the residual


def leftover_shares(solution: Solution, data: Dataset) -> Array:
    """(R,) the norm of a further spectrum's signal under each peak, over that peak's own.

    It is a usual sample's, with each entry divided by its noise, and 0 if it might be noise.
    """
    assert solution.noise and solution.signal_to_noise is not None
    (I, R), scans = solution.A.shape, sum(map(len, data.times))
    if I < R + 2:  # one direction more is needed to show the noise
        return np.zeros(R)
    residuals = _foreign_residuals(solution, data)
    loudest = max(residuals, key=lambda z: float(np.vdot(z, z)))
    spectrum = loudest[:, np.vecdot(loudest.T, loudest.T).argmax()]
    for _ in range(_ITERATIONS):
        spectrum = np.sum([z @ (spectrum @ z) for z in residuals], axis=0)
        spectrum /= np.linalg.norm(spectrum) + 1e-100

    powers = [(spectrum @ z) ** 2 for z in residuals]
    along = sum(power.sum() for power in powers) / scans
    usual = (sum(np.vdot(z, z) for z in residuals) / scans - along) / (I - R - 1)
    by_chance = max(usual, 0) * (1 + np.sqrt(_CORRELATED * I / scans)) ** 2
    if along <= _CLEAR * by_chance:
        return np.zeros(R)
    under = [(p - by_chance) @ (b > _UNDER) for p, b in zip(powers, solution.B, strict=True)]
    ratios = np.array(under) / (solution.signal_to_noise**2 + 1e-100)
    return np.sqrt(np.maximum(np.median(ratios, axis=0), 0))


def _foreign_residuals(solution: Solution, data: Dataset) -> list[Array]:
    """Each sample's residual over its noise, less what a change of the profiles would take."""
    noise, out = solution.noise, []
    assert noise
    own = np.linalg.qr(solution.A / np.sqrt(noise._channels)[:, None])[0]
    for k, (signal, residual) in enumerate(split(solution, data)):
        if noise.threshold:
            residual *= data.slices[k] - residual > _NEAR_THRESHOLD * noise.threshold
        residual /= np.sqrt(noise._variance(np.abs(signal)[None], noise._samples[[k]])[0])
        residual[np.isnan(residual)] = 0
        out.append(residual - own @ (own.T @ residual))
    return out
