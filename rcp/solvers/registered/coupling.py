"""Soft coupling: profiles that deviate by w from their warped templates (equation 3)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import uniform_filter1d
from scipy.optimize import nnls

from rcp._typing import Array
from rcp.solvers.registered.objective import Metric, Point
from rcp.solvers.registered.sketch import LEAST_VARIANCE

_CLEAR = 5.0  # standard errors above noise at which deviations count as real
_NEGLIGIBLE = 1e-6  # share of a component's energy: below this, deviations are the splines' own


@dataclass(frozen=True, eq=False)
class Deviations:
    """The residual, split into noise and what lies along the spectra."""

    noise: Array  # (K,) σ_k²
    variance: Array  # (R,) σ_w², averaged over time
    even: Array  # (R,) the part of it that is the same at all times
    peaked: Array  # (R,) the rest, at the top of the peak
    white: float  # how far it is white: 1 if so, 0 if smooth
    real: bool  # whether it stands clear of the noise

    def at_most(self, variance: Array) -> "Deviations":
        cut = np.minimum(variance / (self.variance + 1e-100), 1)
        return replace(
            self, variance=cut * self.variance, even=cut * self.even, peaked=cut * self.peaked
        )


def slice_variances(squares: Array, freedom: Array, noise: Array, given: bool) -> Array:
    """(K,) variances that account for sums of `squares`, from the white `noise` of each slice.

    Usual misfit is added to all slices alike: it says nothing of which is measured better. A slice
    with far more counts for less, so that it cannot bend the model. Levels that the user has
    `given` keep their ratios.
    """
    ratio = (squares / noise).sum() / max(freedom.sum(), 1)
    if given:
        return np.maximum(noise * ratio, LEAST_VARIANCE)
    own = squares / np.maximum(freedom, 1)
    usual = noise * max(ratio, 1e-3) if ratio < 1 else noise + max(np.median(own - noise), 0)
    return np.maximum(usual, np.maximum(own / 2, LEAST_VARIANCE))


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
    gram, along = A.T @ A, A.T @ error
    if I > R:
        inside = np.vecdot(np.linalg.inv(gram + 1e-9 * np.eye(R)) @ along, along)
        stray = np.vecdot(error, error).sum(axis=1) - inside.sum(axis=1)
        noise = slice_variances(stray, problem.counts * (1 - R / I), noise, given)

    # Least squares on the scans' covariance e eᵀ = σ² I + Σ_r c_r² σ_w,r²(t) a_r a_rᵀ, with
    # σ_w²(t) an even part plus a part that follows the template's height.
    heights, weight = _heights(point), problem.weight[:, None]
    exposure = (C**2 / noise[:, None])[:, :, None] * weight**2
    terms = np.concatenate([exposure, exposure * heights], axis=1)  # (K, 2R, J)
    excess = np.tile(along**2 / noise[:, None, None] - weight, (1, 2, 1))
    moments = np.vecdot(terms, excess).sum(axis=0)
    normal = (terms @ terms.mT).sum(axis=0) * np.tile(gram**2, (2, 2))
    size = np.sqrt(np.diag(normal)) + 1e-100
    root = np.linalg.cholesky(normal / np.outer(size, size) + 1e-9 * np.eye(2 * R))
    even, peaked = (nnls(root.T, np.linalg.solve(root, moments / size))[0] / size).reshape(2, R)

    variance = even + peaked * heights.mean(axis=(0, 2))
    clear = (moments / size > _CLEAR * np.sqrt(2)).reshape(2, R).any(axis=0)
    sizeable = variance > _NEGLIGIBLE * np.mean(point.shapes**2, axis=(0, 2))
    power = (
        np.mean(dct(along, norm="ortho") ** 2 / noise[:, None, None], axis=(0, 1)) - weight.mean()
    )
    white = np.clip(power[len(power) // 2 :].mean() / max(power.mean(), 1e-100), 0, 1)
    # What is white and follows the peak's height is counting noise, not a change of shape.
    counting = (white > 0.5) & (even < 0.5 * variance)
    real = bool((clear & sizeable & ~counting).any())
    return Deviations(noise, variance, even, peaked, white, real)


def soft_metric(point: Point, found: Deviations) -> Metric:
    """(σ_k² I + A D_k Σ_w D_k Aᵀ)⁻¹, from the eigenvectors of the second term."""
    axes, A = np.linalg.qr(point.state.A)
    ratio = point.state.C**2 * found.variance / found.noise[:, None]
    values, vectors = np.linalg.eigh((A * ratio[:, None]) @ A.T)
    values = values.clip(0, 1e6)  # so that W_k stays well conditioned on noise-free data
    return Metric(found.noise, axes, (vectors * (values / (1 + values))[:, None]) @ vectors.mT)


def _denoised(pull: Array, noise: Array) -> tuple[Array, Array]:
    """`pull` (K, R, J) less the frequencies that hold only noise, and each frequency's gain."""
    spectrum = dct(pull, norm="ortho")
    power = uniform_filter1d(np.mean(spectrum**2 / noise[:, None, None], axis=(0, 1)), 5)
    gain = np.maximum(1 - 1 / (power + 1e-100), 1e-3)
    gain /= gain.max()
    return idct(spectrum * gain, norm="ortho"), gain


def soft_shapes(point: Point, found: Deviations) -> Array:
    """(K, R, J) the most probable B_k: the paper's equation 8.

    Away from its peak, a profile may deviate only as far as the deviations are white, as the paper
    has them. What is smooth there is some other compound, and must not count towards the area.
    """
    problem, A, C = point.objective.problem, point.state.A, point.state.C[:, :, None]
    even, peaked = found.even[:, None], found.peaked[:, None]
    variance = found.white * even + ((1 - found.white) * even + peaked) * _heights(point)
    lowest = -point.shapes if "B" in point.objective.nonnegative else np.full_like(C, -np.inf)
    error = problem.residual(A, point.profiles)[0]
    w = np.zeros_like(variance)
    for _ in range(1 if problem.mask is None else 4):
        if problem.mask is not None:  # missing values follow the deviations found so far
            np.copyto(error, A @ (C * w), where=~problem.mask)
        pull, gain = _denoised(A.T @ error, found.noise)
        freedom = variance / (np.mean(gain**2) * found.noise[:, None, None])
        w = _coordinate_descent(A.T @ A, C, pull, freedom, lowest)
    return point.shapes + w


def _coordinate_descent(gram: Array, C: Array, pull: Array, freedom: Array, lowest: Array) -> Array:
    """Each scan's w ≥ `lowest` that minimises ‖e − A(c w)‖² + Σ w²/`freedom`, for `pull` = Aᵀe."""
    w = np.zeros_like(pull)
    for _ in range(50):
        before = w.copy()
        for r in range(len(gram)):
            c = C[:, r]
            new = freedom[:, r] * c * (pull[:, r] + c * w[:, r]) / (1 + freedom[:, r] * c * c)
            new = np.maximum(new, lowest[:, r])
            pull -= gram[r, :, None] * (c * (new - w[:, r]))[:, None]
            w[:, r] = new
        if np.abs(w - before).max() <= 1e-3 * np.abs(w).max():
            break
    return w
