"""Simulated windows like a diode-array detector's: dense, smooth spectra and correlated noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.special import log_ndtr

from rcp._typing import Array

WAVELENGTHS, SCANS, SAMPLES = 60, 100, 12
SIGMA = 3.5  # of a peak, in scans
SPACING = 1.5 * SIGMA
CORRELATION = 0.6  # of the noise in neighbouring scans
QUIET, LOUD = 0.002, 0.02  # the noise at the longest and the shortest wavelength


@dataclass(frozen=True, eq=False)
class DiodeArrayTruth:
    data: Array  # (I, J, K)
    A: Array  # (I, R)
    B: Array  # (K, J, R) profiles that sum to 1
    areas: Array  # (K, R)
    noise: Array  # (I,) standard deviations


def diode_array_window(seed: int, areas: Sequence[float]) -> DiodeArrayTruth:
    """Co-eluting compounds in random order. Column r has the median area `areas[r]`."""
    rng = np.random.default_rng(seed)
    wavelengths = np.linspace(0, 1, WAVELENGTHS)
    A, B = _spectra(rng, wavelengths, len(areas)), _profiles(rng, len(areas))
    amounts = np.asarray(areas) * rng.lognormal(sigma=0.6, size=(SAMPLES, len(areas)))
    noise = QUIET + (LOUD - QUIET) * np.exp(-6 * wavelengths)
    data = np.einsum("ir,kjr,kr->ijk", A, B, amounts) + noise[:, None, None] * _unit_noise(rng)
    return DiodeArrayTruth(data, A, B, amounts, noise)


def oracle_areas(truth: DiodeArrayTruth) -> Array:
    """(K, R) areas by generalised least squares, given the spectra, profiles and noise."""
    areas = np.empty_like(truth.areas)
    for k, B in enumerate(truth.B):
        columns = np.dstack([truth.A[:, None] * B, truth.data[:, :, k]])
        white = (columns[:, 1:] - CORRELATION * columns[:, :-1]) / truth.noise[:, None, None]
        rows = white.reshape(-1, white.shape[-1])
        areas[k] = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
    return areas


def _spectra(rng: np.random.Generator, wavelengths: Array, count: int) -> Array:
    """(I, count) sums of three Gaussian bands."""
    heights, centres, widths = rng.uniform([0.3, -0.1, 0.05], [1, 0.8, 0.15], (count, 3, 3)).T
    bands = heights * np.exp(-0.5 * ((wavelengths[:, None, None] - centres) / widths) ** 2)
    return bands.sum(axis=1)


def _profiles(rng: np.random.Generator, count: int) -> Array:
    """(K, J, count) exponentially modified Gaussians, whose width and tail vary by sample."""
    each = (SAMPLES, 1, count)
    sigmas = SIGMA * rng.uniform(0.9, 1.1, count) * rng.lognormal(sigma=0.05, size=each)
    rates = 1 / (rng.uniform(0.2, 1, count) * rng.lognormal(sigma=0.1, size=each))
    centres = 0.45 * SCANS + SPACING * (rng.permutation(count) - (count - 1) / 2)
    centres = centres + rng.normal(scale=2, size=(SAMPLES, 1, 1)) + rng.normal(scale=0.3, size=each)
    z = (np.arange(SCANS)[:, None] - centres) / sigmas
    peaks = np.exp(log_ndtr(z - rates) - rates * z)
    return peaks / peaks.sum(axis=1, keepdims=True)


def _unit_noise(rng: np.random.Generator) -> Array:
    """(I, J, K) of variance 1, autoregressive in time."""
    shocks = rng.normal(size=(WAVELENGTHS, SCANS, SAMPLES))
    shocks[:, 1:] *= np.sqrt(1 - CORRELATION**2)
    return np.asarray(lfilter([1], [1, -CORRELATION], shocks, axis=1))
