"""The background: what is left of a trace when all that is as narrow as a peak is cut off."""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from rcp._typing import Array
from rcp.model.noise import Noise
from rcp.model.run import spline_basis

_WIDEST = 15  # in σ: the base of the widest thing that is still a peak
KNOT_SPACING = 8  # in σ
_STEEPER = 1.3  # by which a slope may grow from one half window to the next
DOUBT = 0.1  # of a fitted peak
_NOISE_BAND = 4  # standard deviations from the bottom of the noise to its top


def slowness(noise: Noise) -> float:
    """A factor on the background's scale of time. Bleed changes slowly, and a gradient does not."""
    return 3 if noise._counts else 1


def block_size(sigma: float) -> int:
    """Scans that can be averaged without losing a peak's shape."""
    return max(int(0.8 * sigma), 1)


def block_means(values: Array, size: int) -> Array:
    """Means of `size` scans at a time along the last axis; a short last block is left out."""
    count = max(values.shape[-1] // size, 1)
    return sum(values[..., n : count * size : size] for n in range(size)) / np.float32(size)  # type: ignore[return-value]


def bottom(blocks: Array, sigma: float, slow: float = 1) -> Array:
    """The morphological opening of `blocks`: it follows slopes and passes under peaks."""
    half = round(_WIDEST / 2 * slow * sigma / block_size(sigma))
    eroded = minimum_filter1d(blocks, 2 * half + 1, mode="nearest")
    level = maximum_filter1d(eroded, 2 * half + 1, mode="nearest")
    if blocks.shape[-1] > 4 * half:
        for way in 1, -1:
            _carry_slope(level[..., ::way], blocks[..., ::way], half)
    return level


def _carry_slope(level: Array, blocks: Array, half: int) -> None:
    """An opening runs level over the `half` window at its start, as if a peak were cut off there.
    Let a slope that the next two half windows show go on."""
    first, second, third = (level[..., n * half, None] for n in (1, 2, 3))
    rise = np.minimum(first - second, _STEEPER * (second - third)).clip(0) * _STEEPER
    line = first + rise * np.linspace(1, 0, half, endpoint=False, dtype=level.dtype)
    under = np.minimum.accumulate(blocks[..., :half], axis=-1)
    level[..., :half] = np.maximum(level[..., :half], np.minimum(line, under))


def less_peaks(values: Array, signal: Array, noise: Noise) -> Array:
    """`values` less as much of the fitted `signal` as is sure: its noise must not dig a hole."""
    size = np.abs(signal)
    return values - signal + np.float32(DOUBT) * size + 2 * np.sqrt(np.float32(noise.gain) * size)


def without_peaks(values: Array, sd: Array, sigma: float, slow: float) -> Array:
    """Block means of `values`, with peaks cut down to the middle of the noise of `sd` (…, 1)."""
    size = block_size(sigma)
    blocks = block_means(values, size)
    level = bottom(blocks, sigma, slow)
    above = blocks - level
    noise = above <= _NOISE_BAND / size**0.5 * sd
    middle = np.sum(above * noise, axis=-1, keepdims=True) / noise.sum(
        axis=-1, keepdims=True, dtype="f4"
    )
    return np.where(noise, blocks, level + middle)


def even_knots(low: float, high: float, spacing: float) -> Array:
    intervals = max(round((high - low) / spacing), 1)
    return low + (high - low) / intervals * np.arange(-3, intervals + 4)


def spline_fit(knots: Array, times: Array, values: Array) -> Array:
    """(…, n) coefficients that follow `values` (…, J), and run level where there are none."""
    basis = spline_basis(knots, times)
    gram, n = basis.T @ basis, basis.shape[1]
    bands = np.array([np.pad(gram.diagonal(-d), (0, d)) for d in range(4)])
    slight = 1e-4 * bands[0].max()  # on first differences
    bands[0] += slight * np.r_[1, np.full(n - 2, 2), 1]
    bands[1, :-1] -= slight
    targets = basis.T @ values.reshape(-1, len(times)).T
    return solveh_banded(bands, targets, lower=True, check_finite=False).T.reshape(
        *values.shape[:-1], n
    )


def smooth_background(values: Array, sd: Array, sigma: float, slow: float) -> Array:
    """The background of `values` (K, I, J), on the same scans."""
    scans = np.arange(values.shape[2], dtype=float)
    knots = even_knots(0, scans[-1], KNOT_SPACING * slow * sigma)
    coefs = spline_fit(
        knots, block_means(scans, block_size(sigma)), without_peaks(values, sd, sigma, slow)
    )
    basis = spline_basis(knots, scans).toarray().astype(values.dtype)
    return coefs.astype(values.dtype) @ basis.T
