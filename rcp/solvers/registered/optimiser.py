"""Levenberg–Marquardt on all unknowns at once, with bounds kept by an active set."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dposv

from rcp._typing import Array
from rcp.solvers.registered.curvature import Equations, equations
from rcp.solvers.registered.objective import Point, State
from rcp.warps import Sampling

_RESOLVES = 3  # times that a step is solved again after coefficients have run into zero


@dataclass(frozen=True, eq=False)
class Descent:
    point: Point
    costs: list[float]
    converged: bool


def minimise(point: Point, max_iter: int, enough: float, damping: float = 1e-6) -> Descent:
    """Descend until a step gains no more than `enough`."""
    costs = [point.cost]
    for _ in range(max_iter):
        system = _without_bound(point, equations(point))
        while True:
            state, promised = _step(point, system, damping)
            trial = point if state is None else Point(point.objective, state)
            gain = point.cost - trial.cost
            if gain > 0:
                break
            if damping > 1e6 or 0 <= promised < enough:
                return Descent(point, costs, True)
            damping = max(10 * damping, 1e-5)
        if gain > 0.6 * promised:
            damping = max(damping / 10, 1e-9)
        elif gain < 0.25 * promised:
            damping *= 4
        point = trial
        costs.append(point.cost)
        if gain <= enough and promised <= 4 * enough:
            return Descent(point, costs, True)
    return Descent(point, costs, False)


def _without_bound(point: Point, system: Equations) -> Equations:
    """Freeze the amounts and warp parameters that are pressed against a bound."""
    state, R = point.state, point.state.C.shape[1]
    at_limit = (np.abs(state.params) >= state.family.limits).reshape(len(state.C), -1)
    outward = state.params.reshape(at_limit.shape) * system.own_pull[:, R:] > 0
    at_zero = (state.C <= 0) & (system.own_pull[:, :R] <= 0) & ("C" in point.objective.nonnegative)
    free = ~np.concatenate([at_zero, at_limit & outward], axis=1)
    if free.all():
        return system
    own = system.own * (free[:, :, None] & free[:, None] | np.eye(free.shape[1], dtype=bool))
    return replace(
        system, own=own, own_pull=system.own_pull * free, cross=system.cross * free[:, :, None]
    )


def damped(blocks: Array, damping: float) -> Array:
    """Marquardt's scaling of the diagonal, with a floor for unknowns that nothing determines."""
    out = blocks.copy()
    diagonal = np.einsum("...ii->...i", out)
    diagonal *= 1 + damping
    diagonal += 1e-12
    return out


def eliminate(system: Equations, damping: float) -> tuple[Array, Array, Array]:
    """The own blocks' inverses, those times `cross`, and the Schur complement that is left."""
    inverse = np.linalg.inv(damped(system.own, damping))
    response = inverse @ system.cross
    shape = (system.own_pull.size, len(system.common))
    reduced = damped(system.common, damping)
    reduced -= system.cross.reshape(shape).T @ response.reshape(shape)
    return inverse, response, reduced


def _step(point: Point, system: Equations, damping: float) -> tuple[State | None, float]:
    """The next state, and the gain that the quadratic model promises for it."""
    state, nonnegative = point.state, point.objective.nonnegative
    A, coefs, R = state.A, state.curves.coefs, state.C.shape[1]
    inverse, response, reduced = eliminate(system, damping)
    own_step = (inverse @ system.own_pull[:, :, None])[:, :, 0]
    promised = np.vdot(own_step, system.own_pull)

    if len(reduced):
        pull = system.common_pull - system.own_pull.ravel() @ response.reshape(-1, len(reduced))
        floor = np.full(len(pull), -np.inf)
        if "B" in nonnegative:
            floor[: coefs.size] = -coefs.ravel()
        step = _bounded_solve(reduced, pull, floor)
        if step is None:
            return None, -1
        promised += step @ (2 * pull - reduced @ step)
        own_step -= response @ step
        coefs = coefs + step[: coefs.size].reshape(coefs.shape)
        A = A + (step[coefs.size :] @ system.directions.reshape(-1, A.size)).reshape(A.shape)

    C = state.C + own_step[:, :R]
    limits = state.family.limits
    params = np.clip(state.params + own_step[:, R:].reshape(state.params.shape), -limits, limits)
    if len(reduced):
        coefs += _bend(state, params - state.params)
    moved = State(
        np.maximum(A, 0) if "A" in nonnegative else A,
        np.maximum(C, 0) if "C" in nonnegative else C,
        params,
        replace(
            state.curves,
            coefs=np.maximum(coefs, 0) if len(reduced) and "B" in nonnegative else coefs,
        ),
        state.family,
    )
    return moved.normalised() if len(reduced) else moved, float(promised)


def _bend(state: State, warp_step: Array) -> Array:
    """The second-order change (R, n) in templates that follow a step common to all slices' warps.

    The fit hardly changes along that path, but it is curved, so straight steps would be tiny.
    """
    say, curves = state.presence()[:, :, None] ** 2, state.curves
    common = (warp_step * say).sum(axis=0) / (say.sum(axis=0) + 1e-9)
    knots = curves.low + curves.step * (np.arange(curves.coefs.shape[1]) - 1)
    moved = state.family(-common, knots)
    if np.abs(moved - knots).max() < 0.02 * curves.step:
        return np.zeros_like(curves.coefs)
    here = Sampling(curves, knots)
    return curves(moved) - here.values - here.slopes * (moved - knots)


def _bounded_solve(matrix: Array, pull: Array, floor: Array) -> Array | None:
    """Nearly minimise ½xᵀ`matrix`x − xᵀ`pull` over x ≥ `floor`; None if it is not convex."""
    held = (floor == 0) & (pull <= 0)
    for _ in range(_RESOLVES + 1):
        free = np.flatnonzero(~held)
        step = np.where(held, floor, 0)
        block = matrix.take(free, axis=0)
        _, solved, failed = dposv(
            block.take(free, axis=1).T, pull[free] - block @ step, lower=1, overwrite_a=1
        )
        if failed:
            return None
        step[free] = solved
        below = step < floor
        if not below.any():
            break
        held |= below
    return np.maximum(step, floor)
