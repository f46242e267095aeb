"""The last fit, on the full data: it settles the noise, the baseline and the coupling."""

from dataclasses import dataclass, replace

import numpy as np

from rcp._typing import Array
from rcp.model.noise import Noise
from rcp.solvers.progress import report
from rcp.solvers.registered.learning import priors
from rcp.solvers.registered.learning.baseline import best_baseline
from rcp.solvers.registered.learning.coupling import (
    Softness,
    hard_gradient,
    learnt_softness,
    softened,
)
from rcp.solvers.registered.noise import estimation
from rcp.solvers.registered.noise.misfit import overdispersion, quiet_noise
from rcp.solvers.registered.optimiser.descent import FEW_STEPS, Descent, minimise
from rcp.solvers.registered.problem.data import Problem
from rcp.solvers.registered.problem.objective import Point
from rcp.solvers.registered.problem.spectra import Sparsity
from rcp.solvers.registered.problem.weights import Weights

_ROUNDS = 3
_EARLY_GAIN = 30  # times `tol`: it ends a descent whose weights will be learnt again
_SETTLED = 0.05  # of the cost: after a smaller gain, the noise would be learnt as it was
_UNUSUAL = 2.0  # times the usual χ², past which a sample counts for less


@dataclass(frozen=True, eq=False)
class Polished:
    descent: Descent
    noise: Noise
    softness: Softness | None
    measured: Problem


@dataclass(frozen=True, eq=False)
class Polish:
    problem: Problem  # as measured
    white: Noise
    only_noise: bool  # whether `white` is known to be all that the fit leaves
    ratios: Array | None  # (K,) of the samples' variances, if the user gave them
    coupling: str
    max_iter: int
    enough: float  # gain in cost below which the fit has converged

    def run(self, point: Point, learnt: bool) -> Polished:
        """Alternate learning and descent. The priors of `point` may be `learnt` already."""
        for n in range(1, _ROUNDS + 1):
            report("fitting")
            was_soft = point.objective.softness is not None
            # A hard fit must have converged before its residual can show deviations.
            softness = self.softness(point) if n > 1 or was_soft else None
            if was_soft or softness is not None:
                point = softened(point, softness)
            noise = self.noise(point)
            point = self.reweighted(point, noise, not learnt or softness is not None)
            if n == 1 and point.objective.inflation > _UNUSUAL:
                point = best_baseline(point)
            if n < _ROUNDS and (softness is not None or noise._grows):
                descent = minimise(point, min(FEW_STEPS, self.max_iter), _EARLY_GAIN * self.enough)
                point = descent.point
                continue
            descent = minimise(point, self.max_iter, self.enough)
            point = descent.point
            settled = descent.costs[-1] > (1 - _SETTLED) * descent.costs[0]
            if settled and (softness is not None or self.softness(point) is None):
                break
        return Polished(descent, noise, softness, self.problem)

    def softness(self, point: Point) -> Softness | None:
        if self.coupling == "hard":
            return None
        found = learnt_softness(point)
        return found if found.real or self.coupling == "soft" else None

    def noise(self, point: Point) -> Noise:
        """Usual misfit is added to all samples alike: it does not say which is measured better."""
        if self.only_noise and point.objective.softness is None:
            return self.white
        found = estimation.from_residual(point, self.white, self.ratios)
        if self.ratios is not None:
            return found
        white, own = self.white._samples, found._samples
        ratio, misfit = np.median(own / white), max(float(np.median(own - white)), 0)
        return replace(found, _samples=white * min(ratio, 1) + misfit, _misfit=misfit)

    def reweighted(self, point: Point, noise: Noise, relearn: bool) -> Point:
        sparsity = None
        if noise._grows and "A" in point.objective.nonnegative:
            sparsity = Sparsity.of(point.state.A, point.projection.normal)
        weights = weights_for(point, self.problem, noise)
        point = point.under(weights=weights, sparsity=sparsity, inflation=1.0)
        if self.ratios is None:
            factors = outlier_factors(point)
            if factors.max() > 1:
                point = point.under(weights=point.objective.weights.inflated(factors))
        slow = quiet_noise(point, hard_gradient(point))[1].min()
        point = point.under(inflation=float(max(overdispersion(point)[0], slow)))
        return point.under(**priors.relearnt(point)) if relearn else point


def outlier_factors(point: Point, usual: float | None = None) -> Array:
    """(K,) on the variances: a sample with far more than the `usual` χ² must not bend the model."""
    chi2 = point.misfit * point.objective.inflation / np.maximum(point.objective.problem.counts, 1)
    return np.maximum(chi2 / (_UNUSUAL * max(usual or np.median(chi2), 1)), 1)


def weights_for(point: Point, measured: Problem, noise: Noise) -> Weights:
    """The `measured` data under `noise`, for the signal that `point` finds in them."""
    problem = measured.with_baseline(point.objective.problem.baseline_terms)
    if not noise._grows and not noise.threshold:
        return estimation.weighted(problem, noise)
    signal = expected = point.state.A @ point.profiles
    if problem.baseline_terms:
        expected = point.projection.baseline() @ problem.basis
        expected += signal
    size = np.abs(signal, out=signal if problem.baseline_terms else None)
    return estimation.weighted(problem, noise, size, expected)
