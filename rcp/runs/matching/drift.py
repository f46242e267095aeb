"""A run's drift against a reference: peaks with like spectra vote for a delay."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solveh_banded
from scipy.sparse import csc_array

from rcp._linalg import MAD
from rcp._typing import Array
from rcp.runs.matching.marks import Marks, pairs, same_size

NODE_SPACING = 6  # widths; the drift is straight between nodes
LEAST_SCATTER = 0.1  # widths
_DELAYS = np.arange(-40, 40.25, 0.5)  # that are tried between two runs, in widths
_ALIKE = 0.7  # cosine, below which two spectra cast no vote
_PRICE_OF_CHANGE = 0.15  # in clear peaks' votes, for a change of one width from node to node
_PRICE_OF_DELAY = 0.08  # likewise, for a delay of one width throughout
_OWN = 7  # widths: the farthest that a compound is taken to stray from its run's drift
_WANDER = 0.4  # widths: the usual change of the drift from node to node


@dataclass(frozen=True, eq=False)
class Votes:
    peaks: Array  # in order
    times: Array
    delays: Array
    weights: Array

    @classmethod
    def of(cls, run: Marks, reference: Marks) -> "Votes":
        own, other, cosines = pairs(run, reference, _DELAYS[-1], _ALIKE)
        weights = ((cosines - _ALIKE) / (1 - _ALIKE)) ** 2
        # A standard may hold a thousandth of what a sample does, and must still vote.
        weights = weights * (1 + same_size(run.sizes[own], reference.sizes[other])) / 2
        weights *= np.minimum(run.weights[own], reference.weights[other])
        return cls(own, run.times[own], run.times[own] - reference.times[other], weights)

    @cached_property
    def firsts(self) -> Array:
        """Each peak's first vote."""
        return np.flatnonzero(np.diff(self.peaks, prepend=-1))

    def nearest(self, drift: Array) -> tuple[Array, Array]:
        """Each peak's best vote near `drift`, and how far it is. Its others are for neighbours."""
        left = self.delays - delay_at(drift, self.times)
        scores, counts = self.weights / (1 + left**2) ** 2, np.diff(self.firsts, append=len(left))
        highest = np.maximum.reduceat(scores, self.firsts).repeat(counts)
        best = np.flatnonzero(scores == highest)
        best = best[np.diff(self.peaks[best], prepend=-1) > 0]
        best = best[np.abs(left[best]) < _OWN]
        return best, left[best]


def delay_at(drift: Array, times: Array) -> Array:
    return np.interp(times, NODE_SPACING * np.arange(len(drift)), drift)


def drifts(runs: list[Marks], reference: Marks, nodes: int) -> tuple[Array, float]:
    """(K, nodes) how much later than the reference each run is; and how far single peaks stray."""
    votes = [Votes.of(run, reference) for run in runs]
    found = [_path(own, nodes) for own in votes]
    scatter = max(_scatter(votes, found), _DELAYS[1] - _DELAYS[0])
    for _ in range(3):
        found = [_smoothed(own, drift, scatter) for own, drift in zip(votes, found, strict=True)]
        scatter = _scatter(votes, found)
    return np.array(found), scatter


def _path(votes: Votes, nodes: int) -> Array:
    """The delays with most votes, less the price of their changes (Viterbi)."""
    if not len(votes.peaks):
        return np.zeros(nodes)
    # No run gains more on another than the time that has passed.
    reach = int(np.searchsorted(_DELAYS, _DELAYS[0] + NODE_SPACING))
    change = np.abs(np.arange(-reach, reach + 1)) * (_DELAYS[1] - _DELAYS[0])
    price = _PRICE_OF_CHANGE * change * (1 + change / 2)
    padded = np.full((nodes, len(_DELAYS) + 2 * reach), -np.inf)
    totals, sources = padded[:, reach:-reach], sliding_window_view(padded, len(_DELAYS), axis=1)
    totals[:] = _gains(votes, nodes) - _PRICE_OF_DELAY * np.abs(_DELAYS) / nodes
    for n in range(1, nodes):
        totals[n] += (sources[n - 1] - price[:, None]).max(axis=0)
    path = [totals[-1].argmax()]
    for before in sources[-2::-1]:
        path.append(path[-1] - reach + (before[:, path[-1]] - price).argmax())
    return _DELAYS[path[::-1]]


def _gains(votes: Votes, nodes: int) -> Array:
    """(nodes, delays): the sum of each peak's best vote for that delay."""
    counts = np.diff(votes.firsts, append=len(votes.peaks))
    order = np.argsort(-counts, kind="stable")
    firsts, best = votes.firsts[order], np.zeros((len(order), len(_DELAYS)), np.float32)
    delays, weights = np.array([votes.delays, votes.weights], np.float32)[..., None]
    for n, count in enumerate(np.cumsum(np.bincount(counts)[:0:-1])[::-1].tolist()):
        own = firsts[:count] + n  # the nth vote of all that have one
        squares = (delays[own] - _DELAYS.astype(np.float32)) ** 2
        # The broad part is for compounds that drift in their own way.
        support = weights[own] * (0.3 / (0.5 + squares) + 3.6 / (9 + squares))
        np.maximum(best[:count], support, out=best[:count])
    node = np.rint(votes.times[firsts] / NODE_SPACING).astype(int).clip(0, nodes - 1)
    sums = csc_array((np.ones(len(node)), node, np.arange(len(node) + 1)), (nodes, len(node)))
    return np.asarray(sums @ best)


def _smoothed(votes: Votes, drift: Array, scatter: float) -> Array:
    """A random walk through the votes near `drift`."""
    best, left = votes.nearest(drift)
    n, spread = len(drift), max(scatter, 2 * LEAST_SCATTER)
    weights = votes.weights[best] / spread**2 * np.exp(-0.5 * (left / (3 * spread)) ** 2)
    place = (votes.times[best] / NODE_SPACING).clip(0, n - 1 - 1e-9)
    node, late = place.astype(int), place % 1

    def sums(before: Array, after: Array | float) -> Array:
        return np.bincount(node, weights * before, n) + np.bincount(node + 1, weights * after, n)

    walk, held = 1 / _WANDER**2, 1e-3 / n
    diagonal = sums((1 - late) ** 2, late**2) + walk * np.r_[1, np.full(n - 2, 2), 1] + held
    target = sums((1 - late) * votes.delays[best], late * votes.delays[best]) + held * drift
    return solveh_banded([diagonal, sums(late * (1 - late), 0) - walk], target, lower=True)


def _scatter(votes: list[Votes], found: list[Array]) -> float:
    nearest = [own.nearest(drift) for own, drift in zip(votes, found, strict=True)]
    left = np.abs(np.concatenate([gaps for _, gaps in nearest]))
    weights = np.concatenate([v.weights[best] for v, (best, _) in zip(votes, nearest, strict=True)])
    others = left > 1e-9  # the reference may be one of the runs
    if not weights[others].sum() > 0:
        return LEAST_SCATTER
    median = np.quantile(left[others], 0.5, weights=weights[others], method="inverted_cdf")
    return max(MAD * float(median), LEAST_SCATTER)
