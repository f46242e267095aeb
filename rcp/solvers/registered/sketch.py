"""A small copy of the data, in which the searches run, and what it shows of noise and detail.

It keeps the leading channel directions and the frequencies that rise above the noise. Its size
therefore depends on neither I nor J.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, idct, next_fast_len
from scipy.linalg import eigh

from rcp._typing import Array
from rcp.solvers.registered.problem import Problem

LEAST_VARIANCE = 1e-12  # of data whose mean square is 1: keeps noise-free data well posed
_SPARE_DIRECTIONS = 2
_KNOTS_PER_FREQUENCY = 1.4  # a template pools all slices, so it shows detail that none shows alone
_SCANS_PER_FREQUENCY = 1.8
_MOST_COEFFICIENTS = 2400  # over all templates; the dense system is cubic in this


@dataclass(frozen=True, eq=False)
class Sketch:
    problem: Problem
    axes: Array  # (I, L) orthonormal channel directions
    noise: Array  # (K,) variance of the data's white noise
    gain: Array  # (K,) the sketch's noise variance over the data's
    intervals: int  # knot intervals that the templates need across the window
    capped: bool  # whether they need more than the solver allows


def sketch(
    problem: Problem, rank: int, noise: Array | None, spectra: Array | None = None
) -> Sketch:
    """`noise` is the variances, if the user knows them; `spectra` is A, if that is held."""
    I = problem.data.shape[1]
    filled = _interpolated(problem)
    if problem.basis is not None:
        filled = filled - _floor(filled, problem.basis)
    rough = _roughness(problem) if noise is None else noise
    if spectra is None:
        axes = _leading(filled, 1 / _plausible(rough), rank + _SPARE_DIRECTIONS)
    else:
        axes = np.linalg.qr(spectra)[0]
    scores = _scores(problem, filled, axes, rank)
    stray = _stray(problem, filled, axes[:, :rank], scores[:, :rank])
    if noise is None:
        noise = _plausible(rough if rank >= I else np.minimum(rough, stray))

    even, first, last = _evenly_sampled(problem, scores)
    length = even.shape[2]
    spectrum = dct(even, norm="ortho")
    # Scans on the even grid for each one observed: interpolating adds no information.
    gain = (
        np.maximum((last - first) * length, 1) * I / np.maximum(problem.weight.sum(axis=1) * I, 1)
    )
    excess = np.maximum(stray - noise, 0) * I * length
    needed = _bandwidth(spectrum[:, :rank], noise * gain, excess)

    scans = min(length, max(int(_SCANS_PER_FREQUENCY * needed), 32))
    small = idct(spectrum[..., :scans], norm="ortho") * np.sqrt(scans / length)
    time = ((np.arange(scans) + 0.5) * length / scans - 0.5) / (length - 1)
    mask = ((time >= first[:, None] - 1 / length) & (time <= last[:, None] + 1 / length))[:, None]
    reduced = Problem(small * mask, time[None], None if mask.all() else mask)
    if problem.basis is not None:
        reduced = reduced.with_baseline(problem.basis.shape[1])
    intervals = min(max(int(_KNOTS_PER_FREQUENCY * needed), 8), length - 1)
    most = max(_MOST_COEFFICIENTS // rank, 16)
    return Sketch(reduced, axes, noise, gain * scans / length, min(intervals, most), needed > most)


def _roughness(problem: Problem) -> Array:
    """(K,) an upper bound on the noise variance, from fourth differences along time."""
    out = np.zeros(len(problem.data))
    for k, matrix in enumerate(problem.data):
        if problem.mask is not None:
            matrix = np.where(problem.mask[k], matrix, np.nan)[:, problem.weight[k] > 0]
        steps = np.diff(matrix, 4).ravel()
        if problem.mask is not None:
            steps = steps[~np.isnan(steps)]
        out[k] = steps @ steps / (70 * max(steps.size, 1))
    return out


def _plausible(variance: Array) -> Array:
    """A slice with no noise among noisy ones is blank or constant, and earns no extra weight."""
    live = variance[variance > LEAST_VARIANCE]
    typical = float(np.sort(live)[len(live) // 2]) if len(live) else 0.0
    return np.where(variance > 1e-8 * typical, variance, typical) + LEAST_VARIANCE


def _interpolated(problem: Problem) -> Array:
    """The data with each gap bridged along time."""
    if problem.mask is None:
        return problem.data
    filled = problem.data.copy()
    mask = np.broadcast_to(problem.mask, filled.shape)
    scans = np.arange(filled.shape[2])
    for k, i in np.argwhere(mask.any(axis=2) & ~mask.all(axis=2)):
        filled[k, i] = np.interp(scans, scans[mask[k, i]], filled[k, i, mask[k, i]])
    return filled


def _floor(traces: Array, basis: Array) -> Array:
    """A first baseline: the polynomial that is left under each trace when peaks are cut off."""
    fitter = np.linalg.pinv(basis)
    clipped = traces.copy()
    for _ in range(12):
        floor = clipped @ fitter @ basis
        np.minimum(clipped, floor + (clipped - floor).std(axis=2, keepdims=True), out=clipped)
    return floor


def _leading(data: Array, weights: Array, count: int) -> Array:
    """(I, L) leading channel directions, from the smaller of the two Gram matrices."""
    K, I, J = data.shape
    count = min(count, I, K * J)
    roots = np.sqrt(weights / weights.max())
    if I > K * J:
        stacked = np.concatenate(data * roots[:, None, None], axis=1)
        return np.linalg.svd(stacked, full_matrices=False)[0][:, :count]
    gram = sum(w * w * (matrix @ matrix.T) for w, matrix in zip(roots, data, strict=True))
    return eigh(gram, subset_by_index=(I - count, I - 1), check_finite=False)[1][:, ::-1]


def _scores(problem: Problem, filled: Array, axes: Array, rank: int) -> Array:
    """(K, L, J) coordinates. Gaps within a scan are refilled, in place, from the other channels."""
    if problem.mask is not None and problem.mask.shape[1] > 1:
        gaps = ~problem.mask & (problem.weight > 0)[:, None]
        signal = axes[:, :rank]
        for _ in range(3):
            np.copyto(filled, signal @ (signal.T @ filled), where=gaps)
    return axes.T @ filled


def _stray(problem: Problem, filled: Array, axes: Array, scores: Array) -> Array:
    """(K,) variance outside the leading directions: noise, and whatever the rank leaves out."""
    left = axes @ scores
    left -= filled
    flat = problem.masked(left).reshape(len(left), -1)
    freedom = problem.counts - axes.shape[1] * (problem.weight > 0).sum(axis=1)
    return np.vecdot(flat, flat) / np.maximum(freedom, 1)


def _evenly_sampled(problem: Problem, scores: Array) -> tuple[Array, Array, Array]:
    """`scores` on one even grid over [0, 1], with each slice's first and last time."""
    K, L, J = scores.shape
    time = np.broadcast_to(problem.time, (K, J))
    first, last = time[:, 0], time[:, -1]
    if np.abs(problem.time - np.linspace(0, 1, J)).max() < 1e-3 / J:
        return scores, first, last
    from scipy.interpolate import CubicSpline

    length = next_fast_len(min(round((J - 1) / (last - first).max()) + 1, 4 * J), real=True)
    grid = np.linspace(0, 1, length)
    even = np.empty((K, L, length))
    for k, t in enumerate(time):
        own = np.searchsorted(t, t[-1]) + 1  # the rest is padding
        even[k] = CubicSpline(t[:own], scores[k, :, :own], axis=1)(np.clip(grid, t[0], t[-1]))
    return even, first, last


def _bandwidth(spectrum: Array, noise: Array, excess: Array) -> int:
    """How many frequencies hold signal. `excess` (K,) is the energy that no fit will explain."""
    power = (spectrum**2 / noise[:, None, None]).sum(axis=(0, 1))
    count = spectrum.shape[0] * spectrum.shape[1]
    # The top frequencies show the noise floor, unless they are signal too.
    floor = np.clip(np.median(power[-max(len(power) // 4, 1) :]), count, 2 * count)
    lost = np.cumsum((power - floor - 2 * np.sqrt(2 * count))[::-1])[::-1]
    negligible = min(1e-2 * (excess / noise).sum(), 1e-4 * power.sum()) + 1e-10 * power.sum()
    return int(np.argmax(np.r_[lost, -np.inf] <= negligible + min(lost.min(), 0)))
