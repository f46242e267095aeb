"""Priors on the warps and the templates, and how they are learnt from the fit itself."""

from dataclasses import replace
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


def warp_information(point: Point) -> tuple[Array, Array]:
    """The data's Gaussian likelihood of each slice's θ: precision (K, m, m) and that times mean."""
    block, pull, _ = own_equations(point)
    R = point.state.C.shape[1]
    block = damped(block, 1e-9)
    response = np.linalg.solve(block[:, :R, :R], block[:, :R, R:])
    information = block[:, R:, R:] - block[:, R:, :R] @ response
    theta = point.state.params.reshape(len(block), -1)
    weighted = (information @ theta[:, :, None])[:, :, 0] + pull[:, R:]
    return information - point.objective.warp_precision, weighted


def _posterior(information: Array, weighted: Array, precision: Array) -> tuple[Array, Array, Array]:
    """The slices' mean θ, and each one's expected difference from it with its covariance.

    The mean is nearly a matter of convention, since the templates can absorb it. Leaving it out of
    the spread makes the prior resist it, which keeps the warps centred.
    """
    covariance = np.linalg.inv(information + precision)
    gain = precision @ covariance
    mean = np.linalg.solve(
        (gain @ information).sum(axis=0) + 0.01 * precision,
        (gain @ weighted[:, :, None]).sum(axis=0),
    )
    differences = covariance @ (weighted[:, :, None] - information @ mean)
    return mean[:, 0], differences[:, :, 0], covariance


def learnt_warp_precision(point: Point) -> Array:
    """The inverse covariance of the slices' warps, by expectation maximisation.

    Components tend to drift together, so the strong ones can place one that is nearly absent.
    """
    return _likeliest_precision(point, *warp_information(point))


def _likeliest_precision(point: Point, information: Array, weighted: Array) -> Array:
    K, warps, p = point.state.params.shape
    # Only like parameters are correlated, and only as far as there are slices to show it.
    trust = max(1 - (warps / K) ** 4, 0)
    like = np.arange(warps * p) % p
    kept = trust * (like[:, None] == like) + (1 - trust) * np.eye(warps * p)
    least = np.diag((1e-4 * point.state.family.scale[like]) ** 2)
    precision = point.objective.warp_precision
    for _ in range(_EM_ROUNDS):
        _, theta, covariance = _posterior(information, weighted, precision)
        precision = np.linalg.inv((theta.T @ theta + covariance.sum(axis=0)) / K * kept + least)
    return (precision + precision.T) / 2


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
    return Point(replace(objective, template_precision=objective.template_precision + extra), state)


def relearnt(point: Point) -> Point:
    objective = replace(
        point.objective,
        warp_precision=learnt_warp_precision(point),
        template_precision=learnt_template_precision(point.state),
    )
    return grounded(Point(objective, point.state))


def surprise(point: Point) -> float:
    """−2 log evidence, by Laplace's approximation: the misfit plus the warps' price."""
    information, weighted = warp_information(point)
    precision = _likeliest_precision(point, information, weighted)
    K, warps, p = point.state.params.shape
    mean, differences, covariance = _posterior(information, weighted, precision)

    def misfit(theta: Array) -> Array:
        return np.vdot(theta, (information @ theta[:, :, None])[:, :, 0] - 2 * weighted)

    change = misfit(mean + differences) - misfit(point.state.params.reshape(K, -1))
    narrowing = -np.linalg.slogdet(covariance @ precision)[1].sum()
    warp_price = np.vdot(differences, differences @ precision) + narrowing
    spread_price = p * warps * (warps + 1) / 2 * np.log(K + 1)
    return float(point.misfit.sum() + change + warp_price + spread_price)
