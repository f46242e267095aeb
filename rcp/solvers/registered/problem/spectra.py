"""The spectra for given profiles: a small bounded least-squares problem for each channel."""

from dataclasses import dataclass

import numpy as np

from rcp._typing import Array

_RIDGE = 1e-10  # towards the last spectra, so that equal or empty profiles leave them as they are
_FULL_EXCHANGES = 4  # after these, one entry changes sides at a time, which cannot cycle
_SLACK = 1e-9  # of a right-hand side: rounding must not free a bound entry
_DETECTED = 3  # standard errors
_REACH = 0.1  # of a spectrum: so far the slope of its prior holds
_SPREAD = 30  # an entry is expected to hold one part in this many of its spectrum


@dataclass(frozen=True, eq=False)
class Sparsity:
    """A prior for spectra with many empty channels, as mass spectra are.

    A trace beside a major peak could hold some of the major's spectrum at almost no cost. This asks
    for the least that the data allow: a penalty on each entry's logarithm, made linear about the
    present spectra. It is divided by a spectrum's well-measured part, so that it does not change
    when scale moves to the amounts.
    """

    rates: Array  # (I, R)
    measured: Array  # (I, R)

    @classmethod
    def of(cls, A: Array, normal: Array) -> "Sparsity":
        """For spectra `A` ≥ 0, whose channels have the `normal` matrices (I, R, R)."""
        information, sums = np.abs(np.einsum("irr->ir", normal)), A.sum(axis=0) + 1e-100
        errors = 1 / np.sqrt(information + 1e-100)
        # Spectra that fill all channels, as UV spectra do, get none of it; nor do dead ones.
        empty = np.mean(_DETECTED * errors > A, axis=0) * A.any(axis=0)
        rates = 2 * empty * (1 / (A + errors) + _SPREAD / sums)
        measured = information * A / ((information * A * A).sum(axis=0) + 1e-100)
        # With the last term, no channel is free to grow at no cost in scale.
        return cls(rates, measured + 1e-3 / sums)

    def cost(self, A: Array) -> float:
        return float(np.sum((self.rates * A).sum(axis=0) / self._scale(A)))

    def slope(self, A: Array) -> Array:
        scale = self._scale(A)
        return (self.rates - self.measured * (self.rates * A).sum(axis=0) / scale) / scale

    def pull(self, A: Array, normal: Array, inflation: float) -> Array:
        """Half the slope, times as much of the `inflation` as keeps each spectrum within reach.

        A poor fit inflates the noise so far that a linear prior would outweigh all the data.
        """
        pull = inflation / 2 * self.slope(A)
        information = np.abs(np.einsum("irr->ir", normal)) + 1e-100
        steps = np.minimum(pull / information, A)
        far, own = (np.sqrt(np.sum(information * x * x, axis=0)) for x in (steps, A))
        return pull * np.clip(_REACH * own / (far + 1e-100), 1 / inflation, 1)

    def _scale(self, A: Array) -> Array:
        return (self.measured * A).sum(axis=0) + 1e-100


def solve_channels(
    normal: Array, target: Array, last: Array, nonnegative: bool, support: Array | None = None
) -> Array:
    """(I, R): each row x minimises xᵀ`normal`x − 2 xᵀ`target`, by block principal pivoting."""
    R = target.shape[1]
    if support is not None:
        normal = normal * (support[:, :, None] & support[:, None] | np.eye(R, dtype=bool))
        target, last = target * support, last * support
    normal = normal.copy()
    diagonal = normal.reshape(-1, R * R)[:, :: R + 1]
    ridge = _RIDGE * np.abs(diagonal) + 1e-30
    diagonal += ridge
    target = target + ridge * last
    if not nonnegative:
        return np.linalg.solve(normal, target[:, :, None])[:, :, 0]

    if R == 1:
        return np.maximum(target / diagonal, 0)
    out, free, rows = np.empty_like(target), last > 0, np.arange(len(target))
    for n in range(_FULL_EXCHANGES + 3 * R):
        block = np.where(free[:, :, None] & free[:, None], normal, np.eye(R))
        x = np.linalg.solve(block, (target * free)[:, :, None])
        out[rows] = x[:, :, 0]
        left = target - (normal @ x)[:, :, 0]
        wrong = np.where(free, x[:, :, 0] < 0, left > _SLACK * np.abs(target))
        if not (again := wrong.any(axis=1)).any():
            break
        if n >= _FULL_EXCHANGES:
            wrong &= wrong.cumsum(axis=1) == 1
        rows, normal, target, free = (
            rows[again],
            normal[again],
            target[again],
            (free ^ wrong)[again],
        )
    return np.maximum(out, 0)
