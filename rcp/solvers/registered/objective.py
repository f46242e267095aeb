"""The unknowns, and the cost to be minimised: the paper's equation 4 with priors added.

    Σ_k tr(E_kᵀ W_k E_k) + Σ_k θ_kᵀ Π θ_k + Σ_r b_rᵀ Ρ_r b_r

with E_k = M_k − A D_k B*[γ_k]ᵀ, in χ² units. W_k is 1/σ_k² under hard coupling. Under soft coupling
the deviations w are integrated out, which leaves W_k = (σ_k² I + A D_k Σ_w D_k Aᵀ)⁻¹.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rcp._typing import Array
from rcp.solvers.registered.problem import Problem
from rcp.warps import Sampling, Splines, WarpFamily

_TRACE = 0.1  # of a component's largest amount


@dataclass(frozen=True, eq=False)
class State:
    A: Array  # (I, R)
    C: Array  # (K, R)
    params: Array  # (K, R, p), or (K, 1, p) for a shared warp
    curves: Splines
    family: WarpFamily

    def presence(self) -> Array:
        """(K, warps): how much say a slice has in how a warp varies, from 0 to 1.

        A trace of a component is as likely to be some other compound.
        """
        amounts = np.abs(self.C)
        if self.params.shape[1] == 1:
            amounts = amounts.sum(axis=1, keepdims=True)
        return np.minimum(amounts / (_TRACE * amounts.max(axis=0) + 1e-100), 1)

    def normalised(self) -> "State":
        """The same model with spectra and template coefficients of unit norm."""
        coefs = self.curves.coefs
        a, b = np.sqrt((self.A * self.A).sum(axis=0)), np.sqrt((coefs * coefs).sum(axis=1))
        return State(
            self.A / np.maximum(a, 1e-100),
            self.C * (a * b),
            self.params,
            Splines(coefs / np.maximum(b, 1e-100)[:, None], self.curves.low, self.curves.high),
            self.family,
        )


@dataclass(frozen=True, eq=False)
class Metric:
    """W_k = (I − `axes` `shrink`[k] `axes`ᵀ) / `variance`[k].

    The axes span an earlier estimate of A and stay fixed during a run of the optimiser. If they
    moved with A, the cost would reward spectra for pointing at the misfit.
    """

    variance: Array  # (K,)
    axes: Array | None = None  # (I, R)
    shrink: Array | None = None  # (K, R, R)

    def apply(self, x: Array) -> Array:
        """W_k x_k, for x (K, I, n) or (I, n)."""
        if self.axes is not None and self.shrink is not None:
            x = x - self.axes @ (self.shrink @ (self.axes.T @ x))
        return x * (1 / self.variance)[:, None, None]


@dataclass(frozen=True, eq=False)
class Objective:
    problem: Problem
    metric: Metric
    nonnegative: str
    warp_precision: Array  # Π, over a slice's m flattened warp parameters
    template_precision: Array | None  # Ρ (R, n, n); None holds the templates and spectra fixed


class Point:
    """A state evaluated under an objective."""

    def __init__(self, objective: Objective, state: State) -> None:
        self.objective, self.state = objective, state
        problem = objective.problem
        gamma, self._jacobian = state.family.evaluate(state.params, problem.time[:, None])
        self.sampling = Sampling(state.curves, gamma)
        self.shapes = self.sampling.values
        self.profiles = self.shapes * state.C[:, :, None]
        error, self.baseline = problem.residual(state.A, self.profiles)
        weighted = objective.metric.apply(error)
        K = len(error)
        self.misfit = np.vecdot(error.reshape(K, -1), weighted.reshape(K, -1))  # (K,)
        if objective.metric.axes is not None:
            problem.masked(weighted)
        # Only these two products of the residual are kept: it is as large as the data.
        self.pull = state.A.T @ weighted  # (K, R, J): −½ ∂cost/∂profiles
        self.spectra_pull = (weighted @ self.profiles.mT).sum(axis=0)  # (I, R): −½ ∂cost/∂A

        theta = state.params.reshape(K, -1)
        self.warp_pull = -theta @ objective.warp_precision
        self.slice_costs = self.misfit - np.vecdot(theta, self.warp_pull)
        self.cost = float(self.slice_costs.sum())
        if objective.template_precision is not None:
            coefs = state.curves.coefs
            self.template_pull = -(objective.template_precision @ coefs[:, :, None])[:, :, 0]
            self.cost -= float(np.vdot(coefs, self.template_pull))

    def under(self, **changes: Any) -> "Point":
        """The same state under an objective with these `changes`."""
        return Point(replace(self.objective, **changes), self.state)

    @property
    def squares(self) -> Array:
        """(K,): the residual's sums of squares, under hard coupling."""
        return self.misfit * self.objective.metric.variance

    @cached_property
    def gram(self) -> Array:
        """(K, R, R): AᵀW_kA."""
        return self.state.A.T @ self.objective.metric.apply(self.state.A)

    @cached_property
    def features(self) -> Array:
        """(K, 1 + p, R, J): each profile's derivatives by its amount and its warp's parameters."""
        K, R, J = self.shapes.shape
        out = np.empty((K, 1 + self.state.params.shape[2], R, J))
        out[:, 0] = self.shapes
        slope = self.sampling.slopes * self.state.C[:, :, None]
        np.multiply(slope[:, None], self._jacobian.transpose(0, 2, 1, 3), out=out[:, 1:])
        return out
