"""Priors on the warps and the templates, and how they are learnt from the fit itself."""

from dataclasses import replace
from functools import cache

import numpy as np

from rcp._typing import Array
from rcp.solvers.registered.curvature import own_equations
from rcp.solvers.registered.objective import Objective, Point, State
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
    return np.broadcast_to((third.T @ third + np.eye(size)) * size * VT, (R, size, size))


VT = 0.3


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


def learnt_warp_precision(point: Point) -> Array:
    """The inverse covariance of the slices' warps, by expectation maximisation.

    Components tend to drift together, so the strong ones can place one that is nearly absent.
    """
    information, weighted = warp_information(point)
    K, warps, p = point.state.params.shape
    # Only like parameters are correlated, and only as far as there are slices to show it.
    trust = max(1 - (warps / K) ** 4, 0)
    kept = np.kron(trust + (1 - trust) * np.eye(warps), np.eye(p))
    least = np.diag(np.tile((1e-4 * point.state.family.scale) ** 2, warps))
    precision = point.objective.warp_precision
    for _ in range(_EM_ROUNDS):
        covariance = np.linalg.inv(information + precision)
        theta = (covariance @ weighted[:, :, None])[:, :, 0]
        spread = (theta.T @ theta + covariance.sum(axis=0)) / K
        precision = np.linalg.inv(spread * kept + least)
    return (precision + precision.T) / 2


def relearnt(point: Point) -> Objective:
    return replace(
        point.objective,
        warp_precision=learnt_warp_precision(point),
        template_precision=learnt_template_precision(point.state),
    )


def surprise(point: Point) -> float:
    """−2 log evidence for the warp family, by Laplace's approximation, up to a constant."""
    information, _ = warp_information(point)
    precision = point.objective.warp_precision
    theta = point.state.params.reshape(len(information), -1)
    narrowing = np.linalg.slogdet(information + precision)[1] - np.linalg.slogdet(precision)[1]
    _, warps, p = point.state.params.shape
    learnt = p * warps * (warps + 1) / 2 * np.log(len(theta) + 1)
    return float(point.misfit.sum() - np.vdot(theta, point.warp_pull) + narrowing.sum() + learnt)
