"""Telling noise from misfit, and how much a residual that holds misfit should count."""

from dataclasses import replace

import numpy as np
from scipy.fft import dct
from scipy.ndimage import uniform_filter1d

from rcp._typing import Array
from rcp.solvers.registered.objective import Point

_MARGIN = 1.3  # so that noise does not pass for misfit by chance


def excess(point: Point, noise: Array) -> float:
    """How far the residual of a sketch exceeds `noise` (K,), in χ² units; 0 if not clearly.

    Misfit is smooth, so the test is on the lowest frequencies, however many are taken.
    """
    problem, state = point.objective.problem, point.state
    error = problem.residual(state.A, point.profiles)[0][:, : state.C.shape[1]]
    power = dct(error, norm="ortho") ** 2 / noise[:, None, None]
    total = np.cumsum(power.sum(axis=(0, 1)))
    count = error.shape[0] * error.shape[1] * np.arange(1, len(total) + 1)
    fitted = (state.C.size + state.params.size) * np.minimum(np.arange(len(total)) / 16, 1)
    return float(np.max(total - 1.02 * (count - fitted) - 3 * np.sqrt(2 * count), initial=0))


def overdispersion(point: Point) -> float:
    """The variance of white noise that would disturb the fit as much as its residual does.

    It is in units of the metric's variance, and below 1 for noise. Misfit is smooth and confined
    in time, so it is worth far more than its mean square. Its power is measured where the peaks
    are and where it is itself greatest, and the larger counts.
    """
    z = point.pull / np.sqrt(np.einsum("krr->kr", point.gram) + 1e-100)[:, :, None]
    weight = point.objective.problem.weight[:, None]

    window = np.abs(point.profiles) * weight
    band = _power(dct(np.diff(point.profiles, append=point.profiles[..., -1:])))
    at_peaks = _power(dct(z * np.sqrt(window))) @ band / (2 * window.sum() * band.sum() + 1e-100)

    mean = np.vdot(z, z) / (weight.sum() * z.shape[1])
    return float(max(at_peaks, mean * _concentration(z) * _concentration(dct(z)) / _MARGIN))


def inflated(point: Point) -> Point:
    """`point` with its variances raised to what its residual is worth."""
    factor, metric = overdispersion(point), point.objective.metric
    if factor <= 1:
        return point
    return point.under(metric=replace(metric, variance=metric.variance * factor))


def _power(values: Array) -> Array:
    return np.einsum("krj,krj->j", values, values)


def _concentration(values: Array) -> float:
    """1 if power is spread evenly along the last axis, n if it all lies in an nth of it."""
    power = uniform_filter1d(_power(values), 3) + 1e-100
    by_chance = 1 + 2 / (3 * len(values))
    return max(float(np.mean((power / power.mean()) ** 2) / by_chance), 1.0)
