"""Small runs whose truth is known. Times are in scans, and the noise has a deviation of 1."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.stats import exponnorm, norm

import rcp

SIGMA = 2.5
WIDTH = 2.355 * SIGMA  # at half height


@dataclass(frozen=True)
class Peaks:
    spectra: np.ndarray  # (I, R), of unit norm
    centres: np.ndarray  # (K, R)
    areas: np.ndarray  # (K, R)
    scans: int
    sigma: float | np.ndarray = SIGMA
    tail: float = 0  # in σ

    def but(self, **changes):
        return replace(self, **changes)

    def clean(self, delays=0.0):
        """(K, I, J), with each channel's peaks late by its `delays`."""
        time = np.arange(self.scans) - np.reshape(delays, (-1, 1))
        shape = exponnorm(self.tail) if self.tail else norm
        profiles = shape.pdf((time[..., None] - self.centres[:, None, None]) / self.sigma)
        heights = self.spectra * (self.areas / self.sigma)[:, None]
        return np.sum(profiles * heights[:, :, None], axis=3)

    def measured(self, seed=0):
        clean = self.clean()
        return clean + 20 + np.random.default_rng(seed).normal(size=clean.shape)

    def data(self, seed=0):
        return dataset(self.measured(seed))


def dataset(values):
    return rcp.Dataset(list(values), np.arange(float(values.shape[2])))


def peaks(times=(50, 110, 170, 178, 260, 340), samples=5, channels=30, scans=400, seed=0):
    """Compounds some hundred times above the noise, which drift together by about a scan."""
    rng, R = np.random.default_rng(seed), len(times)
    spectra = rng.uniform(size=(channels, R)) ** 4
    centres = times + rng.normal(0, 1, (samples, 1)) + rng.normal(0, 0.2, (samples, R))
    areas = rng.uniform(1000, 4000, (samples, R))
    return Peaks(spectra / np.linalg.norm(spectra, axis=0), centres, areas, scans)


def one_channel(times, sigma, heights, scans, samples=4):
    rng = np.random.default_rng(0)
    centres = np.add(times, rng.normal(0, 0.3, (samples, 1)))
    areas = np.multiply(heights, sigma) * 2.5 * rng.uniform(0.6, 1.4, centres.shape)
    return Peaks(np.ones((1, len(times))), centres, areas, scans, np.array(sigma))


def assert_recovered(model, truth, rtol=0.05):
    """One column to a compound, with its spectrum, its apexes and its areas, and no other."""
    assert model.areas.shape == truth.areas.shape
    held, likeness = truth.areas > 0, truth.spectra.T @ model.A
    gaps = np.abs(truth.centres.mean(axis=0)[:, None] - model._run.times)
    rows, columns = linear_sum_assignment(gaps / truth.scans - likeness)
    assert likeness[rows, columns].min() > 0.99
    apexes, areas = model.retention_times[:, columns], model.areas[:, columns]
    np.testing.assert_array_equal(np.isfinite(apexes), held)
    np.testing.assert_allclose(areas[held], truth.areas[held], rtol=rtol)
    late = ((apexes - truth.centres) / truth.sigma)[held]
    assert late.min() > -0.2 and late.max() < 0.2 + truth.tail
