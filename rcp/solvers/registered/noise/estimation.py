"""Learning the noise: first from the data's roughness, then from a fit's residual."""

from dataclasses import replace
from math import comb

import numpy as np

from rcp._typing import Array
from rcp.model.noise import Noise
from rcp.solvers.registered.noise.censoring import (
    LEAST_VARIANCE,
    censored,
    detector_threshold,
    least_floor,
    uncensored,
)
from rcp.solvers.registered.noise.variance import OUTLIER, Squares, learnt
from rcp.solvers.registered.problem.data import Problem, leading
from rcp.solvers.registered.problem.objective import Point
from rcp.solvers.registered.problem.weights import Entrywise, Separable, Weights

# Of a signal: how far a spectrum may change across its peak. A scanning mass spectrometer skews it
# by a few times its proportional noise, and a diode array hardly at all.
_LEAST_MISFIT, _MOST_MISFIT, _MISFIT_OVER_NOISE = 0.005, 0.05, 2.5
_ORDER = 8  # of the differences; a peak 6 scans wide leaves under a thousandth of itself in them
_GAPPY = 0.7  # share observed, below which long runs of values are too rare for that order
_ENOUGH_ENTRIES = 100_000  # to learn from; more scans than that are skipped evenly
_BOTTOM = 5  # a trace's bottom is the value that one scan in this many lies under
_NEAR_THRESHOLD = 2  # times it: below this, the spread of the values says nothing of the gain
_MOSTLY_MISFIT = 0.5  # correlation between neighbouring scans
_LEAST_KEPT = 0.05  # of a channel's noise, once the leading directions are taken out
_LIKE_SIZE = 10  # a ratio of heights up to which no peak hides another


def heights(problem: Problem) -> Array:
    """(K, I, J): how far each entry, smoothed, stands from the bottom of its trace."""
    data, J = problem.data, problem.data.shape[2]
    if problem.mask is None:
        smooth, step = _smoothed(data), max(J // 24, 1)
        some = smooth[..., ::step]
        low = np.partition(some, some.shape[2] // _BOTTOM, axis=2)[
            ..., some.shape[2] // _BOTTOM, None
        ]
    else:
        seen = problem.seen
        smooth = _smoothed(data) / np.maximum(_smoothed(seen.astype(float)), 0.1)
        ranked = np.sort(np.where(seen, smooth, np.inf), axis=2)
        low = np.take_along_axis(ranked, seen.sum(axis=2, keepdims=True) // _BOTTOM, axis=2)
        low[np.isinf(low)] = 0
    smooth -= low
    return problem.masked(np.abs(smooth, out=smooth))


def _smoothed(values: Array) -> Array:
    """The mean of each scan and its two neighbours."""
    flat, out = np.ascontiguousarray(values).ravel(), np.empty(values.shape)
    np.add(flat[:-2], flat[2:], out=out.ravel()[1:-1])
    out[..., 0], out[..., -1] = 2 * values[..., 1], 2 * values[..., -2]
    out += values
    out *= 1 / 3
    return out


def from_roughness(problem: Problem, ratios: Array | None) -> Noise:
    """The white part of the noise, from high differences along time. It needs no fit.

    `ratios` (K,) are proportional to the samples' variances, if those are known.
    """
    threshold = detector_threshold(problem)
    return learnt(
        roughness(uncensored(problem, threshold), threshold),
        threshold,
        least_floor(threshold, 0),
        ratios,
    )


def beside_the_spectra(problem: Problem, white: Noise, rank: int, ratios: Array | None) -> Noise:
    """`from_roughness` without the `rank` leading channel directions.

    A narrow major peak is rough enough to pass for noise that grows, but only along its spectrum.
    """
    units = np.sqrt(white._channels)[:, None]
    data = problem.data / units
    axes = leading(data, 1 / white._samples, rank)
    kept = np.maximum(1 - np.vecdot(axes, axes), _LEAST_KEPT)[:, None]
    left = (data - axes @ (axes.T @ data)) * (units / np.sqrt(kept))
    squares = replace(roughness(problem, 0), value=roughness(replace(problem, data=left), 0).value)
    return learnt(squares, 0, least_floor(0, 0), ratios)


def robust(noise: Noise) -> Noise:
    """`noise` with room for misfit, so that what a major peak leaves cannot outweigh a trace."""
    misfit = np.clip(_MISFIT_OVER_NOISE * noise.proportional, _LEAST_MISFIT, _MOST_MISFIT)
    return replace(noise, proportional=float(np.hypot(noise.proportional, misfit)))


def roughness(problem: Problem, threshold: float) -> Squares:
    K, I, J = problem.data.shape
    order = min(_ORDER, max(2 * (J // 8), 2))
    if problem.mask is not None and problem.observed[problem.observed > 0].mean() < _GAPPY:
        order = 2
    # Differences three scans apart are all but independent.
    starts = np.arange(0, J - order, max(3, _stride(K * I, J)))
    windows = starts[:, None] + np.arange(order + 1)
    taps = np.array([comb(order, n) * (-1) ** n for n in range(order + 1)])
    local = problem.data.take(windows, axis=2)
    worth = np.ones((1, 1, 1)) if problem.mask is None else problem.mask[..., windows].all(axis=3)
    filters = np.array([taps / np.linalg.norm(taps), taps**2 / (taps @ taps)])
    rough, level = (filters @ local.reshape(-1, order + 1).T).reshape(2, K, I, -1)
    ranked = np.sort(np.where(worth, level, np.inf), axis=2)
    count = np.broadcast_to(worth, level.shape).sum(axis=2, keepdims=True).astype(int)
    low = np.take_along_axis(ranked, count // _BOTTOM, axis=2)
    size = np.abs(level - np.where(np.isinf(low), 0, low)) * worth
    if threshold:
        size *= level > _NEAR_THRESHOLD * threshold
    return Squares(rough * rough, size, np.asarray(worth, float))


def _stride(traces: int, scans: int) -> int:
    """Scans to step over, while each trace keeps enough for its own floor."""
    return max(min(traces * scans // _ENOUGH_ENTRIES, scans // 16), 1)


def from_residual(point: Point, white: Noise, ratios: Array | None) -> Noise:
    """The noise, with whatever else the fit leaves, given its `white` part."""
    squares = residual_squares(point, white.threshold)
    found = learnt(squares, white.threshold, least_floor(white.threshold, white.gain), ratios)
    found = replace(
        found, proportional=min(found.proportional, max(white.proportional, _MOST_MISFIT))
    )
    if found._grows and not white._counts and _smoothness(point, found) > _MOSTLY_MISFIT:
        return _levelled(found, squares, point)
    return found


def _smoothness(point: Point, noise: Noise) -> float:
    """The correlation between neighbouring scans of the residual under the peaks."""
    signal, residual = point.fitted(
        slice(None, None, 1 + point.objective.problem.data.size // (2 * _ENOUGH_ENTRIES))
    )
    size = np.abs(signal)
    variance = noise._variance(size, np.ones(len(size)) * np.median(noise._samples))
    z = residual * np.sqrt((noise.gain + noise.proportional**2 * size) * size) / variance
    z = np.clip(z, -(OUTLIER**0.5), OUTLIER**0.5)
    return float(np.vdot(z[..., 1:], z[..., :-1]) / (np.vdot(z, z) + 1e-100))


def _levelled(noise: Noise, squares: Squares, point: Point) -> Noise:
    """`noise` with the floor raised to the misfit of a peak well above the smallest component.

    Misfit is not independent from entry to entry, so weights gain nothing on it, while they hand
    the fit to whatever small compounds the model lacks. They need only keep a trace in sight.
    """
    heights = np.abs(point.state.A).max(axis=0) * np.abs(point.profiles).max(axis=(0, 2))
    level = _LIKE_SIZE * heights.min()
    added = (noise.gain + noise.proportional**2 * level) * level
    floors = noise._channels * np.median(noise._samples) + added
    if level > heights.max():
        noise, floors = replace(noise, gain=0.0, proportional=0.0), np.ones_like(floors)
    unit = np.exp(np.log(floors).mean())
    noise = replace(noise, _channels=floors / unit, _samples=np.full_like(noise._samples, unit))
    worth = np.broadcast_to(squares.worth, squares.value.shape)
    own = np.sum(worth * squares.value / noise._variance(squares.size), axis=(1, 2))
    own = np.maximum(own / (worth.sum(axis=(1, 2)) + 1e-100), LEAST_VARIANCE)
    usual = float(np.median(own))
    growth = {"gain": noise.gain * usual, "proportional": noise.proportional * usual**0.5}
    return replace(noise, _samples=unit * own, **growth)


def residual_squares(point: Point, threshold: float) -> Squares:
    problem, A = point.objective.problem, point.state.A
    K, I, J = problem.data.shape
    scans = slice(None, None, _stride(K * I, J))
    signal = A @ point.profiles[..., scans]
    residual = problem.data[..., scans] - signal
    if problem.baseline_terms:
        residual -= point.projection.baseline() @ problem.basis[..., scans]
    worth = np.ones((1, 1, 1)) if problem.mask is None else problem.mask[..., scans] * 1.0
    squares = residual * residual / _kept_share(point)
    if (covariance := point.marginal.covariance) is not None:
        # The deviations have taken a part of each entry's noise.
        pairs = (A[:, :, None] * A[:, None]).reshape(I, -1)
        taken = pairs @ covariance[..., scans].reshape(K, pairs.shape[1], -1)
        left = np.clip(1 - taken * point.objective.weights.at(scans), 1e-3, 1)
        squares, worth = squares / left, worth * left
    size = np.abs(signal)
    if threshold:
        size *= problem.data[..., scans] - residual > _NEAR_THRESHOLD * threshold
    return Squares(squares, size, worth)


def _kept_share(point: Point) -> float:
    """The share of the noise that is still in the residual, as each unknown takes its part."""
    state, problem = point.state, point.objective.problem
    unknowns = state.C.size + state.params.size
    if not point.objective.held:
        unknowns += int(np.count_nonzero(state.A) + np.sum(np.abs(state.curves.coefs) > 1e-2))
    entries = max(problem.observed.sum() * problem.data.shape[1], 1)
    return max((problem.counts.sum() - unknowns) / entries, 0.1)


def weighted(
    problem: Problem, noise: Noise, size: Array | None = None, expected: Array | None = None
) -> Weights:
    """The data under `noise`, for signals of that `size`.

    A detector's threshold is allowed for if there is a fit that `expected` the values.
    """
    if not (noise._grows or noise.threshold or problem.has_holes):
        return Separable(problem, 1 / noise._samples, 1 / noise._channels)
    variance = noise._variance(np.zeros(problem.data.shape) if size is None else size)
    values = problem.masked(np.reciprocal(variance, out=variance))
    if noise.threshold and expected is not None:
        return censored(problem, noise, expected, values)
    return Entrywise(problem, values)
