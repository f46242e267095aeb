"""The last fit, on the full data: noise levels, baseline and coupling, then the solution."""

from dataclasses import dataclass

import numpy as np

from rcp._dataset import Dataset
from rcp._typing import Array
from rcp.solvers.contract import Solution
from rcp.solvers.progress import report
from rcp.solvers.registered import coupling, priors
from rcp.solvers.registered.misfit import inflated
from rcp.solvers.registered.objective import Metric, Point
from rcp.solvers.registered.optimiser import Descent, minimise
from rcp.solvers.registered.uncertainty import area_errors
from rcp.warps import Registration

_MOST_BASELINE_TERMS = 8


@dataclass(frozen=True, eq=False)
class Polish:
    noise: Array  # (K,) white noise variances
    given: bool  # by the user, so that their ratios stand
    max_iter: int
    enough: float  # gain in cost below which the fit has converged

    def reweighted(self, point: Point) -> Point:
        """`point` under hard coupling, with the noise levels that its residual shows."""
        objective, state = point.objective, point.state
        counts = objective.problem.counts
        unknowns = state.C.size + state.params.size
        if objective.template_precision is not None:
            unknowns += state.A.size + int(np.sum(np.abs(state.curves.coefs) > 1e-2))
        freedom = counts * max(1 - unknowns / max(counts.sum(), 1), 0.1)
        variance = coupling.slice_variances(point.squares, freedom, self.noise, self.given)
        return inflated(point.under(metric=Metric(variance)))

    def hard(self, point: Point) -> Descent:
        report("fitting")
        descent = minimise(self.reweighted(point), self.max_iter, self.enough)
        if descent.costs[-1] < 0.95 * descent.costs[0]:  # so the noise levels were too high
            descent = minimise(self.reweighted(descent.point), self.max_iter, self.enough)
        return descent

    def soft(self, point: Point, found: coupling.Deviations) -> Descent:
        report("fitting")
        point = inflated(point.under(metric=coupling.soft_metric(point, found)))
        if point.objective.template_precision is not None:
            point = priors.relearnt(point)
        return minimise(point, self.max_iter, self.enough)

    def deviations(self, point: Point) -> coupling.Deviations:
        return coupling.deviations(point, self.noise, self.given)

    def best_baseline(self, point: Point) -> Point:
        """Add or drop baseline terms for as long as each gains more than its price."""
        problem = point.objective.problem
        K, I, J = problem.data.shape
        R = point.state.C.shape[1]
        point = self.reweighted(minimise(point, 3, K * R).point)
        terms, most = problem.baseline_terms, min(_MOST_BASELINE_TERMS, J // 8)
        # Two at a time on the way up: a symmetric background gains nothing from odd terms.
        for change in (2, -1):
            while terms + change >= 1 and (change < 0 or terms + change <= most):
                report("baseline")
                rival = point.under(problem=problem.with_baseline(terms + change))
                rival = minimise(rival, 3, K * R).point
                # Away from the spectra, a term can absorb only noise, however large the misfit.
                white = min(float(np.mean(self.noise / point.objective.metric.variance)), 1)
                price = K * (R * np.log(J) + 2 * max(I - R, 0) * white)
                if rival.cost + change * price >= point.cost:
                    break
                point, terms = self.reweighted(rival), terms + change
        return point


def solution(
    descent: Descent, found: coupling.Deviations | None, data: Dataset, span: tuple[float, float]
) -> Solution:
    """`found` is None under hard coupling."""
    point = descent.point
    state, (K, R) = point.state, point.state.C.shape
    warps, p = state.params.shape[1:]
    shapes, baseline, softness = point.shapes, point.baseline, None
    if found is not None:
        shapes = coupling.soft_shapes(point, found)
        baseline = point.objective.problem.residual(state.A, shapes * state.C[:, :, None])[1]
        softness = np.sqrt(found.variance) / (np.abs(point.shapes).max(axis=(0, 2)) + 1e-100)
    spread = np.linalg.inv(point.objective.warp_precision).reshape(warps, p, warps, p)
    steps = len(descent.costs) - 1
    return Solution(
        A=state.A,
        B=[b[:, : len(t)].T for b, t in zip(shapes, data.times, strict=True)],
        C=state.C,
        converged=descent.converged,
        stop_reason=(
            "the last step gained less than tol"
            if descent.converged
            else f"reached max_iter = {steps} with the cost still falling"
        ),
        history=descent.costs,
        registration=Registration(
            state.family,
            state.curves,
            np.broadcast_to(state.params, (K, R, p)),
            span,
            shared=warps < R,
            spread=np.broadcast_to(spread, (R, p, R, p)),
            softness=softness,
        ),
        baseline=baseline,
        area_errors=area_errors(point) * (span[1] - span[0]),
    )
