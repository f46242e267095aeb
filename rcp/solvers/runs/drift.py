"""Each run's drift, from its clear peaks: those with like spectra vote for a delay."""

from dataclasses import dataclass

import numpy as np

from rcp._linalg import MAD, unit_columns
from rcp._typing import Array
from rcp.model.run import spline_basis
from rcp.solvers.runs.background import even_knots

_FARTHEST = 40  # in σ: the largest drift that is sought
_BLOCK = 25  # in σ: the stretch for which a delay is chosen
_ALIKE = 0.85  # cosine between the roots of two spectra, below which they cast no vote
_PRICE_OF_CHANGE = 0.08  # votes, for each σ by which the delay changes between blocks
_PRICE_OF_DELAY = 0.002  # votes, for each σ of delay in each block
_OWN = 12  # in σ: the farthest that a compound is taken to stray from its run's drift
_KNOT_SPACING = 60  # in σ
_BEND = 1.5  # in σ: the usual second difference of the drift from knot to knot
_STEP = 4  # in σ: its usual first difference
_REFERENCES = 4
_LEAST_SCATTER = 0.3  # in σ


@dataclass(frozen=True, eq=False)
class Landmarks:
    """A run's clear peaks."""

    times: Array  # (n,)
    spectra: Array  # (n, I) roots of the spectra, of unit norm
    sizes: Array  # (n,) logarithms of their heights

    @classmethod
    def of(cls, times: Array, spectra: Array) -> "Landmarks":
        roots = np.sqrt(np.maximum(spectra, 0))
        return cls(times, unit_columns(roots.T).T, np.log(spectra.max(axis=1, initial=1e-30)))


@dataclass(frozen=True, eq=False)
class Drift:
    knots: Array
    coefs: Array  # (K, n): how much later than usual each run is
    scatter: float  # in σ: how far single compounds stray from that

    def aligned(self, time: Array) -> Array:
        """(K, J): the usual time that each scan at `time` (K, J) shows."""
        return np.array([_aligned(self.knots, c, t) for c, t in zip(self.coefs, time, strict=True)])


def _aligned(knots: Array, coefs: Array, time: Array) -> Array:
    return time - spline_basis(knots, time) @ coefs if len(time) else time


def among(runs: list[Landmarks], span: tuple[float, float], sigma: float) -> Drift:
    """The drift about the runs' mean: against the richest run, and then against several."""
    knots = even_knots(*span, _KNOT_SPACING * sigma)
    richest = np.argsort([-len(run.times) for run in runs], kind="stable")[:_REFERENCES]
    first = against([runs[k] for k in richest], [runs[richest[0]]], span, sigma)
    references = [
        Landmarks(_aligned(knots, coefs, runs[k].times), runs[k].spectra, runs[k].sizes)
        for k, coefs in zip(richest, first.coefs, strict=True)
    ]
    drift = against(runs, references, span, sigma)
    return Drift(knots, drift.coefs - drift.coefs.mean(axis=0), drift.scatter)


def against(
    runs: list[Landmarks], references: list[Landmarks], span: tuple[float, float], sigma: float
) -> Drift:
    knots = even_knots(*span, _KNOT_SPACING * sigma)
    coefs, strays = [], []
    for run in runs:
        each = [_votes(run, reference, sigma) for reference in references]
        votes = np.hstack(each)
        votes[2] /= len(references)
        own = _smoothed(knots, votes, _path(votes, span, sigma), sigma)
        coefs.append(own)
        strays += [_strays(knots, own, some, sigma) for some in each]
    left, weight = np.hstack(strays)
    return Drift(knots, np.array(coefs), _spread(left / sigma, weight))


def _votes(run: Landmarks, reference: Landmarks, sigma: float) -> Array:
    """(3, m): the time, delay and weight of each pair of like peaks; one vote to a peak."""
    low, high = (
        np.searchsorted(reference.times, run.times + s * _FARTHEST * sigma) for s in (-1, 1)
    )
    own = np.repeat(np.arange(len(low)), high - low)
    other = np.arange(len(own)) + np.repeat(high - np.cumsum(high - low), high - low)
    cosine = np.vecdot(run.spectra[own], reference.spectra[other])
    weight = (np.maximum(cosine - _ALIKE, 0) / (1 - _ALIKE)) ** 4
    # With few channels, a peak's size is most of what tells it from another.
    weight /= 1 + (run.sizes[own] - reference.sizes[other]) ** 2 / 8
    weight /= np.maximum(np.bincount(own, weight, len(low)), 1)[own]
    return np.array([run.times[own], run.times[own] - reference.times[other], weight])[
        :, weight > 0
    ]


def _path(votes: Array, span: tuple[float, float], sigma: float) -> Array:
    """(m,) at each vote's time, the delay with most votes less its changes' price (Viterbi)."""
    times, delays, weights = votes
    grid = np.arange(-_FARTHEST, _FARTHEST + 1.0)
    blocks = ((times - span[0]) / (_BLOCK * sigma)).astype(int)
    gains = np.tile(-_PRICE_OF_DELAY * np.abs(grid), (blocks.max(initial=0) + 1, 1))
    np.add.at(gains, blocks, weights[:, None] / (1 + ((grid - delays[:, None] / sigma) / 2) ** 2))
    price = (
        _PRICE_OF_CHANGE * np.abs(grid[:, None] - grid) * (1 + np.abs(grid[:, None] - grid) / _STEP)
    )
    total, came_from = gains[0], []
    for gain in gains[1:]:
        came_from.append((total - price).argmax(axis=1))
        total = (total - price).max(axis=1) + gain
    path = [int(total.argmax())]
    for before in reversed(came_from):
        path.append(before[path[-1]])
    return grid[path[::-1]][blocks] * sigma


def _smoothed(knots: Array, votes: Array, path: Array, sigma: float) -> Array:
    """A spline through the votes near `path`."""
    near = np.abs(votes[1] - path) < _OWN * sigma
    (times, delays, weights), fitted, n = votes[:, near], path[near], len(knots) - 4
    if not len(times):
        return np.zeros(n)
    basis, (first, second) = (
        spline_basis(knots, times),
        (np.diff(np.eye(n), d, axis=0) for d in (1, 2)),
    )
    prior = second.T @ second / _BEND**2 + first.T @ first / _STEP**2 + np.eye(n) / (n * _OWN**2)
    for _ in range(4):
        left = (delays - fitted) / sigma
        spread = max(_spread(left, weights), 2 * _LEAST_SCATTER)
        robust = weights / (spread**2 + left**2 / 4)  # Student's t
        coefs = np.linalg.solve(
            (basis.T * robust @ basis).toarray() + prior, basis.T @ (robust * delays)
        )
        fitted = basis @ coefs
    return coefs


def _strays(knots: Array, coefs: Array, votes: Array, sigma: float) -> Array:
    """(2, m): how far each peak's nearest vote is from the drift, and its weight.

    Its other votes are for neighbours with like spectra, as all are in a single channel.
    """
    times, delays, weights = votes
    left = delays - (times - _aligned(knots, coefs, times))
    order = np.lexsort((np.abs(left), times))
    nearest = order[np.unique(times[order], return_index=True)[1]]
    return np.array([left, weights])[:, nearest[np.abs(left[nearest]) < _OWN * sigma]]


def _spread(values: Array, weights: Array) -> float:
    """A robust standard deviation about zero."""
    if not len(values):
        return _LEAST_SCATTER
    median = np.quantile(np.abs(values), 0.5, weights=weights, method="inverted_cdf")
    return max(MAD * float(median), _LEAST_SCATTER)
