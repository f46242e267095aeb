"""Weighted least squares on the data. No other part of a descent touches the whole array.

Given the profiles, the spectra and baselines are linear, and each channel is solved on its own.
The rest of the model then meets the data only through a gradient and a Gram matrix for each scan.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rcp._typing import Array
from rcp.solvers.registered.problem.data import Problem
from rcp.warps.splines import pairs

# From each channel's normal matrix (I or 1, R, R) and right-hand side (I, R) to the spectra.
ChannelSolver = Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False)
class Projection:
    """The best spectra and baseline for given profiles, and what they leave."""

    A: Array  # (I, R)
    misfit: Array  # (K,) χ²
    gradient: Array  # (K, R, J) AᵀW times the residual
    gram: Array  # (K, R, R, J) AᵀWA
    normal: Array  # (I or 1, R, R) each channel's normal matrix
    baseline: Callable[[], Array]  # (K, I, d), which few callers need


class Weights(ABC):
    problem: Problem

    @abstractmethod
    def at(self, scans: slice = slice(None)) -> Array:
        """(K, I, n) inverse variances, and zero where a value is missing."""

    @abstractmethod
    def project(self, profiles: Array, solve: ChannelSolver) -> Projection:
        """Fit the spectra, by `solve`, and the baseline to `profiles` (K, R, J)."""

    @abstractmethod
    def by_scan(self, left: Array, right: Array) -> Array:
        """(K, m, n, J): `left`ᵀ W `right` for each scan, from (I, m) and (I, n)."""

    @abstractmethod
    def by_channel(self, profiles: Array) -> Array:
        """(I, R, R): `profiles` W `profiles`ᵀ for each channel, with no baseline taken out."""

    @abstractmethod
    def on(self, problem: Problem) -> "Weights":
        """The same weights on the same data, with another baseline."""

    @abstractmethod
    def inflated(self, factors: Array) -> "Weights":
        """With each sample's variances multiplied by `factors` (K,)."""

    @abstractmethod
    def polynomial_gains(self, values: Array, basis: Array) -> Array:
        """(d,): the χ² that each of `basis` (K, d, J) in turn takes from `values`."""


class Separable(Weights):
    """A weight for each sample times one for each channel: the fast path, for equal noise too."""

    def __init__(self, problem: Problem, samples: Array, channels: Array | None = None) -> None:
        self.problem, self.samples = problem, samples
        self.channels = np.ones(problem.data.shape[1]) if channels is None else channels
        self._scans = problem.observed * samples[:, None]
        data = problem.data
        squares = np.vecdot(data, data)
        if problem.baseline_terms:
            squares -= np.vecdot(data @ problem.baseline_fitter, data @ problem.basis.mT)
        self._total = squares @ self.channels * samples

    def on(self, problem: Problem) -> "Separable":
        return Separable(problem, self.samples, self.channels)

    def inflated(self, factors: Array) -> "Separable":
        return Separable(self.problem, self.samples / factors, self.channels)

    def at(self, scans: slice = slice(None)) -> Array:
        return self._scans[:, None, scans] * self.channels[:, None]

    def project(self, profiles: Array, solve: ChannelSolver) -> Projection:
        problem, scans = self.problem, self._scans[:, None]
        weighted = problem.detrended(profiles) * scans
        normal = (weighted @ profiles.mT).sum(axis=0) * self.channels[:, None, None]
        A = solve(normal, (problem.data @ weighted.mT).sum(axis=0) * self.channels[:, None])
        left = A.T * self.channels
        gram, scores = left @ A, left @ problem.data
        gradient = problem.detrended(scores - gram @ profiles) * scans
        misfit = self._total - (weighted * scores + gradient * profiles).sum(axis=(1, 2))

        def baseline() -> Array:
            fitter = problem.baseline_fitter
            return problem.data @ fitter - A @ (profiles @ fitter)

        return Projection(A, misfit, gradient, gram[:, :, None] * scans[:, None], normal, baseline)

    def polynomial_gains(self, values: Array, basis: Array) -> Array:
        weighted = basis * self._scans[:, None]
        root = _inverse_cholesky((weighted @ basis.mT)[..., None])[..., 0]
        return ((root @ weighted @ values.mT) ** 2).sum(axis=0) @ self.channels

    def by_scan(self, left: Array, right: Array) -> Array:
        return (left.T * self.channels @ right)[:, :, None] * self._scans[:, None, None]

    def by_channel(self, profiles: Array) -> Array:
        gram = ((profiles * self._scans[:, None]) @ profiles.mT).sum(axis=0)
        return gram * self.channels[:, None, None]


class Entrywise(Weights):
    """A weight for each entry. Each pass over the data is one product with a few columns."""

    def __init__(self, problem: Problem, values: Array) -> None:
        self.problem, self._values = problem, values
        detrended = problem.data
        if problem.baseline_terms:
            shares = problem.basis @ (values * detrended).mT
            self._level = np.einsum("kbai,kbi->kai", self._root, self._whitened(shares))
            detrended = detrended - self._level.mT @ problem.basis
        self.weighted_data = values * detrended
        self._totals = np.vecdot(self.weighted_data, detrended)  # (K, I)
        self.trust = np.ones(values.shape[1])

    def trusting(self, trust: Array) -> "Entrywise":
        """With each channel's weights times `trust` (I,), at no cost. `at` leaves it out."""
        other = copy(self)
        other.trust = trust
        return other

    def channel_misfit(self, projection: Projection) -> Array:
        """(I,) each channel's χ² under full trust."""
        A = projection.A
        explained = np.einsum("ir,irs,is->i", A, projection.normal, A) / self.trust
        return self._totals.sum(axis=0) - explained

    def on(self, problem: Problem) -> "Entrywise":
        return Entrywise(problem, self._values).trusting(self.trust)

    def inflated(self, factors: Array) -> "Entrywise":
        return Entrywise(self.problem, self._values / factors[:, None, None])

    def at(self, scans: slice = slice(None)) -> Array:
        return self._values[..., scans]

    def polynomial_gains(self, values: Array, basis: Array) -> Array:
        shares = basis @ (self._values * values).mT
        whitened = np.einsum("kabi,kbi->kai", self._orthonormalising(basis), shares)
        return (whitened**2).sum(axis=0) @ self.trust

    @cached_property
    def _root(self) -> Array:
        return self._orthonormalising(self.problem.basis)

    def _orthonormalising(self, basis: Array) -> Array:
        """(K, d, d, I): for each trace, the matrix that makes its polynomials orthonormal."""
        first, second, square = pairs(basis.shape[1])
        gram = ((basis[:, first] * basis[:, second]) @ self._values.mT)[:, square]
        return _inverse_cholesky(gram)

    def _whitened(self, shares: Array) -> Array:
        return np.einsum("kabi,k...bi->k...ai", self._root, shares)

    def project(self, profiles: Array, solve: ChannelSolver) -> Projection:
        (K, R, J), I, d = profiles.shape, self._values.shape[1], self.problem.baseline_terms
        basis, (first, second, square) = self.problem.basis, pairs(R)
        n = len(first)

        rows = np.empty((K, n + R * d, J))
        rows[:, :n] = profiles[:, first] * profiles[:, second]
        rows[:, n:] = (profiles[:, :, None] * basis[:, None]).reshape(K, R * d, J)
        products = rows @ self._values.mT
        normal = products[:, :n].sum(axis=0).T[:, square]
        if d:
            shares = self._whitened(products[:, n:].reshape(K, R, d, I))
            stacked = np.ascontiguousarray(shares.transpose(3, 1, 0, 2)).reshape(I, R, K * d)
            normal -= stacked @ stacked.mT
        trust = self.trust[:, None]
        normal *= trust[:, :, None]
        A = solve(normal, (self.weighted_data @ profiles.mT).sum(axis=0) * trust)

        # From here on `taken` is what the components take from the data's own baseline.
        spectra, taken = np.ascontiguousarray(A.T), np.zeros((K, d, I))
        rows, trusted = products, spectra * self.trust
        rows[:, :n] = trusted[first] * spectra[second]
        if d:
            whitened = np.einsum("krai,ri->kai", shares, spectra)
            taken = np.einsum("kbai,kbi->kai", self._root, whitened)
            rows[:, n:] = (trusted[:, None] * taken[:, None]).reshape(K, R * d, I)
        products = rows @ self._values
        gram, scores = products[:, square], trusted @ self.weighted_data
        gradient = scores - np.einsum("krsj,ksj->krj", gram, profiles)
        if d:
            gradient += np.einsum("kraj,kaj->krj", products[:, n:].reshape(K, R, d, J), basis)
        misfit = self._totals @ self.trust - ((scores + gradient) * profiles).sum(axis=(1, 2))
        return Projection(
            A, misfit, gradient, gram, normal, lambda: (self._level - taken if d else taken).mT
        )

    def by_scan(self, left: Array, right: Array) -> Array:
        (K, I, J), m, n = self._values.shape, left.shape[1], right.shape[1]
        rows = ((left.T * self.trust)[:, None] * right.T).reshape(m * n, I)
        return (rows @ self._values).reshape(K, m, n, J)

    def by_channel(self, profiles: Array) -> Array:
        first, second, square = pairs(profiles.shape[1])
        products = (self._values @ (profiles[:, first] * profiles[:, second]).mT).sum(axis=0)
        return (products * self.trust[:, None])[:, square]


def _inverse_cholesky(gram: Array) -> Array:
    """Lower triangular T with T `gram` Tᵀ = I, for (K, d, d, I); zero rows where it is singular.

    LAPACK would take a call for each of these thousands of tiny matrices.
    """
    d = gram.shape[1]
    root = np.zeros_like(gram)
    for a in range(d):
        overlap = np.einsum("kbci,kci->kbi", root[:, :a], gram[:, a])
        root[:, a] = -np.einsum("kbi,kbci->kci", overlap, root[:, :a])
        root[:, a, a] = 1
        left = gram[:, a, a] - (overlap * overlap).sum(axis=1)
        root[:, a] /= np.sqrt(np.where(left > 1e-10 * gram[:, a, a], left, np.inf))[:, None]
    return root
