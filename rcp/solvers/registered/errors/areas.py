"""Standard errors of the areas, from the Gauss–Newton curvature."""

import numpy as np

from rcp._typing import Array
from rcp.solvers.registered.errors.skew import Skews
from rcp.solvers.registered.optimiser.curvature import Equations, ties
from rcp.solvers.registered.optimiser.descent import damped, eliminate
from rcp.solvers.registered.problem.objective import Point, product


def area_errors(
    point: Point, system: Equations, hidden: Array | None = None, skewed: bool = False
) -> Array:
    """(K, R) errors of ‖a_r‖ ∫P_kr dt, with time running from 0 to 1.

    An error that the templates and spectra give to all of a component's areas in proportion
    cancels in any calibration, and is left out. So is, with it, the choice of scale. `hidden`
    (K, R, J) is the gradient that a background under the detector's threshold may add. If
    `skewed`, the errors allow for tailing that differs between the samples.
    """
    own, common = area_gradients(point, system)
    inverse, response, reduced = eliminate(system, 1e-10)
    variance = np.vecdot(own @ inverse, own)
    rule = point.objective.problem.trapezoid[:, None]
    if (covariance := point.marginal.covariance) is not None:
        scans = np.einsum("krrj->krj", covariance) * point.objective.inflation
        variance += np.vecdot(scans, rule * rule)
    if hidden is not None:
        K, R, f, _ = point.features.shape
        if covariance is not None:
            hidden = hidden - product(point.projection.gram, product(covariance, hidden))
        push = np.vecdot(point.features, hidden[:, :, None]).reshape(K, 1, R * f) @ ties(point)
        variance += (np.vecdot(own @ inverse, push) / point.objective.inflation) ** 2
    if len(reduced):
        left, areas = common - own @ response, np.vecdot(point.profiles, rule)
        along = (areas / (np.linalg.norm(areas, axis=0) + 1e-100))[:, :, None]
        left = (left - along * (along * left).sum(axis=0)).reshape(areas.size, -1)
        moved = np.linalg.solve(damped(reduced, 0), left.T).T
        variance += np.vecdot(left, moved).reshape(areas.shape)
        if skewed:
            skews = Skews.of(point, system, inverse)
            variance += _by_skew(skews, own @ inverse, response, moved.reshape(common.shape))
    return np.sqrt(np.abs(variance)) * np.linalg.norm(point.state.A, axis=0)


def _by_skew(skews: Skews, own: Array, response: Array, common: Array) -> Array:
    """(K, R) variances. `own` (K, R, q) and `common` (K, R, N) lead from gradients to the areas."""
    pushes = skews.common - response.mT @ skews.own
    flat = np.concatenate(pushes.mT)
    here = skews.areas + own @ skews.own
    everywhere = np.vecdot(common @ (flat.T @ flat), common)
    return everywhere + np.vecdot(here, here + 2 * common @ pushes)


def area_gradients(point: Point, system: Equations) -> tuple[Array, Array]:
    """∫P_kr dt by its slice's unknowns (K, R, q) and the common ones (K, R, N).

    Under soft coupling, the deviations follow each of them.
    """
    (K, R, f, J), problem = point.features.shape, point.objective.problem
    rule = np.broadcast_to(problem.trapezoid[:, None, None], (K, 1, 1, J))
    direct = np.eye(R)[:, :, None] * rule  # [k, s, r, j]: area r by profile s
    undone, by_rotation = np.zeros_like(direct), np.zeros((K, R, system.rotations.shape[2]))
    if (covariance := point.marginal.covariance) is not None:
        undone = product(point.projection.gram, covariance) * rule
        by_rotation = -np.vecdot(product(covariance, system.rotations), rule)

    by_feature = point.features @ (direct - undone).mT
    baseline = slice(1, 1 + problem.baseline_terms)
    by_feature[:, :, baseline] = -point.features[:, :, baseline] @ undone.mT
    own = by_feature.reshape(K, R * f, R).mT @ ties(point)
    if point.objective.held:
        return own, by_rotation
    by_coef = point.sampling.transposed((direct - undone).mT) * point.state.C[:, :, None, None]
    return own, np.concatenate([by_coef.reshape(K, -1, R).mT, by_rotation], axis=2)
