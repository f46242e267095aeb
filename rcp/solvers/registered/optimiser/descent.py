"""Levenberg–Marquardt with variable projection, and bounds kept by an active set."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dposv

from rcp._typing import Array
from rcp.solvers.registered.optimiser.curvature import Equations, equations
from rcp.solvers.registered.problem.objective import Point, State, Warped, product
from rcp.warps import Sampling, Splines

FEW_STEPS = 3  # of a descent whose weights or priors are about to change
FAR, NEAR = 1e-3, 1e-4  # first dampings: from a guess, and from a fit under other weights
_RESOLVES = 3  # times that a step is solved again after coefficients have run into zero
# Marquardt's damping falls after a step that kept most of its promise, and rises after a poor one.
_GOOD_STEP, _POOR_STEP = 0.6, 0.25
_LEAST_DAMPING, _DAMPING_AFTER_FAILURE, _MOST_DAMPING = 1e-9, 1e-5, 1e6
_UNFORESEEN = 0.01  # of a step's gain: what the next may add in other directions
_SLIGHT_BEND = 0.05  # knot intervals; a common step below this needs no second-order term


@dataclass(frozen=True, eq=False)
class Descent:
    point: Point
    costs: list[float]
    converged: bool
    linearised: tuple[Point, Equations]  # at `point`, or a last small step before it


def minimise(
    point: Point, max_iter: int, enough: float, damping: float = 1e-6, bend: float = 0.0
) -> Descent:
    """Descend until a step gains, or promises, no more than `enough`.

    `bend` is about a peak's second derivative by a parameter of its warp, over its height.
    """
    costs = [point.cost]
    for _ in range(max_iter):
        linearised = point, equations(point)
        system = _without_bound(point, _with_bend(*linearised, bend))
        while True:
            moved, promised = _step(point, system, damping)
            if 0 <= promised < enough:
                return Descent(point, costs, True, linearised)
            trial = point if moved is None else Point(point.objective, *moved)
            gain = point.cost - trial.cost
            if gain > 0:
                break
            if damping > _MOST_DAMPING:
                return Descent(point, costs, True, linearised)
            damping = max(10 * damping, _DAMPING_AFTER_FAILURE)
        if gain > _GOOD_STEP * promised:
            damping = max(damping / 10, _LEAST_DAMPING)
        elif gain < _POOR_STEP * promised:
            damping *= 4
        point = trial
        costs.append(point.cost)
        # What a step misses of its promise shows about how much the next would gain.
        to_come = (gain - promised) ** 2 / max(promised, gain) + _UNFORESEEN * gain
        if to_come <= _POOR_STEP * enough or max(gain, _POOR_STEP * promised) <= enough:
            return Descent(point, costs, True, linearised)
    return Descent(point, costs, False, linearised)


def _with_bend(point: Point, system: Equations, bend: float) -> Equations:
    """With a bound on the term that Gauss and Newton leave out: the residual times the bend.

    A low peak in a high one's misfit would otherwise overshoot at every step, unnoticed in the
    cost, and end wherever rounding sent it.
    """
    if not bend:
        return system
    pull = bend * np.vecdot(np.abs(point.marginal.gradient), np.abs(point.peaks))
    own, p = system.own.copy(), point.state.params.shape[2]
    np.einsum("kii->ki", own)[:, -p * pull.shape[1] :] += pull.repeat(p, axis=1)
    common = system.common.copy()
    if len(common):  # a template's width and lean bend it too, though its runs partly cancel
        coefs = point.state.curves.coefs
        diagonal = np.einsum("ii->i", common)[: coefs.size].reshape(coefs.shape)
        diagonal[:, :2] += np.linalg.norm(pull, axis=0)[:, None]
    return replace(system, own=own, common=common)


def _without_bound(point: Point, system: Equations) -> Equations:
    """Freeze the amounts and warp parameters that are pressed against a bound."""
    state, gradient = point.state, system.own_gradient
    R, m = state.C.shape[1], state.params[0].size
    free: Array = np.ones(gradient.shape, bool)
    low, high = state.family.bounds
    upwards = gradient[:, -m:].reshape(state.params.shape) > 0
    room = np.where(upwards, high - state.params, state.params - low)
    free[:, -m:] = room.reshape(-1, m) > 1e-9  # not by rounding
    if "C" in point.objective.nonnegative:
        free[:, :R] = (state.C > 0) | (gradient[:, :R] > 0)
    if free.all():
        return system
    own = system.own * (free[:, :, None] & free[:, None] | np.eye(free.shape[1], dtype=np.bool_))
    return replace(
        system, own=own, own_gradient=gradient * free, cross=system.cross * free[:, :, None]
    )


def damped(blocks: Array, damping: float) -> Array:
    """Marquardt's scaling of the diagonal, with a floor for unknowns that nothing determines."""
    out = blocks.copy()
    n = out.shape[-1]
    diagonal = out.reshape(*out.shape[:-2], n * n)[..., :: n + 1]
    diagonal *= 1 + damping
    diagonal += 1e-12
    return out


def eliminate(system: Equations, damping: float) -> tuple[Array, Array, Array]:
    """The own blocks' inverses, those times `cross`, and the Schur complement that is left."""
    own = damped(system.own, damping)
    # Unknowns can differ in scale by more than pivoting copes with, if a spectrum is hardly seen.
    units = np.sqrt(np.abs(own.diagonal(0, 1, 2)))
    units = units[:, :, None] * units[:, None]
    inverse = np.linalg.inv(own / units) / units
    response = inverse @ system.cross
    shape = (system.own_gradient.size, len(system.common))
    reduced = damped(system.common, damping)
    reduced -= system.cross.reshape(shape).T @ response.reshape(shape)
    return inverse, response, reduced


def _step(
    point: Point, system: Equations, damping: float
) -> tuple[tuple[State, Warped] | None, float]:
    """The next state, and the gain that the quadratic model promises for it."""
    state, objective = point.state, point.objective
    curves, R, m = state.curves, state.C.shape[1], state.params[0].size
    inverse, response, reduced = eliminate(system, damping)
    own_step = (inverse @ system.own_gradient[:, :, None])[:, :, 0]
    promised, step = np.vdot(own_step, system.own_gradient), np.zeros(0)

    if not objective.held:
        coupled = system.own_gradient.ravel() @ response.reshape(-1, len(reduced))
        gradient, floor = system.common_gradient - coupled, np.full(len(reduced), -np.inf)
        if "B" in objective.nonnegative:
            floor[: curves.coefs.size] = (curves.least - curves.coefs).ravel()
        solved = _bounded_solve(reduced, gradient, floor)
        if solved is None:
            return None, -1
        step = solved
        promised += step @ (2 * gradient - reduced @ step)
        own_step -= response @ step

    C, params = state.C + own_step[:, :R], own_step[:, -m:].reshape(state.params.shape)
    params = (state.params + params).clip(*state.family.bounds)
    if not objective.held:
        coefs = curves.coefs + step[: curves.coefs.size].reshape(curves.coefs.shape)
        if isinstance(curves, Splines):
            coefs += _bend(point, params - state.params)
        curves = replace(
            curves, coefs=np.maximum(coefs, curves.least) if "B" in objective.nonnegative else coefs
        )
    C = np.maximum(C, 0) if "C" in objective.nonnegative else C
    moved = State(state.A, C, params, curves, state.family)
    moved = moved if objective.held else moved.with_unit_templates()
    warped = Warped.of(moved, objective.problem)
    if objective.softness is not None:
        peaks = warped.sampling.values * moved.C[:, :, None]
        w, gain = _deviations(point, peaks, system, own_step[:, R:-m], step[curves.coefs.size :])
        moved, promised = replace(moved, deviations=w), promised + gain
    return (moved, warped), float(promised)


def _deviations(
    point: Point, peaks: Array, system: Equations, baseline: Array, rotation: Array
) -> tuple[Array, float]:
    """The deviations that suit the moved `peaks`, and what they would have gained on their own."""
    problem, marginal, gram = point.objective.problem, point.marginal, point.projection.gram
    w, softness = point.state.deviations, point.slack
    assert w is not None and softness is not None
    assert marginal.covariance is not None and marginal.step is not None
    change = peaks - point.peaks
    if problem.baseline_terms:
        change += baseline.reshape(*peaks.shape[:2], -1) @ problem.basis
    felt = product(gram, change) + rotation @ system.rotations
    gain = np.vdot(marginal.step, point.projection.gradient - w / softness**2)
    return w + marginal.step - product(marginal.covariance, felt), gain / point.objective.inflation


def _bend(point: Point, warp_step: Array) -> Array:
    """The second-order change (R, n) in templates that follow a step common to all slices' warps.

    The fit hardly changes along that path, but it is curved, so straight steps would be tiny.
    """
    weight, state = point.presence[:, :, None] ** 2, point.state
    curves = state.curves
    common = (warp_step * weight).sum(axis=0) / (weight.sum(axis=0) + 1e-9)
    if np.abs(common / state.family.scale).max() < 10 * _SLIGHT_BEND * curves.step:
        return np.zeros(curves.coefs.shape)  # a family's scale is a tenth of the window
    knots = curves.knots
    times = np.empty((2, len(common), len(knots)))
    times[0], times[1] = knots, state.family(-common, knots)
    both = Sampling(curves, times)
    return both.values[1] - both.values[0] - both.slopes[0] * (times[1] - knots)


def _bounded_solve(matrix: Array, gradient: Array, floor: Array) -> Array | None:
    """Nearly minimise ½xᵀ`matrix`x − xᵀ`gradient` over x ≥ `floor`; None if it is not convex."""
    held = (floor == 0) & (gradient <= 0)
    for _ in range(_RESOLVES + 1):
        free = (~held).nonzero()[0]
        step = np.where(held, floor, 0)
        if not len(free):
            break
        block = matrix.take(free, axis=0)
        _, solved, failed = dposv(
            block.take(free, axis=1).T, gradient[free] - block @ step, lower=1, overwrite_a=1
        )
        if failed:
            return None
        step[free] = solved
        below = step < floor
        if not below.any():
            break
        held |= below
    return np.maximum(step, floor)
