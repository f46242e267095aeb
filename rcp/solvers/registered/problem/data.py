"""The data as the optimiser wants them: one padded array, with a mask."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from rcp._dataset import Dataset
from rcp._typing import Array
from rcp.model.baseline import baseline_basis


@dataclass(frozen=True, eq=False)
class Problem:
    data: Array  # (K, I, J), zero where missing
    time: Array  # (K, J), or (1, J) if all slices share it; the window is [0, 1]
    mask: Array | None = None  # True where observed: (K, I, J), or (K, 1, J) for whole scans
    baseline_terms: int = 0  # polynomials, of which every trace has a free share

    @classmethod
    def of(cls, data: Dataset, span: tuple[float, float]) -> "Problem":
        K, I, J = len(data.slices), len(data.channels), max(map(len, data.times))
        values, time = np.empty((K, I, J)), np.empty((K, J))
        for k, (matrix, t) in enumerate(zip(data.slices, data.times, strict=True)):
            values[k, :, : len(t)], values[k, :, len(t) :] = matrix, np.nan
            time[k, : len(t)], time[k, len(t) :] = t, t[-1]
        time = (time - span[0]) / (span[1] - span[0])
        if (time == time[0]).all():
            time = time[:1]
        missing = np.isnan(values)
        if not missing.any():
            return cls(values, time)
        values[missing] = 0
        whole_scans = (missing == missing[:, :1]).all()
        return cls(values, time, ~missing[:, :1] if whole_scans else ~missing)

    def with_baseline(self, terms: int) -> "Problem":
        return replace(self, baseline_terms=terms)

    @property
    def has_holes(self) -> bool:
        """Whether some scan lacks only a part of its channels."""
        return self.mask is not None and self.mask.shape[1] > 1

    @property
    def seen(self) -> Array:
        """(K, I, J): whether each value is observed."""
        return np.broadcast_to(True if self.mask is None else self.mask, self.data.shape)

    @cached_property
    def basis(self) -> Array:
        """(K, d, J): the baseline's polynomials."""
        K, _, J = self.data.shape
        if not self.baseline_terms:
            return np.zeros((K, 0, J))
        basis = np.array([baseline_basis(t, self.baseline_terms) for t in self.time])
        return np.broadcast_to(basis, (K, *basis.shape[1:]))

    @cached_property
    def observed(self) -> Array:
        """(K, J): the share of each scan's channels that is observed."""
        K, _, J = self.data.shape
        return np.ones((K, J)) if self.mask is None else self.mask.mean(axis=1)

    @cached_property
    def counts(self) -> Array:
        """(K,): observed entries, less those that the baseline uses up."""
        return np.maximum(self.observed.sum(axis=1) - self.baseline_terms, 0) * self.data.shape[1]

    @cached_property
    def trapezoid(self) -> Array:
        """(K or 1, J): each scan's weight in an integral over time."""
        edged = np.concatenate([self.time[:, :1], self.time, self.time[:, -1:]], axis=1)
        return (edged[:, 2:] - edged[:, :-2]) / 2

    @cached_property
    def baseline_fitter(self) -> Array:
        """(K, J, d): from a trace to its least-squares baseline coefficients."""
        seen = self.basis * self.observed[:, None]
        return np.linalg.solve(seen @ self.basis.mT + 1e-9 * np.eye(self.baseline_terms), seen).mT

    def detrended(self, curves: Array) -> Array:
        """`curves` (K, n, J) less what a baseline could stand in for."""
        if not self.baseline_terms:
            return curves
        return curves - curves @ self.baseline_fitter @ self.basis

    def masked(self, values: Array) -> Array:
        """`values` (K, I, J), set to zero in place where the data are missing."""
        if self.mask is not None:
            values *= self.mask
        return values


def leading(data: Array, weights: Array, count: int) -> Array:
    """(I, L) leading channel directions, from the smaller of the two Gram matrices."""
    K, I, J = data.shape
    count = min(count, I, K * J)
    roots = np.sqrt(weights / weights.max())
    if I > K * J:
        stacked = np.concatenate(data * roots[:, None, None], axis=1)
        return np.linalg.svd(stacked, full_matrices=False)[0][:, :count]
    gram = sum(w * w * (matrix @ matrix.T) for w, matrix in zip(roots, data, strict=True))
    return eigh(gram, subset_by_index=(I - count, I - 1), check_finite=False)[1][:, ::-1]
