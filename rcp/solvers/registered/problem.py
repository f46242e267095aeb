"""The data as the optimiser wants them: one padded array, with a mask."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rcp._dataset import Dataset
from rcp._typing import Array
from rcp.model.baseline import baseline_basis


@dataclass(frozen=True, eq=False)
class Problem:
    data: Array  # (K, I, J), zero where missing
    time: Array  # (K, J), or (1, J) if all slices share it; the window is [0, 1]
    mask: Array | None = None  # True where observed: (K, I, J), or (K, 1, J) for whole scans
    basis: Array | None = None  # (K, d, J) polynomials, of which every trace has a free share

    @classmethod
    def of(cls, data: Dataset, span: tuple[float, float]) -> "Problem":
        K, I, J = len(data.slices), len(data.channels), max(map(len, data.times))
        values, time = np.full((K, I, J), np.nan), np.empty((K, J))
        for k, (matrix, t) in enumerate(zip(data.slices, data.times, strict=True)):
            values[k, :, : len(t)] = matrix
            time[k, : len(t)], time[k, len(t) :] = t, t[-1]
        time = (time - span[0]) / (span[1] - span[0])
        if (time == time[0]).all():
            time = time[:1]
        mask = ~np.isnan(values)
        if mask.all():
            return cls(values, time)
        values[~mask] = 0
        return cls(values, time, mask[:, :1].copy() if (mask == mask[:, :1]).all() else mask)

    def with_baseline(self, terms: int) -> "Problem":
        basis = np.array([baseline_basis(t, terms) for t in self.time])
        basis = np.broadcast_to(basis, (len(self.data), *basis.shape[1:]))
        return Problem(self.data, self.time, self.mask, basis)

    @property
    def baseline_terms(self) -> int:
        return 0 if self.basis is None else self.basis.shape[1]

    @cached_property
    def weight(self) -> Array:
        """(K, J): the share of each scan's channels that is observed."""
        K, _, J = self.data.shape
        return np.ones((K, J)) if self.mask is None else self.mask.mean(axis=1)

    @cached_property
    def counts(self) -> Array:
        """(K,): observed entries, less those that the baseline uses up."""
        return np.maximum(self.weight.sum(axis=1) - self.baseline_terms, 0) * self.data.shape[1]

    @cached_property
    def orthonormal_basis(self) -> Array:
        """(K, d, J): the baseline's polynomials, orthonormal under `weight`."""
        assert self.basis is not None
        gram = (self.basis * self.weight[:, None]) @ self.basis.mT
        factor = np.linalg.cholesky(gram + 1e-9 * np.eye(gram.shape[-1]))
        return np.linalg.solve(factor, self.basis)

    @cached_property
    def _inverse_gram(self) -> Array:
        assert self.basis is not None
        seen = self.weight[:, None] if self.mask is None else self.mask
        gram = np.einsum("kij,kaj,kbj->kiab", seen, self.basis, self.basis, optimize=True)
        return np.linalg.inv(gram + 1e-9 * np.eye(gram.shape[-1]))

    def detrended(self, curves: Array) -> Array:
        """`curves` (K, n, J) less what a baseline could stand in for."""
        if self.basis is None:
            return curves
        return (
            curves
            - (curves * self.weight[:, None]) @ self.orthonormal_basis.mT @ self.orthonormal_basis
        )

    def residual(self, A: Array, profiles: Array) -> tuple[Array, Array | None]:
        """Data less A `profiles` (K, R, J) and the best baseline; and that baseline (K, I, d)."""
        error = A @ profiles
        np.subtract(self.data, error, out=error)
        coefs = None
        if self.basis is not None:
            coefs = (self._inverse_gram @ (self.masked(error) @ self.basis.mT)[..., None])[..., 0]
            error -= coefs @ self.basis
        return self.masked(error), coefs

    def masked(self, values: Array) -> Array:
        """`values` (K, I, J), set to zero in place where the data are missing."""
        if self.mask is not None:
            values *= self.mask
        return values
