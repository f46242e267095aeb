"""Priors on the warps and the templates, and how they are learnt from the fit itself."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg.lapack import dgesv

from rcp._typing import Array
from rcp.solvers.registered.optimiser.curvature import own_equations
from rcp.solvers.registered.optimiser.descent import damped
from rcp.solvers.registered.problem.objective import Point, State

_EM_ROUNDS = 5
_VAGUE_WARP = 2  # standard deviation, over the family's scale
_STILLEST_WARP = 1e-4  # likewise
_VAGUE_TEMPLATE = 0.3  # precision of a coefficient, over the inverse of their mean square
_NEIGHBOURHOOD = 2  # standard deviation, in knots, of the stretch that sets a coefficient's prior
_FLAT = 1e-12  # the least variance of a coefficient, in a template of unit norm
_ZERO_PULL = 0.2  # of a coefficient's noise: the ℓ1 penalty that brings a template down to zero


def vague_warp_precision(state: State) -> Array:
    return np.diag(np.tile(1 / (_VAGUE_WARP * state.family.scale) ** 2, state.params.shape[1]))


@cache
def _operators(size: int) -> tuple[Array, Array]:
    """Third differences of the coefficients, and a moving average over a few of them."""
    index = np.arange(size)
    window = np.exp(-0.5 * ((index[:, None] - index) / _NEIGHBOURHOOD) ** 2)
    window[window < 1e-30] = 0  # subnormal numbers are slow
    return np.diff(np.eye(size), 3, axis=0), window / window.sum(axis=1, keepdims=True)


def vague_template_precision(state: State) -> Array:
    """Just enough smoothness to carry templates across gaps, whatever their shape."""
    R, size = state.curves.coefs.shape
    third = _operators(size)[0]
    precision = (third.T @ third + np.eye(size)) * _VAGUE_TEMPLATE * size
    return np.broadcast_to(precision, (R, size, size))


def learnt_template_precision(state: State) -> Array:
    """Expect each stretch of a template to be as high and as rough as it now is.

    Repeated, this flattens stretches that hold only noise and leaves sharp peaks sharp.
    """
    coefs = state.curves.coefs
    size = coefs.shape[1]
    third, window = _operators(size)
    height = coefs**2 @ window.T + _FLAT
    roughness = (coefs @ third.T) ** 2 @ _operators(size - 3)[1].T + _FLAT
    precision = (third.T / (2 * roughness[:, None])) @ third
    np.einsum("rii->ri", precision)[...] += 1 / (2 * height)
    return precision


def zero_based(point: Point, precision: Array) -> Array:
    """Beside a baseline, bring templates down: raised on a polynomial, they would fit as well."""
    state = point.state
    if not point.objective.problem.baseline_terms:
        return precision
    coefs = state.curves.coefs
    information = (point.precision.sum(axis=2) * state.C**2).sum(axis=0)
    per_coefficient = np.sqrt(information * state.curves.step)
    # An ℓ1 penalty, written as a quadratic. Peaks are spared, or the warps would stretch them to
    # make the templates narrower.
    sizes = np.abs(coefs)
    low = sizes <= np.median(sizes, axis=1, keepdims=True) + 1e-3
    signs = low * np.where(coefs < 0, -1, 1)
    weight = _ZERO_PULL * per_coefficient / ((sizes * low).sum(axis=1) + 1 / (per_coefficient + 1))
    return precision + weight[:, None, None] * signs[:, :, None] * signs[:, None]


def at_the_peaks(state: State) -> Array:
    """(m, m): from a slice's warp parameters to ones in which the first moves the peak itself.

    A stretch about the window's middle moves every other point too, which would hide the drift.
    """
    warps, p = state.params.shape[1:]
    change = np.eye(warps * p)
    if p > 1 and not state.family.pinned and warps == len(state.curves.coefs):
        power = state.curves.coefs**2
        centres = (power @ state.curves.knots / (power.sum(axis=1) + 1e-100))[:, None]
        slopes = state.family.evaluate(np.zeros((warps, p)), centres)[1][:, :, 0]
        np.einsum("rarb->rab", change.reshape(warps, p, warps, p))[:, 0] = slopes
    return change


@dataclass(frozen=True, eq=False)
class WarpPrior:
    precision: Array  # (m, m) of the slices' θ
    deviance: float  # −2 log evidence for the warps, by Laplace's approximation, less the misfit


def learnt_warp_prior(point: Point) -> WarpPrior:
    """The likeliest Gaussian for the slices' warps.

    Components tend to drift together, so the strong ones can place one that is nearly absent. The
    covariance is measured about the warps' mean but applied about zero, which keeps them centred.
    """
    if "likelihood" not in point.known:
        point.known["likelihood"] = _warp_likelihood(point)
    curvature, slope = point.known["likelihood"]
    mean, precision = _likeliest(point, curvature, slope)
    K, warps, p = point.state.params.shape
    offsets = point.state.params.reshape(K, -1, 1) - mean
    gradient, posterior = slope - precision @ offsets, curvature + precision
    penalty = np.vdot(offsets, precision @ offsets)
    to_gain = np.vdot(gradient, np.linalg.solve(posterior, gradient))
    narrowing = np.sum(np.linalg.slogdet(posterior)[1] - np.linalg.slogdet(precision)[1])
    learnt = p * warps * (warps + 1) / 2 * np.log(K + 1)
    return WarpPrior(precision, float(penalty - to_gain + narrowing + learnt))


def _warp_likelihood(point: Point) -> tuple[Array, Array]:
    """Half the misfit's curvature (K, m, m) and its gradient (K, m, 1) in each slice's θ."""
    block, gradient = own_equations(point)
    n = block.shape[1] - point.warp_gradient.shape[1]
    block[:, n:, n:] -= point.objective.warp_precision
    response = np.linalg.solve(damped(block[:, :n, :n], 1e-9), block[:, :n, n:])
    slope = (gradient[:, n:] - point.warp_gradient)[:, :, None]
    # Rounding can leave a direction that nothing determines with a negative curvature.
    values, vectors = np.linalg.eigh(block[:, n:, n:] - block[:, n:, :n] @ response)
    values = np.maximum(values, 1e-10 * np.abs(values[:, -1:]))
    return (vectors * values[:, None]) @ vectors.mT, slope


def _likeliest(point: Point, curvature: Array, slope: Array) -> tuple[Array, Array]:
    """The mean (m, 1) and precision (m, m) of the slices' θ, by expectation maximisation."""
    state = point.state
    K, warps, p = state.params.shape
    # Only like parameters are correlated, and only as far as there are slices to show it.
    trust = max(1 - (warps / K) ** 4, 0)
    like = np.arange(warps * p) % p
    kept = (trust * (like[:, None] == like) + (1 - trust) * np.eye(warps * p)) / K
    least = np.diag((_STILLEST_WARP * state.family.scale[like]) ** 2)
    change, limits = at_the_peaks(state), 2 * state.family.limits[like]

    weight = point.presence.repeat(p, axis=1)
    curvature = curvature * weight[:, :, None] * weight[:, None]
    target = curvature @ state.params.reshape(K, -1, 1) + weight[:, :, None] ** 2 * slope

    precision = point.objective.warp_precision
    for _ in range(_EM_ROUNDS):
        covariance = np.linalg.inv(curvature + precision)
        information = precision @ (covariance @ curvature).sum(axis=0) + 0.01 * precision
        mean = dgesv(damped(information, 1e-9), precision @ (covariance @ target).sum(axis=0))[2]
        offsets = (covariance @ (target - curvature @ mean))[:, :, 0].clip(-limits, limits)
        spread = change @ (offsets.T @ offsets + covariance.sum(axis=0)) @ change.T
        precision = change.T @ dgesv(spread * kept + least, change)[2]
    return mean, (precision + precision.T) / 2


def relearnt(point: Point) -> dict[str, Array]:
    """The priors that `point` suggests, as changes to its objective."""
    return {
        "warp_precision": learnt_warp_prior(point).precision,
        "template_precision": zero_based(point, learnt_template_precision(point.state)),
    }
