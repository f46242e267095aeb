"""A small copy of the data, in which the searches run, and what it shows of noise and detail.

It keeps the leading channel directions and the frequencies that rise above the noise. Its size
therefore depends on neither I nor J.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct, idct, next_fast_len
from scipy.interpolate import CubicSpline, PchipInterpolator

from rcp._typing import Array
from rcp.solvers.registered.noise.variance import plausible
from rcp.solvers.registered.problem.data import Problem, leading
from rcp.solvers.registered.starts.sketch.gaps import Imputer, bridged

_SPARE_DIRECTIONS = 2
_CLEAR_DIRECTION = 5  # times the power of noise
_IMPUTATIONS = 20
_KNOTS_PER_FREQUENCY = 1.4  # a template pools all slices, so it shows detail that none shows alone
_SCANS_PER_FREQUENCY = 1.8
FEWEST_INTERVALS = 8  # of a template
MOST_COEFFICIENTS = 2400  # over all templates; the dense system is cubic in this


@dataclass(frozen=True, eq=False)
class Sketch:
    problem: Problem
    axes: Array  # (I, L) orthonormal channel directions
    units: Array  # (I,) by which the channels were divided
    noise: Array  # (K,) variance of the data's white noise
    gain: Array  # (K,) the sketch's noise variance over the data's
    intervals: int  # knot intervals that the templates need across the window
    dynamic_range: float  # of the strongest over the weakest of R directions; 1 if that is noise
    capped: bool  # whether they need more than the solver allows


def sketch(problem: Problem, rank: int, units: Array, ratios: Array | None) -> Sketch:
    """`units` (I,) make the channels equally noisy; `ratios` (K,) are the samples' variances'."""
    if np.ptp(units):
        problem = replace(problem, data=problem.data / units[:, None])
    I = problem.data.shape[1]
    rough = _roughness(problem)
    scores, axes, stray = _compressed(problem, rank, plausible(rough))
    noise = plausible(rough if rank >= I else np.minimum(rough, stray))
    if ratios is not None:
        noise = ratios * np.median(noise / ratios)

    even, seen = _evenly_sampled(problem, scores)
    length = even.shape[2]
    spectrum = dct(even, norm="ortho")
    # Scans on the even grid for each one observed: interpolating adds no information.
    gain = np.maximum(seen.sum(axis=1), 1) / problem.observed.sum(axis=1)
    unexplained = np.maximum(stray - noise, 0) * I * length
    whole = seen.all(axis=1)  # the corners at a gap would pass for detail
    whole |= whole.mean() < 0.3
    needed, intervals = _detail(spectrum[whole, :rank], (noise * gain)[whole], unexplained[whole])

    scans = min(length, max(int(_SCANS_PER_FREQUENCY * needed), intervals, 32))
    small = idct(spectrum[..., :scans], norm="ortho") * np.sqrt(scans / length)
    places = (np.arange(scans) + 0.5) * length / scans - 0.5
    mask = seen[:, None, places.round().astype(int)]
    mask |= ~mask.any(axis=2, keepdims=True)  # a slice with a scan or two must still be in it
    reduced = Problem(small * mask, places[None] / (length - 1), None if mask.all() else mask)
    reduced = reduced.with_baseline(problem.baseline_terms)
    power = np.sum(reduced.detrended(reduced.data[:, :rank]) ** 2, axis=(0, 2))
    real = power[-1] > _CLEAR_DIRECTION * np.sum(noise * gain) * scans**2 / length
    dynamic_range = float(np.sqrt(power.max() / power[-1])) if real else 1.0
    most = max(MOST_COEFFICIENTS // rank, 16)
    return Sketch(
        reduced,
        axes,
        units,
        noise,
        gain * scans / length,
        min(intervals, most),
        dynamic_range,
        needed > most,
    )


def _roughness(problem: Problem) -> Array:
    """(K,) an upper bound on the noise variance, from fourth differences along time."""
    out = np.zeros(len(problem.data))
    for k, matrix in enumerate(problem.data):
        if problem.mask is not None:
            matrix = np.where(problem.mask[k], matrix, np.nan)[:, problem.observed[k] > 0]
        steps = np.diff(matrix, 4).ravel()
        if problem.mask is not None:
            steps = steps[~np.isnan(steps)]
        out[k] = steps @ steps / (70 * max(steps.size, 1))
    return out


def _compressed(problem: Problem, rank: int, variance: Array) -> tuple[Array, Array, Array]:
    """Scores (K, L, J) on channel axes (I, L), and the variance (K,) beyond the first `rank`."""
    filled = bridged(problem)
    if problem.baseline_terms:
        # Without any polynomial the data are exactly of low rank, but their peaks stand in dips.
        fitter = np.linalg.pinv(problem.basis)
        filled = filled - filled @ fitter @ problem.basis
    # Gaps within a scan are filled from its other channels, and the axes found again, in turn.
    mask = problem.mask
    imputer = Imputer(filled, mask) if mask is not None and mask.shape[1] > 1 else None
    for _ in range(_IMPUTATIONS):
        axes = leading(filled, 1 / variance, rank + _SPARE_DIRECTIONS)
        signal = axes[:, :rank]
        if imputer is None or imputer.refill(signal) < 0.01 * np.median(variance):
            break

    scores = axes.T @ filled
    left = signal @ scores[:, :rank]
    left -= filled
    flat = problem.masked(left).reshape(len(left), -1)
    freedom = problem.counts - signal.shape[1] * (problem.observed > 0).sum(axis=1)
    if problem.baseline_terms:
        scores -= axes.T @ _floor(filled, fitter, problem.basis)
    return scores, axes, np.vecdot(flat, flat) / np.maximum(freedom, 1)


def _floor(traces: Array, fitter: Array, basis: Array) -> Array:
    """A first baseline: the polynomial that is left under each trace when peaks are cut off."""
    clipped = traces.copy()
    for _ in range(12):
        floor = clipped @ fitter @ basis
        np.minimum(clipped, floor + (clipped - floor).std(axis=2, keepdims=True), out=clipped)
    return floor


def _evenly_sampled(problem: Problem, scores: Array) -> tuple[Array, Array]:
    """`scores` on one even grid over [0, 1], and (K, J) where observed scans are near enough."""
    K, L, J = scores.shape
    time = np.broadcast_to(problem.time, (K, J))
    even = np.abs(problem.time - np.linspace(0, 1, J)).max() < 1e-3 / J
    if even and problem.observed.all():
        return scores, np.ones((K, J), bool)

    length = round((J - 1) / np.ptp(time, axis=1).max()) + 1
    length = J if even else next_fast_len(min(length, 4 * J), real=True)
    grid = np.linspace(0, 1, length)
    resampled, seen = np.empty((K, L, length)), np.empty((K, length), bool)
    for k, t in enumerate(time):
        own = np.searchsorted(t, t[-1]) + 1  # the rest is padding
        steps = np.diff(t[:own])
        # A spline through noisy scans that lie close together overshoots.
        kind = CubicSpline if steps.min() > 0.4 * steps.mean() else PchipInterpolator
        curve = kind(t[:own], scores[k, :, :own], axis=1)
        resampled[k] = curve(np.clip(grid, t[0], t[-1]))
        observed = t[problem.observed[k] > 0]
        step = np.quantile(np.diff(observed), 0.75) if len(observed) > 1 else 1.0
        after = np.searchsorted(observed, grid).clip(1, None)
        gaps = np.diff(observed, append=observed[-1])[after - 1]
        seen[k] = (gaps < 5 * step) & (grid > observed[0] - step) & (grid < observed[-1] + step)
    return resampled, seen


def _detail(spectrum: Array, noise: Array, unexplained: Array) -> tuple[int, int]:
    """How many frequencies hold signal, and how many knot intervals follow it closely enough.

    `unexplained` (K,) is the energy that no fit will explain; detail far below it is not worth it.
    """
    power = (spectrum**2 / noise[:, None, None]).sum(axis=(0, 1))
    count, length = spectrum.shape[0] * spectrum.shape[1], len(power)
    # The top frequencies show the noise floor, unless they are signal too.
    floor = np.clip(np.median(power[-max(length // 4, 1) :]), count, 2 * count)
    signal = power - floor - 2 * np.sqrt(2 * count)
    lost = np.cumsum(signal[::-1])[::-1]
    negligible = min(0.1 * (unexplained / noise).sum(), 1e-4 * power.sum())
    needed = int(np.argmax(np.r_[lost, -np.inf] <= negligible + min(lost.min(), 0)))

    intervals, m = max(int(_KNOTS_PER_FREQUENCY * needed), FEWEST_INTERVALS), np.arange(needed)
    # Cubic splines on n intervals miss about (m / (2n − m))⁸ of the energy at frequency m.
    while intervals < length and signal[m] @ (m / (2 * intervals - m)) ** 8 > negligible + 20:
        intervals += 1 + intervals // 16
    return needed, min(intervals, length - 1)
