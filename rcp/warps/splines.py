"""Templates as cubic B-splines on evenly spaced knots."""

from copy import copy
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
from scipy.linalg import solve_banded
from scipy.sparse import csc_array

from rcp._typing import Array

# Row i holds the u^i terms of the four B-splines that are not zero on a knot interval.
_POWERS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
_AT_ONCE = (
    12_000  # scans and entries of a Gram matrix: more would not stay in the processor's cache
)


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

    @property
    def knots(self) -> Array:
        """(n,): the time at which each coefficient's B-spline is highest."""
        return self.low + self.step * (np.arange(self.coefs.shape[1]) - 1)

    @property
    def least(self) -> Array:
        """(n,) bounds on the coefficients, which keep the curves positive."""
        return np.zeros(self.coefs.shape[1])

    @cached_property
    def table(self) -> tuple[Array, Array]:
        """Times, and the first curve's values, so close that `np.interp` can stand in for it."""
        times = np.linspace(self.low, self.high, 12 * self.coefs.shape[1])
        return times, self(times)[0]

    @cached_property
    def width(self) -> float:
        """That of the first curve, at half its height."""
        times = np.linspace(self.low, self.high, 40 * self.coefs.shape[1])
        values = self(times)[0]
        return float(np.sum(values > values.max() / 2) * (times[1] - times[0]))

    def normalised(self) -> tuple["Splines", Array]:
        """With coefficients of unit norm; and the norms (R,) that they had."""
        norms = np.sqrt((self.coefs * self.coefs).sum(axis=1))
        return Splines(self.coefs / np.maximum(norms, 1e-100)[:, None], self.low, self.high), norms

    def sampled(self, x: Array) -> "Sampling":
        return Sampling(self, x)

    def __call__(self, x: Array) -> Array:
        """Values (..., R, J) at x, which is (..., R, J), or (..., 1, J) or (J,) for all alike."""
        return Sampling(self, x).values


class Sampling:
    """Splines at given times: their values and slopes, and the bases Φ, which are banded.

    The times are (K, R, J), or broadcast to it. Φ_kr is J × n, with four entries to a row.
    """

    def __init__(self, curves: Splines, x: Array) -> None:
        rank, self.size = curves.coefs.shape
        position = (x - curves.low) * (1 / curves.step)
        inside = np.fmin(np.fmax(position, 0), self.size - 3)  # NaN too must give a valid index
        self._cell = np.minimum(inside.astype(np.intp), self.size - 4)
        self._u = u = inside - self._cell

        flat = curves.coefs.ravel()
        polynomials = _POWERS @ np.array([flat[:-3], flat[1:-2], flat[2:-1], flat[3:]])
        a, b, c, d = polynomials.take(self._cell + self.size * np.arange(rank)[:, None], axis=1)
        d *= u  # Horner's rule, whose steps give the slope too
        c += d
        b += c * u
        self.values = a + b * u
        self._for_slopes = b, c, d, inside == position, curves.step

    @property
    def slopes(self) -> Array:
        b, c, d, inside, step = self._for_slopes
        return (b + (c + d) * self._u) * inside * (1 / step)

    @cached_property
    def _entries(self) -> tuple[Array, Array]:
        """The first column (K, R, J) of each row of Φ, and its entries (K, R, J, 4)."""
        shape = self.values.shape
        cell, powers = np.empty(shape, np.int32), np.empty((4, *shape))
        cell[:], powers[0], powers[1] = self._cell, 1, self._u
        np.multiply(powers[1], powers[1], out=powers[2])
        np.multiply(powers[2], powers[1], out=powers[3])
        return cell, (powers.reshape(4, -1).T @ _POWERS).reshape(*shape, 4)

    @cached_property
    def _transposed(self) -> csc_array:
        cell, entries = self._entries
        K, R, _ = cell.shape
        first = cell + np.arange(0, K * R * self.size, self.size, dtype=np.int32).reshape(K, R, 1)
        return _banded(first, entries, K * R * self.size)

    def transposed(self, columns: Array) -> Array:
        """(K, R, n, F): Φ_krᵀ `columns`[k, r], for columns (K, R, J, F)."""
        K, R, J, F = columns.shape
        return (self._transposed @ columns.reshape(K * R * J, F)).reshape(K, R, self.size, F)

    def scatter(self, values: Array) -> Array:
        """(K, R, n): `values` (K, R, J) carried back to the coefficients."""
        return self.transposed(np.broadcast_to(values, self.values.shape)[..., None])[..., 0]

    def gram(self, weights: Array) -> Array:
        """(R, n, R, n): Σ_k Φ_krᵀ diag(`weights`[k, r, s]) Φ_ks, for weights (K, R, R, J)."""
        cell, entries = self._entries
        (K, R, J), n = cell.shape, self.size
        out, (lefts, rights, _) = np.empty((R, n, R, n)), pairs(R)
        count = max(_AT_ONCE // (K * J + n * n // 2), 1)
        for start in range(0, len(lefts), count):
            r, s = lefts[start : start + count], rights[start : start + count]
            # Each scan adds a 4 × 4 block. Its rows are kept apart at first, so that one sparse
            # product places them all.
            first = (cell.take(r, 1) + n * np.arange(len(r), dtype=np.int32)[:, None]) * n
            first += cell.take(s, 1)
            left = entries.take(r, 1).reshape(-1, 4)
            left *= weights[:, r, s].repeat(4).reshape(-1, 4)
            rows = _banded(first, entries.take(s, 1), len(r) * n * n) @ left
            flat = rows[:, 0].copy()
            for i in range(1, 4):
                flat[i * n :] += rows[: -i * n, i]
            blocks = flat.reshape(-1, n, n)
            out[s, :, r], out[r, :, s] = blocks.mT, blocks
        return out


@cache
def pairs(n: int) -> tuple[Array, Array, Array]:
    """The pairs r ≤ s, and (n, n) the place of each entry of a symmetric matrix among them."""
    first, second = np.triu_indices(n)
    square = np.empty((n, n), np.intp)
    square[first, second] = square[second, first] = np.arange(len(first))
    return first, second, square


def _banded(first: Array, entries: Array, length: int) -> csc_array:
    """A matrix with a column for each of `first`, which holds four `entries` from that row on."""
    rows = np.empty((first.size, 4), np.int32)
    start = first.ravel()
    for i in range(4):
        np.add(start, i, out=rows[:, i])
    matrix = copy(_blank(length, first.size))
    matrix.data, matrix.indices = entries.ravel(), rows.ravel()
    return matrix


@lru_cache(16)
def _blank(length: int, count: int) -> csc_array:
    """To be filled in. SciPy's checks of a new matrix take longer than a small product with it."""
    matrix = csc_array((length, count))
    matrix.indptr = np.arange(0, 4 * count + 1, 4, dtype=np.int32)
    return matrix
