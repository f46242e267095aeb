"""Soft coupling: profiles that deviate from their warped templates by w (the paper's equation 3)."""

from dataclasses import dataclass

import numpy as np

from rcp._typing import Array
from rcp.solvers.registered.objective import Metric, Point
from rcp.solvers.registered.sketch import LEAST_VARIANCE

_CLEAR = 5.0  # standard errors above noise at which deviations count as real
_NEGLIGIBLE = 1e-6  # share of a component's energy: below this, deviations are the splines' own
_OFF_PEAK = 0.02  # of a template's height


@dataclass(frozen=True, eq=False)
class Deviations:
    """The residual, split into noise and what lies along the spectra."""

    noise: Array  # (K,) σ_k²
    variance: Array  # (R,) σ_w², averaged over time
    even_share: Array  # (R,) the part of it that is spread over all times, not under the peak
    real: bool


def slice_variances(squares: Array, freedom: Array, noise: Array, given: bool) -> Array:
    """(K,) variances that account for sums of `squares`, from the white `noise` of each slice.

    Misfit is added to all slices alike: it says nothing of which is measured better. Levels that
    the user has `given` keep their ratios.
    """
    total = max(freedom.sum(), 1)
    ratio = (squares / noise).sum() / total
    if given or ratio < 1:
        return np.maximum(noise * max(ratio, 1e-3), LEAST_VARIANCE)
    return noise + max((squares.sum() - freedom @ noise) / total, 0)


def _scan_grams(point: Point) -> Array:
    """AᵀA over each scan's observed channels: (R, R, K, J), or an array that broadcasts to it."""
    A, problem = point.state.A, point.objective.problem
    if problem.mask is None or problem.mask.shape[1] == 1:
        return (A.T @ A)[:, :, None, None] * problem.weight
    pairs = (A[:, :, None] * A[:, None]).reshape(len(A), -1).T
    grams = np.stack([pairs @ seen for seen in problem.mask], axis=1)
    return grams.reshape(A.shape[1], A.shape[1], *grams.shape[1:])


def _heights(point: Point) -> Array:
    """(K, R, J) each template's height near each scan, from 0 to 1."""
    heights = np.abs(point.shapes)
    heights[..., 1:-1] = (heights[..., :-2] + heights[..., 1:-1] + heights[..., 2:]) / 3
    return heights / (heights.max(axis=(0, 2), keepdims=True) + 1e-100)


def deviations(point: Point, noise: Array, given: bool) -> Deviations:
    """Estimate σ_k and σ_w by the method of moments."""
    problem, A, C = point.objective.problem, point.state.A, point.state.C
    I, R = A.shape
    error = problem.residual(A, point.profiles)[0]
    inverse = np.linalg.inv(A.T @ A + 1e-9 * np.eye(R))
    along = A.T @ error
    unmixed = inverse @ along
    squares = np.vecdot(error, error).sum(axis=1)
    if I > R:
        stray = squares - np.vecdot(unmixed, along).sum(axis=1)
        noise = slice_variances(stray, problem.counts * (1 - R / I), noise, given)

    weight = problem.weight[:, None]
    expected = (noise[:, None] * np.diag(inverse))[:, :, None] * weight
    excess = unmixed**2 - expected
    exposure = (C**2)[:, :, None] * weight**2  # missing channels shrink what is seen of w
    variance = np.maximum(excess.sum(axis=(0, 2)), 0) / (exposure.sum(axis=(0, 2)) + 1e-100)
    away = _heights(point) < _OFF_PEAK
    even = (excess * away).sum(axis=(0, 2)) / ((exposure * away).sum(axis=(0, 2)) + 1e-100)

    lever = exposure * _heights(point) / (expected + 1e-100)
    score = (lever * excess / (expected + 1e-100)).sum(axis=(0, 2))
    clear = score > _CLEAR * np.sqrt(2 * (lever**2).sum(axis=(0, 2)))
    sizeable = variance > _NEGLIGIBLE * np.mean(point.shapes**2, axis=(0, 2))
    share = np.clip(even / (variance + 1e-100), 0, 1)
    return Deviations(noise, variance, share, bool((clear & sizeable).any()))


def soft_metric(point: Point, found: Deviations) -> Metric:
    """(σ_k² I + A D_k Σ_w D_k Aᵀ)⁻¹, by Woodbury's identity."""
    A = point.state.A
    # Capped so that W_k stays well conditioned on noise-free data.
    ratio = np.minimum(point.state.C**2 * found.variance / found.noise[:, None], 1e8)
    both = np.sqrt(ratio[:, :, None] * ratio[:, None])
    return Metric(found.noise, A, both * np.linalg.inv(np.eye(A.shape[1]) + both * (A.T @ A)))


def soft_shapes(point: Point, found: Deviations) -> Array:
    """(K, R, J) the most probable B_k: the paper's equation 8, by coordinate descent.

    Deviations are expected where the residual shows them, which is mostly under the peak. Otherwise
    a component would take up the misfit of any other with a like spectrum.
    """
    A, C = point.state.A, point.state.C[:, :, None]
    heights = _heights(point)
    even = found.even_share[:, None]
    spread = even + (1 - even) * heights / (heights.mean(axis=(0, 2))[:, None] + 1e-100)
    freedom = found.variance[:, None] * spread / found.noise[:, None, None]  # 1/λ
    gram = _scan_grams(point)
    pull = A.T @ point.objective.problem.residual(A, point.profiles)[0]
    w = np.zeros_like(heights)
    for _ in range(50):
        before = w.copy()
        for r in range(A.shape[1]):
            c, own = C[:, r], gram[r, r]
            new = freedom[:, r] * c * (pull[:, r] + own * c * w[:, r])
            new /= 1 + freedom[:, r] * c * c * own
            if "B" in point.objective.nonnegative:
                new = np.maximum(new, -point.shapes[:, r])
            pull -= gram[r].swapaxes(0, 1) * (c * (new - w[:, r]))[:, None]
            w[:, r] = new
        if np.abs(w - before).max() <= 1e-3 * np.abs(w).max():
            break
    return point.shapes + w
