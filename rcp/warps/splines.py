"""Templates as cubic B-splines on evenly spaced knots."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded

from rcp._typing import Array


@dataclass(frozen=True, eq=False)
class Splines:
    """R curves on [low, high], constant beyond. `coefs` is (R, n), for n − 3 intervals."""

    coefs: Array
    low: float = 0.0
    high: float = 1.0

    @classmethod
    def through(cls, values: Array, low: float = 0.0, high: float = 1.0) -> "Splines":
        """The natural splines through `values` (R, J), evenly spaced from `low` to `high`."""
        bands = np.repeat([[1 / 6], [4 / 6], [1 / 6]], values.shape[1], axis=1)
        bands[1, [0, -1]] = 1
        bands[0, 1] = bands[2, -2] = 0
        inner = solve_banded((1, 1), bands, values.T, check_finite=False)
        coefs = np.vstack([2 * inner[0] - inner[1], inner, 2 * inner[-1] - inner[-2]])
        return cls(np.ascontiguousarray(coefs.T), low, high)

    @property
    def step(self) -> float:
        return (self.high - self.low) / (self.coefs.shape[1] - 3)

    def __call__(self, x: Array) -> Array:
        """Values (..., R, J) at x, which is (..., R, J), or (J,) for all curves alike."""
        rank, size = self.coefs.shape
        position = np.clip((x - self.low) / self.step, 0, size - 3)
        cell = np.minimum(position.astype(int), size - 4)
        u = position - cell
        index = cell + size * np.arange(rank)[:, None]
        c0, c1, c2, c3 = (self.coefs.take(index + i) for i in range(4))
        v = 1 - u
        return (
            c0 * v * v * v
            + c1 * (4 - 3 * u * u * (1 + v))
            + c2 * (4 - 3 * v * v * (1 + u))
            + c3 * u * u * u
        ) / 6
