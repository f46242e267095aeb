"""What the areas' errors gain because a peak's skew differs from sample to sample.

No shift or stretch follows a change of tailing, and it looks like a little of the peak next to it.
The fit answers by passing signal between the two, in all samples at once. White deviations, however
large, average out over the scans and so do not show this.
"""

from dataclasses import dataclass

import numpy as np

from rcp._typing import Array
from rcp.solvers.registered.optimiser.curvature import Equations, ties
from rcp.solvers.registered.problem.objective import Point, product

_REACH = 4  # in σ: a template has only noise to bend beyond this
_USUAL = 3  # samples' worth of belief that a component's skew varies as much as the others'
_ROUNDS = 4
_MOST = 0.1**2  # variance of a bend; past this it would fold the peak's flank over


@dataclass(frozen=True, eq=False)
class Skews:
    """What one standard deviation of each peak's skew does; the last axis is the peak's."""

    own: Array  # (K, q, R) to the gradient of its slice's unknowns
    common: Array  # (K, N, R) and of the common ones
    areas: Array  # (K, R, R) to its slice's fitted areas less the true, with all those held

    @classmethod
    def of(cls, point: Point, system: Equations, inverse: Array) -> "Skews":
        """`inverse` (K, q, q) is that of each slice's own block."""
        (K, R, f, _), scale = point.features.shape, 1 / point.objective.inflation
        bends, marginal = _bends(point), point.marginal
        felt = marginal.gram * bends[:, None]  # [k, profile, bend, j]
        own = scale * ties(point).T @ (point.features @ felt.mT).reshape(K, R * f, R)
        by_coef = point.sampling.transposed(felt.mT) * point.state.C[:, :, None, None]

        missed = _undeviated(point, np.eye(R)[:, :, None] * bends[:, None])
        by_rotation = (system.rotations @ missed.mT).sum(axis=1)
        common = scale * np.concatenate([by_coef.reshape(K, -1, R), by_rotation], axis=1)
        areas = -np.vecdot(missed, point.objective.problem.trapezoid[:, None, None])

        # How much of each bend the residual shows, once its slice's unknowns have followed it.
        steps = inverse @ own
        followed = (ties(point) @ steps).reshape(K, R, f, R).mT @ point.features
        left = missed - _undeviated(point, followed)
        shown = scale * np.einsum("krbj,krbj->kb", left, point.projection.gram * bends[:, None])
        noise = scale * np.einsum("krbj,krbj->kb", left, product(point.projection.gram, left))
        warps = steps[:, -point.warp_gradient.shape[1] :]
        noise += np.sum(warps * (point.objective.warp_precision @ warps), axis=1)
        sd = np.sqrt(_variances(scale * np.vecdot(bends, marginal.gradient), shown, noise))
        return cls(own * sd, common * sd, areas * sd)


def _bends(point: Point) -> Array:
    """(K, R, J): each peak's change if a point z σ from its centre moves by z² σ."""
    state, curves = point.state, point.state.curves
    power = curves.coefs**2 + 1e-100
    power /= power.sum(axis=1, keepdims=True)
    centres = (power @ curves.knots)[:, None]
    sigmas = np.sqrt(2 * np.vecdot(power, (curves.knots - centres) ** 2))[:, None] + 1e-100
    z = (state.family(state.params, point.objective.problem.time[:, None]) - centres) / sigmas
    return point.sampling.slopes * state.C[:, :, None] * sigmas * np.minimum(z * z, _REACH**2)


def _undeviated(point: Point, changes: Array) -> Array:
    """What the deviations leave of `changes` (K, R, n, J) in the profiles."""
    if (covariance := point.marginal.covariance) is None:
        return changes
    return changes - product(covariance, product(point.projection.gram, changes))


def _variances(scores: Array, shown: Array, noise: Array) -> Array:
    """(R,) of the bends, from (K, R) `scores` = `shown` × bend + noise of variance `noise`."""
    surplus, signal = scores**2 - noise, shown**2
    usual = _MOST
    for _ in range(_ROUNDS):
        weight = signal / ((noise + usual * signal) ** 2 + 1e-100)
        seen, worth = (weight * surplus).sum(axis=0), (weight * signal).sum(axis=0)
        usual = float(np.clip(seen.sum() / (worth.sum() + 1e-100), 1e-12, _MOST))
    return np.clip((seen + _USUAL / usual) / (worth + _USUAL / usual**2), 0, _MOST)
