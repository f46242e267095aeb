"""Stand-ins for missing values. Only the sketch uses them: the last fit leaves gaps out."""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from rcp._typing import Array
from rcp.solvers.registered.problem.data import Problem

_SHORT = 5  # scans


def bridged(problem: Problem) -> Array:
    """The data with each gap bridged along time."""
    if problem.mask is None:
        return problem.data
    filled = problem.data.copy()
    mask = np.broadcast_to(problem.mask, filled.shape)
    scans = np.arange(filled.shape[2])
    for k, i in np.argwhere(mask.any(axis=2) & ~mask.all(axis=2)):
        filled[k, i] = np.interp(scans, scans[mask[k, i]], filled[k, i, mask[k, i]])
    return filled


class Imputer:
    """Improves `bridged` data, in place, from the other channels of each scan."""

    def __init__(self, filled: Array, mask: Array) -> None:
        self.filled, self.holes = filled, ~mask
        # A bridge over a short gap is some evidence. Over a long one it is only a first guess.
        self.short = minimum_filter1d(maximum_filter1d(mask, _SHORT), _SHORT) & self.holes
        self.bridges = filled[self.short]
        self.weight = np.where(mask, 1, np.where(self.short, 0.2, 0.02)).astype(np.float32)

    def refill(self, axes: Array) -> float:
        """Regress each scan on `axes` (I, R). Returns the mean square change in the gaps."""
        I, R = axes.shape
        before = self.filled[self.holes]
        self.filled[self.short] = self.bridges
        gram = self.weight.mT @ (axes[:, :, None] * axes[:, None]).reshape(I, R * R)
        pull = (self.weight * self.filled).mT @ axes
        scores = np.linalg.solve(gram.reshape(*pull.shape, R), pull[..., None])[..., 0]
        np.copyto(self.filled, axes @ scores.mT, where=self.holes)
        return float(np.mean((self.filled[self.holes] - before) ** 2))
