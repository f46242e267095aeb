"""Priors on the warps and the templates, and how they are learnt from the fit itself."""

from functools import cache

import numpy as np

from rcp._typing import Array
from rcp.solvers.registered.curvature import own_equations
from rcp.solvers.registered.objective import Point, State
from rcp.solvers.registered.optimiser import damped

_EM_ROUNDS = 5


def vague_warp_precision(state: State) -> Array:
    return np.diag(np.tile(1 / (2 * state.family.scale) ** 2, state.params.shape[1]))


@cache
def _operators(size: int) -> tuple[Array, Array]:
    """Third differences of the coefficients, and a moving average over about five of them."""
    index = np.arange(size)
    window = np.exp(-0.5 * ((index[:, None] - index) / 2) ** 2)
    return np.diff(np.eye(size), 3, axis=0), window / window.sum(axis=1, keepdims=True)


def vague_template_precision(state: State) -> Array:
    """Just enough smoothness to carry templates across gaps, whatever their shape."""
    R, size = state.curves.coefs.shape
    third = _operators(size)[0]
    return np.broadcast_to((third.T @ third + np.eye(size)) * 0.3 * size, (R, size, size))


def learnt_template_precision(state: State) -> Array:
    """Expect each stretch of a template to be as high and as rough as it now is.

    Repeated, this flattens stretches that hold only noise and leaves sharp peaks sharp.
    """
    coefs = state.curves.coefs
    size = coefs.shape[1]
    third, window = _operators(size)
    height = coefs**2 @ window.T + 1e-12
    roughness = (coefs @ third.T) ** 2 @ _operators(size - 3)[1].T + 1e-12
    precision = (third.T / (2 * roughness[:, None])) @ third
    np.einsum("rii->ri", precision)[...] += 1 / (2 * height)
    return precision


def _warp_likelihood(point: Point) -> tuple[Array, Array]:
    """Half the misfit's curvature (K, m, m) and downhill slope (K, m, 1) in each slice's θ."""
    block, pull, _ = own_equations(point)
    R = point.state.C.shape[1]
    block[:, R:, R:] -= point.objective.warp_precision
    response = np.linalg.solve(damped(block[:, :R, :R], 1e-9), block[:, :R, R:])
    slope = (pull[:, R:] - point.warp_pull)[:, :, None]
    # Rounding can leave a direction that nothing determines with a negative curvature.
    values, vectors = np.linalg.eigh(block[:, R:, R:] - block[:, R:, :R] @ response)
    return (
        vectors * np.maximum(values, 1e-10 * np.abs(values[:, -1:]))[:, None]
    ) @ vectors.mT, slope


def learnt_warp_precision(point: Point) -> Array:
    """The inverse covariance of the slices' warps.

    Components tend to drift together, so the strong ones can place one that is nearly absent. It
    is measured about the warps' mean but applied about zero, which keeps them centred.
    """
    return _likeliest(point, *_warp_likelihood(point))[1]


def _likeliest(point: Point, curvature: Array, slope: Array) -> tuple[Array, Array]:
    """The mean (m, 1) and precision (m, m) of the slices' θ, by expectation maximisation."""
    state = point.state
    K, warps, p = state.params.shape
    # Only like parameters are correlated, and only as far as there are slices to show it.
    trust = max(1 - (warps / K) ** 4, 0)
    like = np.arange(warps * p) % p
    kept = trust * (like[:, None] == like) + (1 - trust) * np.eye(warps * p)
    least = np.diag((1e-4 * state.family.scale[like]) ** 2)

    say = state.presence().repeat(p, axis=1)
    curvature = curvature * say[:, :, None] * say[:, None]
    pull = curvature @ state.params.reshape(K, -1, 1) + say[:, :, None] ** 2 * slope

    precision = point.objective.warp_precision
    for _ in range(_EM_ROUNDS):
        covariance = np.linalg.inv(curvature + precision)
        gain = precision @ covariance
        mean = np.linalg.solve(
            (gain @ curvature).sum(axis=0) + 0.01 * precision, (gain @ pull).sum(axis=0)
        )
        offsets = (covariance @ (pull - curvature @ mean))[:, :, 0]
        offsets = offsets.clip(-2 * state.family.limits[like], 2 * state.family.limits[like])
        precision = np.linalg.inv((offsets.T @ offsets + covariance.sum(axis=0)) / K * kept + least)
    return mean, (precision + precision.T) / 2


def grounded(point: Point) -> Point:
    """Beside a baseline, pull templates down: raised on a polynomial, they would fit as well."""
    objective, state = point.objective, point.state
    if objective.problem.basis is None or objective.template_precision is None:
        return point
    coefs = state.curves.coefs
    strength = (np.einsum("krr->kr", point.gram) * state.C**2).sum(axis=0)
    per_coefficient = np.sqrt(strength * objective.problem.data.shape[2] * state.curves.step)
    # An ℓ1 penalty of a fraction of each coefficient's noise, written as a quadratic.
    # Peaks are spared, or the warps would stretch them to make the templates narrower.
    sizes = np.abs(coefs)
    low = sizes <= np.median(sizes, axis=1, keepdims=True) + 1e-3
    signs = low * np.where(coefs < 0, -1, 1)
    weight = 0.2 * per_coefficient / ((sizes * low).sum(axis=1) + 1 / (per_coefficient + 1))
    extra = weight[:, None, None] * signs[:, :, None] * signs[:, None]
    return point.under(template_precision=objective.template_precision + extra)


def relearnt(point: Point) -> Point:
    warps, templates = learnt_warp_precision(point), learnt_template_precision(point.state)
    return grounded(point.under(warp_precision=warps, template_precision=templates))


def surprise(point: Point) -> float:
    """−2 log evidence for the warps, by Laplace's approximation under their likeliest prior."""
    curvature, slope = _warp_likelihood(point)
    mean, precision = _likeliest(point, curvature, slope)
    K, warps, p = point.state.params.shape
    offsets = point.state.params.reshape(K, -1, 1) - mean
    pull, posterior = slope - precision @ offsets, curvature + precision
    penalty = np.vdot(offsets, precision @ offsets)
    to_gain = np.vdot(pull, np.linalg.solve(posterior, pull))
    narrowing = np.sum(np.linalg.slogdet(posterior)[1] - np.linalg.slogdet(precision)[1])
    learnt = p * warps * (warps + 1) / 2 * np.log(K + 1)
    return float(point.misfit.sum() + penalty - to_gain + narrowing + learnt)
