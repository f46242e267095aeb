"""Soft coupling: profiles that deviate by w from their warped templates (equation 3)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import uniform_filter1d
from scipy.optimize import nnls

from rcp._typing import Array
from rcp.solvers.registered.noise.misfit import quiet_noise
from rcp.solvers.registered.noise.variance import CLEAR
from rcp.solvers.registered.problem.objective import Point, State, deviation_covariance, product
from rcp.solvers.registered.problem.weights import Separable

SOFTNESS = 0.1  # of its height: how far a peak may be from its template, before that is learnt
_NEGLIGIBLE = 1e-6  # share of a component's own energy: below this, deviations are the splines'
_SOFTEST = 0.3  # of a peak's height; past this the template would say nothing
_SWEEPS = 50  # of coordinate descent, for the bound on the last deviations
_ROUNDS = 2  # of raising the likelihood
_SMOOTHEST = 0.8  # correlation between the deviations of neighbouring scans
_USUAL = 3  # scans' worth of belief that a sample is as soft as the others
_MOST_UNUSUAL = 30  # times the usual variance


@dataclass(frozen=True, eq=False)
class Softness:
    """σ_w² over the peak's height squared is `even` + `peaked` × the template's relative height."""

    even: Array  # (R,)
    peaked: Array  # (R,)
    real: bool = True  # whether the deviations stand clear of the noise
    samples: Array | float = 1.0  # (K, R) factors on σ_w²

    def times(self, factor: Array) -> "Softness":
        even, peaked = (np.minimum(part * factor, _SOFTEST**2) for part in (self.even, self.peaked))
        return replace(self, even=even, peaked=peaked)

    def sd(self, C: Array, shapes: Array) -> Array:
        """(K, R, J) standard deviations of the deviations from `shapes` in amounts `C`."""
        tops, heights = _heights(C, shapes)
        variance = self.even[:, None] + self.peaked[:, None] * heights
        return np.abs(tops) * np.sqrt(variance * np.expand_dims(self.samples, -1)) + 1e-30

    def mean(self, point: Point) -> Array:
        """(R,) σ_w², averaged over time."""
        return self.even + self.peaked * _heights(point.state.C, point.shapes)[1].mean(axis=(0, 2))


def first_softness(rank: int) -> Softness:
    return Softness(np.zeros(rank), np.full(rank, SOFTNESS**2))


def _heights(C: Array, shapes: Array) -> tuple[Array, Array]:
    """Each peak's height (K, R, 1), and the template's near each scan (K, R, J), from 0 to 1."""
    heights = np.abs(shapes)
    heights[..., 1:-1] = (heights[..., :-2] + heights[..., 1:-1] + heights[..., 2:]) / 3
    top = heights.max(axis=(0, 2), keepdims=True)
    return C[:, :, None] * top, heights / (top + 1e-100)


def softened(point: Point, softness: Softness | None, **changes: Any) -> Point:
    """`point` under that coupling and other `changes`, with the deviations that then suit it."""
    state, sd = point.state, None
    inflation = changes.get("inflation", point.objective.inflation)
    if softness is not None:
        sd = softness.sd(state.C, point.shapes)
        covariance = deviation_covariance(point.projection.gram, sd / np.sqrt(inflation))
        state = replace(state, deviations=product(covariance, hard_gradient(point)))
        sd *= np.linalg.norm(state.A, axis=0)[:, None] + 1e-30
    objective = replace(point.objective, softness=sd, **changes)
    return Point(objective, state, point.warped)


def hard_gradient(point: Point) -> Array:
    """(K, R, J): the gradient if the profiles were the warped templates alone."""
    projection, w = point.projection, point.state.deviations
    return projection.gradient if w is None else projection.gradient + product(projection.gram, w)


def learnt_softness(point: Point) -> Softness:
    """From each scan's gradient, of covariance G + G Σ_w G: by moments, then by likelihood."""
    R, (tops, heights) = point.state.C.shape[1], _heights(point.state.C, point.shapes)
    gram, gradient = point.projection.gram, hard_gradient(point)
    terms = np.stack([np.ones_like(heights), heights], axis=2) * tops[..., None] ** 2
    level, slow = quiet_noise(point, gradient)
    noise = np.einsum("krrj->krj", gram) * level[:, None]
    felt = (gram[:, :, :, None] ** 2 * terms[:, None]).reshape(len(gram), R, 2 * R, -1)
    normal = (terms @ felt.mT).sum(axis=0).reshape(2 * R, 2 * R)
    target = np.vecdot(terms, (gradient**2 - noise)[:, :, None]).sum(axis=0).ravel()
    size = np.sqrt(np.diag(normal)) + 1e-100
    root = np.linalg.cholesky(normal / np.outer(size, size) + 1e-9 * np.eye(2 * R))
    solved = nnls(root.T, np.linalg.solve(root, target / size), maxiter=100 * R)[0] / size
    found = Softness(*np.minimum(solved, _SOFTEST**2).reshape(R, 2).T)
    clear = (target / size).reshape(R, 2).max(axis=1) > CLEAR * np.sqrt(2 * level * slow)
    sizeable = found.mean(point) > _NEGLIGIBLE * np.mean(heights**2, axis=(0, 2))
    if not (clear & sizeable).any():
        return replace(found, real=False)

    # Moments cannot see a small peak's deviations beside a large one's, so none starts from zero.
    found = replace(
        found, peaked=np.maximum(found.peaked, np.median(found.peaked) / 10 + _NEGLIGIBLE)
    )
    # Where a component is faint, what lies along its spectrum is mostly other compounds.
    weight = np.abs(tops[..., 0] / (np.abs(tops[..., 0]).max(axis=0) + 1e-100))
    for _ in range(_ROUNDS):
        seen, expected, _ = _evidence(point, found, level)
        factor = ((weight * seen).sum(axis=0) + 1) / ((weight * expected).sum(axis=0) + 1)
        found = found.times(factor)
    # Smooth deviations mislead a fit as much as far larger white ones would.
    smooth = np.clip(
        (weight * _evidence(point, found, level)[2]).sum(axis=0)
        / ((weight * seen).sum(axis=0) + 1),
        0,
        _SMOOTHEST,
    )
    # Away from its peak, a profile may deviate only as far as the deviations are white, as in the
    # paper. What is smooth there is some other compound, and must not count towards the area.
    moved = found.even * (smooth / _SMOOTHEST)
    found = replace(found, even=found.even - moved, peaked=found.peaked + moved)
    return by_sample(point, found, level).times((1 + smooth) / (1 - smooth))


def likeliest(point: Point, softness: Softness) -> Softness:
    """`softness` with each component's scaled to what `point` shows, under its own inflation."""
    level = np.array([point.objective.inflation])
    for _ in range(2 * _ROUNDS):
        seen, expected, _ = _evidence(point, softness, level)
        softness = softness.times((seen.sum(axis=0) + 1) / (expected.sum(axis=0) + 1))
    return softness


def by_sample(point: Point, softness: Softness, level: Array) -> Softness:
    """`softness` raised for the peaks that deviate more than is usual, as overloaded ones do."""
    seen, expected, _ = _evidence(point, replace(softness, samples=1.0), level)
    return replace(
        softness, samples=np.clip((seen + _USUAL) / (expected + _USUAL), 1, _MOST_UNUSUAL)
    )


def _evidence(point: Point, softness: Softness, level: Array) -> tuple[Array, Array, Array]:
    """(K, R) each: Σ (w / s)², what it would be if `softness` were right, and the sum at lag 1."""
    sd = softness.sd(point.state.C, point.shapes)
    covariance = deviation_covariance(point.projection.gram / level.min(), sd)
    z = product(covariance, hard_gradient(point) / level.min()) / sd
    expected = (1 - np.einsum("krrj->krj", covariance) / sd**2).sum(axis=2)
    return np.vecdot(z, z), expected, np.vecdot(z[..., 1:], z[..., :-1])


def final_state(point: Point, softness: Softness) -> State:
    """The state with the most probable deviations: the paper's equation 8."""
    gram, gradient = point.projection.gram, hard_gradient(point)
    sd = np.sqrt(np.einsum("krrj->krj", gram)) + 1e-100
    power = np.mean(dct(gradient / sd, norm="ortho") ** 2, axis=(0, 1))
    variance = softness.sd(point.state.C, point.shapes) ** 2
    if isinstance(point.objective.weights, Separable):
        # The noise is even in time, so frequencies that hold nothing else can be left out.
        gain = np.maximum(1 - 1 / (uniform_filter1d(power, 5) + 1e-100), 1e-3)
        gain /= gain.max()
        gradient = idct(dct(gradient, norm="ortho") * gain, norm="ortho")
        # What the filter spreads into a gap would meet no data there to hold it back.
        gradient *= point.objective.problem.observed[:, None]
    signs = np.where(point.state.C < 0, -1, 1)[:, :, None]
    lowest = (
        -np.abs(point.peaks) if "B" in point.objective.nonnegative else np.full_like(sd, -np.inf)
    )
    flipped = gram * signs[:, :, None] * signs[:, None]
    w = bounded_deviations(flipped, gradient * signs, variance, lowest) * signs
    return replace(point.state, deviations=w)


def bounded_deviations(gram: Array, gradient: Array, variance: Array, lowest: Array) -> Array:
    """Each scan's w ≥ `lowest` that minimises wᵀ`gram`w − 2 wᵀ`gradient` + Σ w²/`variance`."""
    w = np.maximum(product(deviation_covariance(gram, np.sqrt(variance)), gradient), lowest)
    left = gradient - product(gram, w)
    for _ in range(_SWEEPS):
        before = w.copy()
        for r in range(w.shape[1]):
            own, v = gram[:, r, r], variance[:, r]
            new = np.maximum(v * (left[:, r] + own * w[:, r]) / (1 + v * own), lowest[:, r])
            left -= gram[:, r] * (new - w[:, r])[:, None]
            w[:, r] = new
        if np.all(np.abs(w - before).max(axis=(0, 2)) <= 1e-3 * np.abs(w).max(axis=(0, 2))):
            break
    return w
