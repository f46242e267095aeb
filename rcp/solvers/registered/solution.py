"""From the last point of a fit to what every solver gives."""

from dataclasses import replace

import numpy as np

from rcp._dataset import Dataset
from rcp._typing import Array
from rcp.solvers.contract import Solution
from rcp.solvers.registered.errors.areas import area_errors
from rcp.solvers.registered.learning.coupling import final_state
from rcp.solvers.registered.noise.misfit import correlation_factors, overdispersion
from rcp.solvers.registered.optimiser.curvature import equations
from rcp.solvers.registered.polish import Polished
from rcp.solvers.registered.problem.objective import Point
from rcp.warps import Registration

_HIDDEN_ERROR = 1 / 12  # of a detector's threshold: how well the background under it is known
_BY_CHANCE = 1.5  # a single sample's overdispersion reaches this with nothing but noise


def solution(
    polished: Polished, data: Dataset, span: tuple[float, float], inflation: Array | None = None
) -> Solution:
    """`inflation` (R,) of the areas' variances is what the fit shows, unless it is given."""
    descent, softness = polished.descent, polished.softness
    point = last = descent.point
    if inflation is None:
        inflation = np.maximum(correlation_factors(point), point.objective.inflation)
    state, (K, R) = point.state, point.state.C.shape
    warps, p = state.params.shape[1:]
    shapes, variance, evenness = point.shapes, None, None
    if softness is not None:
        held = replace(point.objective, template_precision=None, inflation=1.0)
        last, C = Point(held, final_state(point, softness)), state.C[:, :, None]
        shapes = np.where(C != 0, last.profiles / np.where(C != 0, C, 1), shapes)
        variance = softness.mean(point)
        evenness = softness.even / (variance + 1e-300)
    spread = np.linalg.inv(point.objective.warp_precision).reshape(warps, p, warps, p)
    return Solution(
        A=state.A,
        B=[b[:, : len(t)].T for b, t in zip(shapes, data.times, strict=True)],
        C=state.C,
        converged=descent.converged,
        stop_reason=(
            "the last step gained less than tol"
            if descent.converged
            else f"reached max_iter = {len(descent.costs) - 1} with the cost still falling"
        ),
        history=descent.costs,
        registration=Registration(
            state.family,
            state.curves,
            np.broadcast_to(state.params, (K, R, p)),
            span,
            shared=warps < R,
            spread=np.broadcast_to(spread, (R, p, R, p)),
            softness=None if variance is None else np.sqrt(variance),
            evenness=evenness,
            inflation=inflation,
        ),
        baseline=last.projection.baseline() if point.objective.problem.baseline_terms else None,
        area_errors=_errors(polished, inflation) * (span[1] - span[0]),
        noise=polished.noise,
        signal_to_noise=point.signal_to_noise * np.sqrt(point.objective.inflation),
    )


def _errors(polished: Polished, inflation: Array) -> Array:
    """(K, R) of the areas, with time running from 0 to 1."""
    point, (near, system) = polished.descent.point, polished.descent.linearised
    mixing = not point.objective.held  # whether overlapping compounds may have exchanged signal
    if mixing and near.objective.sparsity is None and not near.state.A.all():
        # A zero keeps a spectrum from losing more of another, but not from lacking some of it.
        system = equations(near, bounded=False)
    errors = area_errors(near, system, _hidden(polished), skewed=mixing)
    own = overdispersion(point, by_sample=True)[:, None] / _BY_CHANCE
    return errors * np.sqrt(np.maximum(inflation, own) / point.objective.inflation)


def _hidden(polished: Polished) -> Array | None:
    """(K, R, J): the gradient if the backgrounds that a threshold hides were one error higher."""
    point, threshold = polished.descent.point, polished.noise.threshold
    if not threshold:
        return None
    measured = polished.measured.data != 0
    measured &= measured.mean(axis=2, keepdims=True) < 0.75
    return point.state.A.T @ (point.objective.weights.at() * measured) * (_HIDDEN_ERROR * threshold)
