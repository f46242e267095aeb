"""A detector's threshold, below which it stores values as 0."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import log_ndtr

from rcp._typing import Array
from rcp.model.noise import Noise
from rcp.solvers.registered.problem.data import Problem
from rcp.solvers.registered.problem.weights import Entrywise

LEAST_VARIANCE = 1e-8  # of data whose mean square is 1: keeps noise-free data well posed
_HIDDEN_LEVEL = 1 / 4  # of the threshold: a first guess at a background that lies below it
_HIDDEN_NOISE = 1 / 6, 1 / 3  # of the threshold: the least and most noise that it is taken to hide
_LEAST_INFORMATION = 0.15  # of a zero, over a value's; it keeps hidden backgrounds in place
_Z = np.linspace(-3, 6, 901)  # a zero where far more was expected is a dropout, and counts no more
_SOME = 0.01  # of the values: fewer zeros, or fewer just above them, are no sign of a threshold
_INSPECTED = 500_000  # values


def detector_threshold(problem: Problem) -> float:
    """The level below which values were stored as 0, or 0 if there is no sign of one."""
    values = problem.data.ravel() if problem.mask is None else problem.data[problem.seen]
    values = values[:: 1 + 2 * (values.size // (2 * _INSPECTED))]
    zeros = np.count_nonzero(values == 0)
    if zeros < _SOME * values.size or zeros > values.size - 20 or values.min() < 0:
        return 0.0
    positive = values[values > 0]
    least = positive.min()
    # A threshold cuts a crowd of values off. Whole counts, or a peak's far tail, leave no crowd.
    crowd = np.unique(positive[positive < 1.9 * least])
    return float(least) if len(crowd) >= 4 and np.mean(positive < 1.9 * least) > _SOME else 0.0


def least_floor(threshold: float, gain: float) -> float:
    """The lowest floor. Under a threshold it is the counting noise of the hidden background."""
    if not threshold:
        return LEAST_VARIANCE
    low, high = (share * threshold for share in _HIDDEN_NOISE)
    return float(np.clip(gain * _HIDDEN_LEVEL * threshold or np.inf, low**2, high**2))


def uncensored(problem: Problem, threshold: float) -> Problem:
    """With a first guess in place of the zeros that a detector's `threshold` has left."""
    if not threshold or not problem.baseline_terms:
        return problem
    fill = (problem.data == 0) * (_HIDDEN_LEVEL * threshold)
    return replace(problem, data=problem.masked(problem.data + fill))


@cache
def _mills() -> Array:
    """φ(z) / Φ(z) on `_Z`: a table is five times as fast as the functions."""
    return np.exp(-0.5 * _Z**2 - log_ndtr(_Z)) / np.sqrt(2 * np.pi)


def censored(problem: Problem, noise: Noise, expected: Array, weights: Array) -> Entrywise:
    """The data with each zero standing for "under the threshold", near a fit that `expected` them.

    This is a Newton step on the Tobit likelihood. `weights` are changed in place.
    """
    hidden = np.flatnonzero((problem.data == 0) & (weights > 0))
    mean, weight = expected.take(hidden), weights.take(hidden)
    gap = noise.threshold - mean
    # Counts are skewed, which the variance half-way to the threshold allows for.
    sd = np.sqrt(np.maximum(1 / weight + noise.gain / 2 * gap, 0.5 / weight))
    z = np.clip(gap / sd, _Z[0], _Z[-1])
    mills = _mills().take(((z - _Z[0]) / (_Z[1] - _Z[0]) + 0.5).astype(np.intp))
    information = np.maximum(mills * (mills + z) / sd**2, _LEAST_INFORMATION * weight)
    data = problem.data.copy()
    data.put(hidden, mean - mills / (sd * information))
    weights.put(hidden, information)
    return Entrywise(replace(problem, data=data), weights)
