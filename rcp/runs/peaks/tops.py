"""The tops and shoulders of each trace, each judged against the noise near it at its own width."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.signal import find_peaks

from rcp._linalg import where_true
from rcp._typing import Array
from rcp.runs._records import Records
from rcp.runs.peaks.detector import BLOCK
from rcp.runs.peaks.noise import LocalNoise, at, by_point
from rcp.runs.peaks.traces import Traces

FAINT = 5.0  # times the noise: the least top that is measured
_PROMINENT = 6  # times the noise, from a top to its valley
_STILL_RISING = 1.6  # a top's bend grows fourfold from level to level, until it is a point wide
_JAG = 0.4  # of the signal that it stands on: a lower top, far narrower than the peaks, is a jag
_JAGS = 0.3  # of a broad peak: narrow tops that hold less of it are its jags
_RIPPLE = 0.1  # likewise, for a shoulder of any width
_LEVEL = 0.03  # likewise, for the valley between two tops of a flat one
_FLANK = 0.2  # of a shoulder's bend: the trace must bend back this much on either side
_SHOULDER = 15  # times the noise
_WIDTH = 1.6  # points of a peak's own level
_CREST = 10  # likewise: a top so wide at half its prominence belongs on a coarser level
_TELLING = 20  # traces, the highest, from which the peaks' width is read


@dataclass(frozen=True, eq=False)
class Tops(Records):
    """In order of trace, and then of place."""

    rows: Array
    places: Array  # along the trace, in its scans
    levels: Array  # on which the peak is one or two points wide
    bends: Array  # the second difference there, which is about its height
    noises: Array  # on that level
    shoulders: Array  # whether it has no maximum of its own

    @property
    def ratios(self) -> Array:
        return self.bends / self.noises


def gaps(rows: Array, places: Array) -> Array:
    """(n, 2) from each of these places, which are in order, to its neighbours in its trace."""
    between = np.where(np.diff(rows) == 0, np.diff(places), np.inf)
    return np.c_[np.r_[np.inf, between], np.r_[between, np.inf]][: len(rows)]


def peak_levels(traces: Traces, noise: LocalNoise) -> tuple[int, int, int, bool]:
    """The levels of a run's narrow peaks, of its usual ones and of its highest.

    They are read from the highest tops that stand out from all else of their width. The last
    result says whether any does.
    """
    last, found = len(traces.levels) - 1, [np.zeros((5, 0))]
    for row in np.argsort(-np.ptp(traces.values, axis=1), kind="stable")[:_TELLING]:
        y = traces.values[row]
        places, own = find_peaks(y, prominence=2 * FAINT * noise.bumps[0][row].min(), width=0)
        sizes = y[places] - np.median(y)
        found.append(np.array([0 * places + row, places, own["prominences"], own["widths"], sizes]))
    rows, places, heights, widths, sizes = np.hstack(found)
    if not len(rows):
        return *(min(3, last),) * 3, False
    levels = np.log2(widths / _WIDTH).round().clip(0, last).astype(int)
    if noise.detector.threshold:  # single ions far outnumber the peaks
        noise = noise.jagged(last)
    bumps = at(noise.bumps, rows.astype(int), places, range(last + 1))[levels, np.arange(len(rows))]
    plain = (heights >= 2 * FAINT * bumps) & (heights > _JAG * sizes)
    best = np.lexsort((-heights, ~plain))[: np.clip(plain.sum(), 1, 3 * _TELLING)]
    # The highest may be the solvent.
    weights = np.sqrt(np.minimum(heights[best], heights[best[len(best) // 5]]))
    narrow, usual = np.quantile(levels[best], [0.2, 0.5], weights=weights, method="inverted_cdf")
    return int(narrow), int(usual), int(levels[best[0]]), bool(plain.any())


@dataclass(frozen=True, eq=False)
class Search:
    """From fine levels to coarse: each top is taken from the first that shows it."""

    traces: Traces
    noise: LocalNoise
    narrow: int  # the level of the run's narrow peaks; a top two below it may be a jag
    usual: int  # that of its usual peaks; noise fills the levels two or more below it
    highest: int

    def maxima(self) -> Tops:
        none = np.zeros(0, int)
        found = Tops(none, none, none, none / 1, none / 1, none > 0)
        for level in range(len(self.traces.levels)):
            found = self._added(found, level, self._maxima(level), False)
        return found

    def with_shoulders(self, found: Tops) -> Tops:
        for level in range(max(self.narrow - 2, 0), min(self.narrow + 3, len(self.traces.levels))):
            found = self._added(found, level, self._shoulders(level), True)
        return found

    @cached_property
    def _limits(self) -> list[Array]:
        fine = max(self.usual - 1, 0)
        noise, coarse = self.noise, max(self.usual, self.highest) + 2
        return [*noise.bumps[:fine], *noise.limit[fine:coarse], *noise.wander[coarse:]]

    @cached_property
    def _bottom(self) -> Array:
        """The least of each trace within a few widths, on the level of the narrow peaks."""
        return minimum_filter1d(self.traces.levels[self.narrow], BLOCK)

    def _size(self, values: Array, rows: Array, places: Array) -> Array:
        points = np.minimum(places.astype(int) >> self.narrow, self._bottom.shape[1] - 1)
        return values - self._bottom[rows, points]

    def _jags(self, size: Array, levels: Array | int) -> Array:
        return np.sqrt(self.noise.detector.variance(size) / 2.0**levels)

    def _maxima(self, level: int) -> Array:
        """(4, n): each prominent maximum's trace and point, and where it has fallen half-way."""
        y = self.traces.levels[level]
        least = _PROMINENT * self._limits[level]
        live = np.flatnonzero((np.ptp(y, axis=1) > least.min(axis=1)) & self.traces.searched)
        # One pass finds them in all traces, with a wall after each.
        m = y.shape[1] + 1
        flat, heights = np.full((2, len(live), m), np.inf)
        flat[:, :-1], heights[:, :-1] = y[live], by_point(least[live], m - 1)
        lowest = heights + flat.min(axis=1, keepdims=True, initial=np.inf)
        heights[:, -1], lowest[:, -1] = np.nan, np.nan
        tops, found = find_peaks(
            flat.ravel(),
            height=lowest.ravel(),
            plateau_size=(1, 2 * BLOCK),
            prominence=heights.ravel(),
            width=0,
            wlen=4 * BLOCK + 1,
        )
        rows, points = np.divmod(tops, m)
        valleys = self._size(flat.ravel()[tops] - found["prominences"], live[rows], points << level)
        clear = found["prominences"] > np.maximum(
            _PROMINENT * self._jags(valleys, level), _LEVEL * valleys
        )
        halves = found["left_ips"] - rows * m, found["right_ips"] - rows * m
        return np.array([live[rows], points, *halves])[:, clear]

    def _shoulders(self, level: int) -> Array:
        """Likewise for each place that bends down between two that bend up, as no step does."""
        y, reach = self.traces.levels[level], 4
        bends = np.zeros((len(y), y.shape[1] + 2 * reach))
        np.subtract(2 * y[:, 1:-1], y[:, :-2] + y[:, 2:], out=bends[:, reach + 1 : -reach - 1])
        least = by_point(_SHOULDER * self._limits[level], y.shape[1])
        rows, points = where_true((bends[:, reach:-reach] > least) & self.traces.searched[:, None])
        near = bends[rows[:, None], points[:, None] + np.arange(2 * reach + 1)]
        bend, sides = near[:, reach], np.array([near[:, reach::-1], near[:, reach:]])
        jags = self._jags(self._size(y[rows, points], rows, points << level), level)
        back = sides < -_FLANK * bend[:, None]
        clear = (bend >= sides[:, :, 1].max(axis=0)) & back.any(axis=2).all(axis=0)
        first, last = back.argmax(axis=2)
        return np.array([rows, points, points - first, points + last])[
            :, clear & (bend > _SHOULDER * jags)
        ]

    def _added(self, found: Tops, level: int, candidates: Array, shoulders: bool) -> Tops:
        """With those `candidates` that hold no top yet, and stand clear at their own width."""
        span, rows = 2 * self.traces.values.shape[1], candidates[0].astype(int)
        keys, places = found.rows * span + found.places, candidates[1:] * 2**level
        ends = (
            np.minimum(places[1], places[0] - 2**level),
            np.maximum(places[2], places[0] + 2**level),
        )
        low, high = np.searchsorted(keys, rows * span + np.array(ends))
        # A jag may have been taken for the top of a broad peak, of which it holds little.
        areas = np.r_[0, np.cumsum(found.bends * 2.0**found.levels)]
        broad = np.r_[0, np.cumsum(self._firm(found, level))]
        y = self.traces.around(rows, np.full((1, len(rows)), level), places[0], np.arange(-2, 3))[0]
        whole = (y[:, 2] - np.maximum(y[:, 0], y[:, 4])) * 2.0**level
        jagged = (areas[high] - areas[low] < _JAGS * whole) & (broad[high] == broad[low])
        jagged &= (low < high) & (not shoulders)
        if jagged.any():
            inside = np.zeros(len(found) + 1, int)
            np.add.at(inside, low[jagged], 1)
            np.add.at(inside, high[jagged], -1)
            found, keys = (x[inside.cumsum()[:-1] == 0] for x in (found, keys))
        free = (low == high) | jagged
        rows, places, widths = rows[free], places[0, free], (places[2] - places[1])[free]
        if not len(rows):
            return found
        order = np.argsort(np.r_[keys, rows * span + places], kind="stable")
        room = gaps(np.r_[found.rows, rows][order], np.r_[found.places, places][order]).min(axis=1)
        new, kept = self._sized(rows, places, widths, level, room[order >= len(found)], shoulders)
        return Tops.joined([found, new])[order[np.r_[np.ones(len(found), bool), kept][order]]]

    def _firm(self, found: Tops, level: int) -> Array:
        """Which tops are too broad or too high to be the noise of a peak on that `level`.

        An ion source sputters for a scan or two, so the narrower a top, the higher it must be.
        """
        under = self.traces.around(found.rows, np.array([level]), found.places, np.r_[0])[:, 0]
        jags = self._jags(self._size(under, found.rows, found.places), found.levels)
        noises = np.hypot(jags, found.noises)
        high = found.bends * 2.0 ** (found.levels - self.usual) > FAINT * noises
        return high & (found.levels >= min(level, self.narrow) - 1)

    def _sized(
        self, rows: Array, places: Array, widths: Array, first: int, room: Array, shoulders: bool
    ) -> tuple[Tops, Array]:
        """Each on the level where its bend stops growing, and whether it is clear there."""
        count, n = len(self.traces.levels), np.arange(len(rows))
        levels = np.arange(first, count)[:, None]
        y = self.traces.around(rows, levels, places, np.arange(-2, 3))
        bends = -np.diff(y, 2).min(axis=2)  # the top may lie between two points
        noises = at(self._limits, rows, places, range(first, count))
        size = self._size(y[:, :, 2], rows, places)
        clear = bends > (_SHOULDER if shoulders else FAINT) * noises
        clear &= bends > size * np.where(levels > self.narrow - 2, _RIPPLE * shoulders, _JAG)
        ends = np.r_[bends[1:] < _STILL_RISING * bends[:-1], [n >= 0]]
        sure = ends & clear & (bends > FAINT * self._jags(size, levels))
        # Noise on the crest of a broad peak must not pass for its width.
        sure &= (bends > 2 * FAINT * noises) | (widths < _CREST * 2.0**levels)
        best = np.where(sure.any(axis=0), sure.argmax(axis=0), ends.argmax(axis=0))
        best = np.minimum(best, np.log2(room / 1.5 + 1e-9).clip(first, count).astype(int) - first)
        marks = np.full(len(rows), shoulders)
        new = Tops(rows, places, best + first, bends[best, n], noises[best, n], marks)
        return new, clear[best, n]
