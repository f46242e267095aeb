"""Simulated whole runs whose spectra help little or not at all: one channel, or a diode array."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.signal import lfilter
from scipy.special import log_ndtr

import rcp
from rcp._linalg import cosines
from rcp._typing import Array
from rcp.simulation.metrics import calibration_error

SAMPLES, COMPOUNDS, SIGMA = 8, 30, 4.0  # σ in scans
LOWEST, RANGE = 60, 300  # heights, where the noise is 1
CORRELATION = 0.6  # of the noise in neighbouring scans


@dataclass(frozen=True)
class Kind:
    channels: int
    gaps: tuple[float, float]  # the least and the mean, in σ
    overload: float = 0  # by how many times the highest peak's later half is widened


KINDS = {
    "One channel, 25 σ apart": Kind(1, (2.5, 25)),
    "One channel, 8 σ apart": Kind(1, (2.5, 8)),
    "One channel, 20 σ apart, overloaded": Kind(1, (5, 20), overload=3),
    "Diode array, 15 σ apart": Kind(40, (1, 15)),
    "Diode array, 5 σ apart": Kind(40, (1.5, 5)),
}


@dataclass(frozen=True, eq=False)
class Truth:
    data: rcp.Dataset
    A: Array  # (I, R)
    areas: Array  # (K, R)
    apexes: Array  # (K, R), NaN where absent


def run(seed: int, kind: Kind) -> Truth:
    rng, each = np.random.default_rng(seed), (SAMPLES, 1, COMPOUNDS)
    least, mean = kind.gaps
    times = SIGMA * (40 + np.cumsum(least + rng.exponential(mean - least, COMPOUNDS)))
    scans = np.arange(int(times[-1] + 40 * SIGMA), dtype=float)
    along, across = scans / scans[-1], np.linspace(0, 1, kind.channels)
    drift = 2 * rng.normal(size=(SAMPLES, 1, 1)) * (0.5 + times / scans[-1])
    centres = times + SIGMA * (drift + rng.normal(0, 0.15, each))
    heights = LOWEST * RANGE ** rng.uniform(size=COMPOUNDS) * rng.lognormal(0, 0.5, each)
    heights *= rng.uniform(size=each) > 0.05

    sigmas = SIGMA * rng.uniform(0.9, 1.1, COMPOUNDS) * rng.lognormal(0, 0.03, each)
    z = (scans[:, None] - centres) / sigmas
    z /= 1 + (z > 0) * kind.overload * heights / heights.max()
    rates = 1 / (rng.uniform(0.2, 1, COMPOUNDS) * rng.lognormal(0, 0.05, each))
    logs = log_ndtr(z - rates) - rates * z
    B = np.exp(logs - logs.max(axis=1, keepdims=True)) * heights

    sizes, bands, widths = rng.uniform([0.1, -0.1, 0.05], [1, 0.7, 0.15], (COMPOUNDS, 3, 3)).T
    sizes[0], bands[0] = 1, bands[0] / 5  # all absorb at the shortest wavelengths
    A = np.sum(sizes * np.exp(-0.5 * ((across[:, None, None] - bands) / widths) ** 2), axis=1)
    A /= A.max(axis=0)
    gradient = np.outer(np.exp(-6 * across), 1500 * along**2 + 150 * np.sin(9 * along))
    shocks = rng.normal(size=(SAMPLES, *gradient.shape))
    noise = lfilter([np.sqrt(1 - CORRELATION**2)], [1, -CORRELATION], shocks)
    values = A @ B.mT + gradient * rng.uniform(0.95, 1.05, (SAMPLES, 1, 1)) + noise
    apexes = np.where(heights[:, 0] > 0, B.argmax(axis=1), np.nan)
    return Truth(rcp.Dataset(list(values), scans), A, B.sum(axis=1), apexes)


def score(truth: Truth, model: rcp.Decomposition) -> list[int]:
    """Compounds found; those within 5%; those over 10% off with no doubt; and rows left over."""
    gaps = np.abs(truth.apexes[:, :, None] - model.retention_times[:, None]) / SIGMA
    gaps, likeness = np.ma.median(np.ma.masked_invalid(gaps), axis=0), cosines(truth.A, model.A)
    near = (gaps.filled(np.inf) < 1.2) & (likeness > 0.9)
    cost = np.where(near, gaps.filled(0) + 10 * (1 - likeness), 100)
    pairs = [(r, s) for r, s in zip(*linear_sum_assignment(cost), strict=True) if near[r, s]]
    errors = np.array([calibration_error(truth.areas[:, r], model.areas[:, s]) for r, s in pairs])
    assert model._run
    silent = np.array([not model._run.doubts[s] for _, s in pairs])
    left_over = model.A.shape[1] - len(pairs)
    return [len(pairs), int(np.sum(errors < 0.05)), int(np.sum(silent & (errors > 0.1))), left_over]
