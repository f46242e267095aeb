"""The paper's simulated data, and harder variants of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from rcp._typing import Array
from rcp.warps import make_family

PEAK_SHAPES = ("gaussian", "tailing", "double")
DRIFTS = ("linear", "independent")


@dataclass(frozen=True)
class GeneratorSettings:
    """The `generator` section of a config. The defaults are the paper's setting."""

    warp_strength: float = 1.5
    peak_width: tuple[float, float] = (0.03, 0.07)
    peak_shape: str = "gaussian"
    warp: str = "exponential"
    shared_warp: bool = False
    drift: str = "linear"  # parameters affine in k, as in the paper, or drawn for each slice
    shape_change: float = 0.0  # standard deviation of each peak's log width, which no warp explains
    shuffle: bool = False


@dataclass(frozen=True, eq=False)
class Truth:
    """One simulated data set and what it was made from."""

    data: Array  # (I, J, K)
    time: Array  # (J,)
    A: Array  # (I, R)
    B: Array  # (K, J, R)
    C: Array  # (K, R)
    templates: Array  # (J, R)
    params: Array  # (K, R, p)
    warps: Array  # (K, J, R)
    sigma: float
    energy_snr: float  # signal over noise energy in dB; the paper's SNR is nominal


def generate(
    rank: int = 3,
    dims: tuple[int, int, int] = (15, 200, 10),
    snr: float = 40.0,
    settings: GeneratorSettings = GeneratorSettings(),
    seed: Any = 0,
) -> Truth:
    """Draw one data set. The same `seed` gives the same factors and noise pattern at every SNR."""
    I, J, K = dims
    # Separate streams, so that a change to one setting leaves the other draws as they were.
    factors, peaks, drifts, noise, order = np.random.default_rng(seed).spawn(5)
    A, C = factors.uniform(size=(I, rank)), factors.uniform(size=(K, rank))
    time = np.linspace(0, 1, J)

    family = make_family(settings.warp)
    params = _drift(drifts, settings, K, rank, len(family.scale)) * family.scale
    if settings.shuffle:
        params = params[order.permutation(K)]
    warps = family(params, time).transpose(0, 2, 1)

    modes = 0.15 + 0.7 * (np.arange(rank) + peaks.uniform(0.25, 0.75, rank)) / rank
    widths = peaks.uniform(*settings.peak_width, rank)
    form = peaks.uniform(size=rank)
    own_widths = widths * np.exp(settings.shape_change * peaks.normal(size=(K, 1, rank)))
    B = _peak((warps - modes) / own_widths, settings.peak_shape, form)
    templates = _peak((time[:, None] - modes) / widths, settings.peak_shape, form)

    clean = np.einsum("ir,kjr,kr->ijk", A, B, C, optimize=True)
    sigma = float(np.sqrt(rank) * 10 ** (-snr / 20))
    energy = np.linalg.norm(clean) ** 2 / clean.size
    energy_snr = float(10 * np.log10(energy / sigma**2)) if sigma and energy else snr
    data = noise.normal(scale=sigma, size=dims)
    data += clean
    return Truth(data, time, A, B, C, templates, params, warps, sigma, energy_snr)


def _drift(rng: np.random.Generator, settings: GeneratorSettings, K: int, R: int, p: int) -> Array:
    """(K, R, p) warp parameters, in units of the family's scale."""
    count = 1 if settings.shared_warp else R
    slopes = settings.warp_strength * rng.uniform(-1, 1, (count, p))
    if settings.drift == "linear":
        position = np.linspace(-1, 1, K)[:, None, None]
    else:
        position = rng.uniform(-1, 1, (K, count, p))
    return np.broadcast_to(slopes * position, (K, R, p))


def _peak(z: Array, shape: str, form: Array) -> Array:
    """Peaks of height 1 at z widths from their modes; `form` (R,) in [0, 1] varies the shape."""

    def curve(z: Array) -> Array:
        if shape == "tailing":  # exponentially modified Gaussian, decaying over 1 to 2 widths
            rate = 1 / (1 + form)
            return np.exp(log_ndtr(z + 1 - rate) - rate * (z + 1))
        return np.exp(-0.5 * (z + 1.5) ** 2) + (0.4 + 0.6 * form) * np.exp(-0.5 * (z - 1.5) ** 2)

    if shape == "gaussian":
        return np.exp(-0.5 * z**2)
    return curve(z) / curve(np.linspace(-3, 3, 601)[:, None]).max(axis=0)
