"""Standard errors of the areas, from the Gauss–Newton curvature."""

import numpy as np

from rcp._typing import Array
from rcp.solvers.registered.curvature import equations, tying
from rcp.solvers.registered.objective import Point
from rcp.solvers.registered.optimiser import damped, eliminate


def area_errors(point: Point) -> Array:
    """(K, R) errors of ‖a_r‖ c_kr ∫b_kr dt, with time running from 0 to 1.

    That product does not change when scale moves between the factors, so its variance does not
    depend on how the curvature fixes those scales. An error that the templates and spectra give to
    all of a component's areas in proportion cancels in any calibration, and is left out.
    """
    state, system = point.state, equations(point)
    own, common = area_gradients(point, system.directions)
    inverse, response, reduced = eliminate(system, 1e-10)
    variance = np.vecdot(own @ inverse, own)
    if len(reduced):
        left = common - own @ response
        areas = state.C * np.einsum("krr->kr", own[:, :, : state.C.shape[1]])
        along = (areas / (np.linalg.norm(areas, axis=0) + 1e-100))[:, :, None]
        left = (left - along * (along * left).sum(axis=0)).reshape(state.C.size, -1)
        variance += np.vecdot(left, np.linalg.solve(damped(reduced, 0), left.T).T).reshape(
            state.C.shape
        )
    return np.sqrt(np.abs(variance))


def area_gradients(point: Point, directions: Array) -> tuple[Array, Array]:
    """Each area's derivatives by its slice's unknowns (K, R, q) and the common ones (K, R, N)."""
    state = point.state
    K, f, R, _ = point.features.shape
    half_steps = np.diff(point.objective.problem.time) / 2
    rule = (np.pad(half_steps, ((0, 0), (0, 1))) + np.pad(half_steps, ((0, 0), (1, 0))))[:, None]

    integrals = np.vecdot(point.features, rule[:, None])  # (K, 1 + p, R)
    own = np.einsum("kfr,frq->krq", integrals, tying(R, *state.params.shape[1:]).reshape(f, R, -1))
    by_coef = point.sampling.scatter(state.C[:, :, None] * rule)
    by_template = (by_coef[:, :, None] * np.eye(R)[:, :, None]).reshape(K, R, -1)
    by_direction = (state.C * integrals[:, 0])[:, :, None] * (directions * state.A).sum(axis=1).T
    return own, np.concatenate([by_template, by_direction], axis=2)
