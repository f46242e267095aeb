"""The unknowns, and the cost to be minimised: the paper's equation 4, weighted and with priors.

    Σ_kij W_kij E_kij² / inflation + Σ_krj (‖a_r‖ w_krj / s_krj)²
        + Σ_k θ_kᵀ Π θ_k + Σ_r b_rᵀ Ρ_r b_r

with E_k = M_k − A P_k − baseline and profiles P_kr = c_kr b_r(γ_kr) + w_kr. The deviations w are
zero under hard coupling. A "gradient" here is always half of the cost's, and points downhill.
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from rcp._typing import Array
from rcp.model.apexes import presence
from rcp.solvers.registered.problem.data import Problem
from rcp.solvers.registered.problem.spectra import Sparsity, solve_channels
from rcp.solvers.registered.problem.weights import Weights
from rcp.warps import WarpFamily

_PRIORS = {"warp_precision", "template_precision", "inflation"}


@dataclass(frozen=True, eq=False)
class State:
    A: Array  # (I, R)
    C: Array  # (K, R)
    params: Array  # (K, R, p), or (K, 1, p) for a shared warp
    curves: Any  # `Splines`; or `PeakShapes`, which descend alike but have no knots
    family: WarpFamily
    deviations: Array | None = None  # w (K, R, J)

    def with_unit_templates(self) -> "State":
        """The same model with template coefficients of unit norm, as their priors expect."""
        curves, norms = self.curves.normalised()
        return State(self.A, self.C * norms, self.params, curves, self.family, self.deviations)

    def normalised(self) -> "State":
        """The same model with spectra of unit norm too."""
        norms = np.sqrt((self.A * self.A).sum(axis=0))
        w = None if self.deviations is None else self.deviations * norms[:, None]
        moved = replace(self, A=self.A / np.maximum(norms, 1e-100), C=self.C * norms, deviations=w)
        return moved.with_unit_templates()


@dataclass(frozen=True, eq=False)
class Warped:
    """A state's templates at the warped times, and those times' derivatives by the warps."""

    sampling: Any
    jacobian: Array

    @classmethod
    def of(cls, state: State, problem: Problem) -> "Warped":
        gamma, jacobian = state.family.evaluate(state.params, problem.time[:, None])
        return cls(state.curves.sampled(gamma), jacobian)


@dataclass(frozen=True, eq=False)
class Objective:
    weights: Weights
    nonnegative: str
    warp_precision: Array  # Π, over a slice's m flattened warp parameters
    template_precision: Array | None  # Ρ (R, n, n); None holds the templates and spectra fixed
    inflation: float = 1.0  # of all variances, for a residual that is worth more than its size
    softness: Array | None = None  # s (K, R, J); None for hard coupling
    sparsity: Sparsity | None = None
    support: Array | None = None  # (I, R) the only entries of the spectra that need not be 0

    @property
    def problem(self) -> Problem:
        return self.weights.problem

    @property
    def held(self) -> bool:
        return self.template_precision is None

    @cached_property
    def last_marginal(self) -> list[Array]:
        """Spectra, and what `_reduced` gave for them. That holds for as long as they stay."""
        return []


@dataclass(frozen=True, eq=False)
class Marginal:
    """Each scan's quadratic in the profiles, once the deviations have followed them."""

    gram: Array  # (K, R, R, J)
    gradient: Array  # (K, R, J)
    # Under soft coupling: the deviations' covariance (K, R, R, J), and their own best step.
    covariance: Array | None = None
    step: Array | None = None


def product(matrices: Array, columns: Array) -> Array:
    """A matrix (K, m, n, J) times a vector (K, n, J) or matrix (K, n, l, J), scan by scan."""
    return np.einsum("kmnj,kn...j->km...j", matrices, columns)


def diagonal(matrices: Array) -> Array:
    """(K, R, J), from each scan's matrix (K, R, R, J)."""
    return matrices.diagonal(0, 1, 2).mT


def deviation_covariance(gram: Array, softness: Array) -> Array:
    """(K, R, R, J): (`gram` + diag(`softness`)⁻²)⁻¹, by Gauss–Jordan sweeps on all scans."""
    R = gram.shape[1]
    both = softness[:, :, None] * softness[:, None]
    matrix = gram * both + np.eye(R)[:, :, None]
    for r in range(R):
        pivot = 1 / np.maximum(matrix[:, r, r], 1)  # it is below 1 only by rounding
        column = matrix[:, r] * pivot[:, None]
        matrix -= matrix[:, r, :, None] * column[:, None]
        matrix[:, r] = matrix[:, :, r] = column
        matrix[:, r, r] = -pivot
    return -matrix * both


def _reduced(gram: Array, softness: Array) -> tuple[Array, Array]:
    """The deviations' covariance Σ, and the Gram matrix S⁻² − S⁻² Σ S⁻² that they leave."""
    covariance, precision = deviation_covariance(gram, softness), softness**-2
    reduced = covariance * precision[:, None] * -precision[:, :, None]
    # On the diagonal that difference would cancel where the softness is tiny.
    np.einsum("krrj->krj", reduced)[:] = np.einsum("krsj,krsj->krj", covariance, gram) * precision
    return covariance, reduced


def _spectra(
    objective: Objective, last: Array, strain: Array, normal: Array, target: Array
) -> Array:
    """The best spectra, where `strain` (R,) is each one's Σ (w / s)²."""
    if objective.held or (len(last) == 1 and last.all()):  # one channel has only a scale
        return last
    if objective.sparsity is not None:
        target = target - objective.sparsity.pull(last, normal, objective.inflation)
    if objective.softness is not None:
        normal = normal + np.diag(objective.inflation * strain)
    return solve_channels(normal, target, last, "A" in objective.nonnegative, objective.support)


class Point:
    """A state evaluated under an objective, with the spectra and baseline that suit it best."""

    def __init__(self, objective: Objective, state: State, warped: Warped | None = None) -> None:
        """Its templates need not be sampled again, if they are given `warped`."""
        self.objective, problem, softness = objective, objective.problem, objective.softness
        self.warped = warped or Warped.of(state, problem)
        self.sampling, self.shapes = self.warped.sampling, self.warped.sampling.values
        self.peaks = self.profiles = self.shapes * state.C[:, :, None]
        w, strain = None, np.zeros(state.C.shape)
        if softness is not None:
            w = np.zeros_like(self.peaks) if state.deviations is None else state.deviations
            self.profiles, strain = self.peaks + w, np.sum((w / softness) ** 2, axis=2)
        solve = partial(_spectra, objective, state.A, strain.sum(axis=0))
        self.projection = objective.weights.project(self.profiles, solve)
        self.state = state = State(
            self.projection.A, state.C, state.params, state.curves, state.family, w
        )

        self._strain = strain @ (state.A * state.A).sum(axis=0)
        self._add_priors()
        self.known: dict[str, Any] = {}  # what others have derived from it, whatever the priors

    def _add_priors(self) -> None:
        objective, state = self.objective, self.state
        self.misfit = self.projection.misfit / objective.inflation + self._strain  # (K,)
        theta = state.params.reshape(len(state.C), -1)
        self.warp_gradient = -theta @ objective.warp_precision
        self.slice_costs = self.misfit - np.vecdot(theta, self.warp_gradient)
        self.cost = float(self.slice_costs.sum())
        if objective.template_precision is not None:
            coefs = state.curves.coefs
            self.template_gradient = -(objective.template_precision @ coefs[:, :, None])[:, :, 0]
            self.cost -= float(np.vdot(coefs, self.template_gradient))
        if objective.sparsity is not None:
            self.cost += objective.sparsity.cost(state.A)

    def under(self, **changes: Any) -> "Point":
        """The same state under an objective with these `changes`."""
        objective = replace(self.objective, **changes)
        rescaled = objective.inflation != self.objective.inflation
        linear = objective.softness is None and objective.sparsity is None
        if changes.keys() - _PRIORS or (rescaled and not linear):
            same_times = objective.problem.time is self.objective.problem.time
            return Point(objective, self.state, self.warped if same_times else None)
        point = copy(self)  # the data need not be read again
        point.objective = objective
        if rescaled:
            point.known = {}
            for name in "precision", "signal_to_noise", "presence":
                vars(point).pop(name, None)
        point._add_priors()
        return point

    def fitted(self, samples: slice = slice(None)) -> tuple[Array, Array]:
        """(K, I, J) each: the components' signal, and the residual."""
        problem, signal = self.objective.problem, self.state.A @ self.profiles[samples]
        residual = problem.data[samples] - signal
        if problem.baseline_terms:
            residual -= self.projection.baseline()[samples] @ problem.basis[samples]
        if problem.mask is not None:
            residual *= problem.mask[samples]
        return signal, residual

    @cached_property
    def slack(self) -> Array | None:
        """s on the scale of these spectra, and of the weights with no inflation."""
        softness, A = self.objective.softness, self.state.A
        scale = np.sqrt(self.objective.inflation * (A * A).sum(axis=0) + 1e-100)
        return None if softness is None else softness / scale[:, None]

    @cached_property
    def marginal(self) -> Marginal:
        """It is not divided by the inflation."""
        gram, gradient = self.projection.gram, self.projection.gradient
        if (w := self.state.deviations) is None or (softness := self.slack) is None:
            return Marginal(gram, gradient)
        last = self.objective.last_marginal
        if not last or last[0] is not self.state.A:
            last[:] = self.state.A, *_reduced(gram, softness)
        _, covariance, reduced = last
        step = product(covariance, gradient - w / softness**2)
        # Not (w + step) / softness², which cancels where the softness is tiny.
        return Marginal(reduced, gradient - product(gram, step), covariance, step)

    @cached_property
    def precision(self) -> Array:
        """(K, R, J): how well each scan measures each profile, were the others known."""
        return np.maximum(diagonal(self.marginal.gram), 0) / self.objective.inflation

    @cached_property
    def signal_to_noise(self) -> Array:
        """(K, R): each peak's size over the noise beneath it."""
        precision = diagonal(self.projection.gram) / self.objective.inflation
        return np.sqrt(np.vecdot(self.peaks**2, precision))

    @cached_property
    def presence(self) -> Array:
        """(K, warps): how much a slice counts in how a warp varies, from 0 to 1."""
        z = self.signal_to_noise
        if self.state.params.shape[1] == 1:
            z = np.linalg.norm(z, axis=1, keepdims=True)
        return presence(z)

    @cached_property
    def features(self) -> Array:
        """(K, R, 1 + d + p, J): each profile's derivatives by its amount and its warp.

        Between the two stand the baseline's polynomials, which follow a step along any spectrum.
        """
        (K, R, J), basis = self.shapes.shape, self.objective.problem.basis
        d = basis.shape[1]
        out = np.empty((K, R, 1 + d + self.state.params.shape[2], J))
        out[:, :, 0], out[:, :, 1 : 1 + d] = self.shapes, basis[:, None]
        slope = self.sampling.slopes * self.state.C[:, :, None]
        np.multiply(slope[:, :, None], self.warped.jacobian, out=out[:, :, 1 + d :])
        return out
