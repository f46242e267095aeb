"""Data like a GC-MS instrument's. No solver's model holds exactly in them; the truth is exact."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import log_ndtr

from rcp._typing import Array
from rcp.simulation.generators.spectra import MASSES, draw_spectra, read_library

__all__ = ["InstrumentTruth", "instrument_run", "instrument_window", "read_library"]

SCAN = 0.375  # seconds from one scan to the next
GAIN = 20.0  # counts for each ion that arrives, so the shot noise's variance over the signal
PROPORTIONAL_NOISE = 0.02
THRESHOLD = 150.0  # the detector stores less as 0
_FWHM = np.sqrt(8 * np.log(2))  # of a Gaussian, in σ


@dataclass(frozen=True, eq=False)
class InstrumentTruth:
    """One simulated series of runs and what it was made from."""

    data: Array  # (I, J, K) counts
    time: Array  # (J,) seconds
    A: Array  # (I, R) spectra that sum to 1
    B: Array  # (K, J, R) profiles of unit area
    C: Array  # (K, R) areas in counts × seconds; 0 where a compound is absent
    apexes: Array  # (K, R) seconds; for an absent compound, where it would be
    widths: Array  # (R,) seconds at half height, before tailing and overload
    background_spectrum: Array  # (I,) counts
    background_profiles: Array  # (J, K) near 1

    @property
    def areas(self) -> Array:
        return self.C

    @property
    def channels(self) -> Array:
        """(I,) m/z."""
        return MASSES[0] + np.arange(len(self.A))

    @property
    def background(self) -> Array:
        """(I, J, K) counts."""
        return np.multiply.outer(self.background_spectrum, self.background_profiles)

    def signal(self, k: int) -> Array:
        """(I, J) counts in sample k before noise, with the background."""
        background = np.outer(self.background_spectrum, self.background_profiles[:, k])
        return (self.A * self.C[k]) @ self.B[k].T + background


def noise_variance(signal: Array) -> Array:
    """The variance of a count around `signal`, before the detector's threshold."""
    return GAIN * signal + (PROPORTIONAL_NOISE * signal) ** 2


def instrument_window(
    seed: Any = 0,
    areas: Sequence[float] = (1e8, 3e6, 1e5),
    lean: float = 0.0,
    library: Array | None = None,
    samples: int = 16,
    scans: int = 72,
    spacing: float = 1.5,
) -> InstrumentTruth:
    """Compounds that elute `spacing` seconds apart, in random order, in the middle of a window.

    Column r has the median area `areas[r]`. `lean` is 1 for an overloaded column. `library` (I, n)
    holds the spectra to draw from; without it they are made up.
    """
    layout, rest = np.random.default_rng(seed).spawn(2)
    K, R = samples, len(areas)
    time = SCAN * np.arange(scans)
    centres = time.mean() + spacing * (layout.permutation(R) - (R - 1) / 2)
    centres = centres + layout.normal(scale=0.8, size=(K, 1))
    amounts = np.asarray(areas) * layout.lognormal(sigma=0.6, size=(K, R))
    return _measure(rest, time, centres, amounts, lean, 0.0, library)


def instrument_run(
    seed: Any = 0,
    compounds: int = 60,
    samples: int = 10,
    seconds: float = 600,
    own_drift: float = 0.0,
    library: Array | None = None,
    lean: float = 0.5,
) -> InstrumentTruth:
    """Whole runs, with compounds at random times and a tenth of them absent from each sample.

    All compounds follow their sample's smooth drift. Each also moves by up to `own_drift` widths
    at half height in each sample.
    """
    layout, rest = np.random.default_rng(seed).spawn(2)
    K, R = samples, compounds
    time = SCAN * np.arange(round(seconds / SCAN))
    margin = min(20, seconds / 3)
    centres = np.sort(layout.uniform(margin, seconds - margin, R))
    knots = np.linspace(0, seconds, 2 + int(seconds // 200))
    drift = CubicSpline(knots, layout.normal(scale=4, size=(len(knots), K)), bc_type="natural")
    areas = np.exp(layout.uniform(np.log(1e5), np.log(3e7), R))
    amounts = areas * layout.lognormal(sigma=0.6, size=(K, R))
    absent = layout.uniform(size=(K, R)) < 0.1
    absent[:, absent.all(axis=0)] = False  # a compound that is in no sample is no compound
    amounts[absent] = 0
    return _measure(rest, time, centres + drift(centres).T, amounts, lean, own_drift, library)


def _measure(
    rng: np.random.Generator,
    time: Array,
    centres: Array,
    amounts: Array,
    lean: float,
    own_drift: float,
    library: Array | None,
) -> InstrumentTruth:
    """Elute and detect compounds with these (K, R) centres and amounts."""
    # Separate streams, so that a change to one setting leaves the other draws as they were.
    spectra, shapes, bleed, noise = rng.spawn(4)
    K, R = amounts.shape
    A = draw_spectra(spectra, R, library)

    sigma = shapes.uniform(0.8, 1.2, R)
    widths = _FWHM * sigma
    tails = sigma * shapes.uniform(0.2, 1, R) * shapes.lognormal(sigma=0.1, size=(K, R))
    sigmas = sigma * shapes.lognormal(sigma=0.05, size=(K, R))
    centres = centres + shapes.normal(scale=0.08, size=(K, R))
    centres += own_drift * widths * shapes.uniform(-1, 1, (K, R))
    load = lean * amounts / amounts.max()
    centres += load * sigmas
    sigmas, tails = sigmas * (1 + 0.3 * load), tails * (1 + 0.3 * load)
    apexes = np.clip(centres + sigmas * _mode(sigmas / tails), time[0], time[-1])
    B = np.empty((K, len(time), R))
    for k in range(K):
        B[k] = _profiles((time[:, None] - apexes[k]) / sigmas[k], sigmas[k] / tails[k], load[k])

    data = np.empty((len(A), len(time), K))
    truth = InstrumentTruth(data, time, A, B, amounts, apexes, widths, *_background(bleed, data))
    for k in range(K):
        data[:, :, k] = _detect(noise, truth.signal(k))
    return truth


def _profiles(z: Array, rate: Array, load: Array) -> Array:
    """(J, R) exponentially modified Gaussians of unit area, at z σ from their apexes.

    `rate` (R,) is σ over the tail. A `load` (R,) of 1 stretches the front by 30%, and shortens the
    back by as much.
    """
    z = z / (1 - 0.3 * np.minimum(load, 2) * np.sign(z)) + _mode(rate)
    peaks = np.exp(log_ndtr(z - rate) - rate * (z - rate / 2))
    peaks[peaks < 1e-30] = 0  # subnormal numbers would slow every product with them
    return peaks / (SCAN * peaks.sum(axis=0))


def _mode(rate: Array) -> Array:
    """How many σ the tail delays the apex: Newton's method on the slope of the log profile."""
    z = np.zeros_like(rate)
    for _ in range(12):
        x = z - rate
        mills = np.exp(-0.5 * x**2 - log_ndtr(x)) / np.sqrt(2 * np.pi)
        z += (mills - rate) / (mills * (x + mills))
    return z


def _background(rng: np.random.Generator, data: Array) -> tuple[Array, Array]:
    """A spectrum (I,) with a tenth of its ions strong, and its rising level (J, K)."""
    I, J, K = data.shape
    spectrum = np.full(I, 40.0)
    strong = rng.choice(I, round(I / 10), replace=False)
    spectrum[strong] += np.exp(rng.uniform(np.log(200), np.log(6000), len(strong)))
    return spectrum, np.outer(np.linspace(1, 1.2, J), rng.lognormal(sigma=0.2, size=K))


def _detect(rng: np.random.Generator, signal: Array) -> Array:
    counts = GAIN * rng.poisson(signal / GAIN)
    counts = np.rint(counts * rng.normal(1, PROPORTIONAL_NOISE, signal.shape))
    return np.where(counts < THRESHOLD, 0, counts)
