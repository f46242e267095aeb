"""Telling noise from misfit, and how much a residual that holds misfit should count."""

import numpy as np
from scipy.fft import dct
from scipy.ndimage import uniform_filter1d

from rcp._typing import Array
from rcp.solvers.registered.problem.objective import Point

_MARGIN = 1.3  # so that noise does not pass for misfit by chance
_NOISE_ERROR = 1.02  # by which the noise's variance may have been put too low
_QUIET = 0.4  # share of the scans that are taken to lie between peaks
_CLEARLY_CORRELATED = 0.3
_MOST_CORRELATED = 0.85  # between neighbouring scans; slower noise is background to a peak
_CLEAR = 3  # standard deviations of χ²
_FITTED_FREQUENCIES = 16  # over which amounts and warps take their share of the noise


def excess(point: Point, noise: Array) -> float:
    """How far the residual of a sketch exceeds `noise` (K,), in χ² units; 0 if not clearly.

    Misfit is smooth, so the test is on the lowest frequencies, however many are taken.
    """
    problem, state, R = point.objective.problem, point.state, point.state.C.shape[1]
    error = problem.detrended(problem.data[:, :R] - state.A[:R] @ point.profiles)
    power = dct(error * problem.observed[:, None], norm="ortho") ** 2 / noise[:, None, None]
    total = np.cumsum(power.sum(axis=(0, 1)))
    count = error.shape[0] * error.shape[1] * np.arange(1, len(total) + 1)
    share = np.minimum(np.arange(len(total)) / _FITTED_FREQUENCIES, 1)
    expected = _NOISE_ERROR * (count - (state.C.size + state.params.size) * share)
    return float(np.max(total - expected - _CLEAR * np.sqrt(2 * count), initial=0))


def z_scores(point: Point) -> Array:
    """(K, R, J): the residual along each spectrum, over its standard deviation."""
    sd = np.sqrt(point.precision * point.objective.inflation)
    return point.marginal.gradient / np.where(sd > 0, sd, np.inf)


def quiet_noise(point: Point, gradient: Array) -> tuple[Array, Array]:
    """(R,) each: the noise along each spectrum between the peaks, over what the weights expect.

    The first is its variance, and the second that of the white noise that would disturb a peak as
    much. Noise that is correlated between channels raises both, and between scans the second.
    `gradient` is that of the warped templates alone.
    """
    precision = np.einsum("krrj->krj", point.projection.gram)
    z = gradient / np.where(precision > 0, np.sqrt(precision), np.inf)
    signal = np.where(precision.any(axis=1), (point.peaks**2 * precision).sum(axis=1), np.inf)
    last = np.sort(signal, axis=1)[:, int(_QUIET * signal.shape[1]), None]
    z *= (quiet := (signal <= last) & np.isfinite(signal))[:, None]
    squares = np.vecdot(z, z) / (quiet.sum(axis=1)[:, None] + 1e-9)
    pairs = (quiet[:, 1:] & quiet[:, :-1]).sum(axis=1)[:, None] + 1e-9
    power, lagged = np.median([squares, np.vecdot(z[..., 1:], z[..., :-1]) / pairs], axis=1)
    correlation = np.clip(lagged / (power + 1e-100), 0, _MOST_CORRELATED)
    # White noise along a spectrum is what the paper's deviations are, and is left to them.
    power = 1 + (power - 1) * np.minimum(correlation / _CLEARLY_CORRELATED, 1)
    slow = power * (1 + correlation) / (1 - correlation)
    return np.maximum(power / _MARGIN, 1), np.maximum(slow / _MARGIN, 1)


def overdispersion(point: Point, by_sample: bool = False) -> Array:
    """The variance of white noise that would disturb the fit as much as its residual does.

    It is in units of the weights' own variance, and below 1 for noise. Misfit is smooth and
    confined in time, so it is worth far more than its mean square. Its power is measured where the
    peaks are and where it is itself greatest, and the larger counts. The result is (1,) or (K,).
    """
    z, peaks = z_scores(point), point.peaks * np.sqrt(point.precision)
    window, slopes = np.abs(peaks), np.zeros(z.shape)
    np.subtract(peaks[..., 1:], peaks[..., :-1], out=slopes[..., :-1])
    terms = np.array([slopes, z * np.sqrt(window), z, z, window, point.precision > 0])
    terms[:3] = dct(terms[:3])
    terms[:4] **= 2
    totals = terms.sum(axis=2) if by_sample else terms.sum(axis=(1, 2))[:, None]
    band, _, _, power, window, count = totals.sum(axis=2)
    at_peaks = np.vecdot(totals[0], totals[1]) / (2 * window * band + 1e-100)

    # By frequency and by time: 1 if power is spread evenly, n if it all lies in an nth of the axis.
    smooth = uniform_filter1d(totals[2:4], 3) + 1e-100
    shares = smooth / smooth.sum(axis=2, keepdims=True)
    by_chance = 1 + 2 / (3 if by_sample else 3 * len(z))
    concentration = np.maximum(np.vecdot(shares, shares) * z.shape[2] / by_chance, 1).prod(axis=0)
    return np.maximum(at_peaks, power / np.maximum(count, 1) * concentration / _MARGIN)


def correlation_factors(point: Point) -> Array:
    """(R,): the noise's power at the frequencies of each peak, over that of white noise.

    The fit has taken some of it out, most of all there, and that share is made up for.
    """
    root = np.sqrt(point.precision)
    taken = (
        dct(np.linalg.qr((point.features * root[:, :, None]).mT)[0].mT, norm="ortho") ** 2
    ).sum(axis=2)
    band = dct(point.shapes * root, norm="ortho") ** 2
    band /= band.sum(axis=2, keepdims=True) + 1e-100
    power = np.vecdot(dct(z_scores(point), norm="ortho") ** 2, band)
    left = np.vecdot(1 - taken, band) * point.objective.problem.observed.mean(axis=1)[:, None]
    # A sample with a foreign peak is no sign of correlated noise.
    power = np.minimum(power, 4 * np.median(power, axis=0))
    return power.sum(axis=0) / np.maximum(left.sum(axis=0), 0.1)
