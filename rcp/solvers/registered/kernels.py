"""The inner loops over scans, compiled. Each scan touches only four spline coefficients.

`position` (K, R, J) is warped time in knot intervals from the templates' start. Past either end a
template is constant.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from rcp._typing import Array


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, nogil=True, fastmath={"contract"})(function)
    except RuntimeError:  # no writable folder for the cache, as on some clusters
        return numba.njit(nogil=True, fastmath={"contract"})(function)


@_compiled
def _basis(position: float, size: int) -> tuple[int, float, tuple[float, float, float, float]]:
    """The first coefficient that `position` touches, its place in the interval, four weights."""
    x = min(position, size - 3.0) if position > 0 else 0.0  # NaN too must give a valid index
    cell = min(int(x), size - 4)
    u = x - cell
    v = 1 - u
    inner, outer = 2 / 3 - u * u * (1 + v) / 2, 2 / 3 - v * v * (1 + u) / 2
    return cell, u, (v * v * v * (1 / 6), inner, outer, u * u * u * (1 / 6))


@_compiled
def sample(coefs: Array, position: Array, value: Array, slope: Array) -> None:
    """Fill `value` and `slope` (K, R, J) from `coefs` (R, n)."""
    K, R, J = position.shape
    size = coefs.shape[1]
    for k in range(K):
        for r in range(R):
            for j in range(J):
                x = position[k, r, j]
                m, u, w = _basis(x, size)
                a, b, c, d = coefs[r, m], coefs[r, m + 1], coefs[r, m + 2], coefs[r, m + 3]
                value[k, r, j] = a * w[0] + b * w[1] + c * w[2] + d * w[3]
                v = 1 - u
                rise = ((b - a) * v * v + (d - c) * u * u) / 2 + (c - b) * (0.5 + u * v)
                slope[k, r, j] = rise if 0 <= x <= size - 3 else 0.0


@_compiled
def scatter(position: Array, values: Array, out: Array) -> None:
    """Add Φ_krᵀ `values`[k, r] to `out` (K, R, n): the transpose of `sample`."""
    K, R, J = position.shape
    for k in range(K):
        for r in range(R):
            for j in range(J):
                m, _, w = _basis(position[k, r, j], out.shape[2])
                for i in range(4):
                    out[k, r, m + i] += w[i] * values[k, r, j]


@_compiled
def products(
    position: Array, weight: Array, gram: Array, features: Array, cross: Array, square: Array
) -> None:
    """Add the products of the spline bases Φ_kr, with scans weighted by `weight` (K, J).

    `cross` (K, R, n, F) gains Φ_krᵀ `features`[k], for features (K, J, F). `square` (R, n, R, n)
    gains Σ_k `gram`[k, r, s] Φ_krᵀ Φ_ks where r < s and half of it where r = s, so that adding its
    transpose completes it.
    """
    K, R, J = position.shape
    size, F = cross.shape[2], cross.shape[3]
    first = np.empty(R, np.uint64)  # unsigned indices spare a test for negative ones
    basis = np.empty((R, 4))
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    for k in range(K):
        for j in range(J):
            for r in range(R):
                first[r], _, w = _basis(position[k, r, j], size)
                basis[r, 0], basis[r, 1], basis[r, 2], basis[r, 3] = w
            for r in range(R):
                for i in range(4):
                    m = first[r] + np.uint64(i)
                    phi = weight[k, j] * basis[r, i]
                    for f in range(F):
                        cross[k, r, m, f] += phi * features[k, j, f]
                    for s in range(r, R):
                        x = phi * gram[k, r, s] * (0.5 if s == r else 1.0)
                        n = first[s]
                        square[r, m, s, n] += x * basis[s, 0]
                        square[r, m, s, n + one] += x * basis[s, 1]
                        square[r, m, s, n + two] += x * basis[s, 2]
                        square[r, m, s, n + three] += x * basis[s, 3]
