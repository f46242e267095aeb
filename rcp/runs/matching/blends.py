"""Compounds that each drift in their own way, as in LC-MS, meet by chance and make one peak.

No single run can tell. So the tops are grouped afresh, the highest first: a compound has the ions
that go with its highest one from run to run.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rcp._dataset import Dataset
from rcp._typing import Array
from rcp.runs.matching.compounds import STRAYING, Known, Matches
from rcp.runs.matching.marks import same_size
from rcp.runs.peaks import SURE, Measured, Peaks
from rcp.runs.peaks.traces import Traces
from rcp.warps.peak_shapes import usual_shape

_PURE = 0.985  # a cosine: with no blends, three quarters of the peaks are so like their compound
_TOGETHER = 0.3  # widths, between two tops of one compound
_AGREE = 0.3  # of the runs: in so many an ion must have a top, and no more may lack it
_FOUNDS, _JOINS = 0.5, 0.2  # of a top's height: what must be left of it, to do so for a compound
_FARTHEST = 3.5  # scatters
_UNSUPPORTED, _LEAST = 0.05, 0.01  # scores: of a top in one ion alone, and of any match


def blended(matches: Matches, runs: Sequence[Measured]) -> bool:
    """Whether compounds stray, and the spectra of their peaks differ from run to run."""
    if matches.scatter <= STRAYING:
        return False
    own, cosines = (matches.peaks >= 0) & ~matches.shared, []
    for run, peaks, shown in zip(runs, matches.peaks, own, strict=True):
        r = np.flatnonzero(shown)
        r = r[run.peaks.ratios[peaks[r]] > SURE]
        spectra = run.spectra[peaks[r]]
        cosines += list(np.vecdot(spectra, matches.spectra[r]) / np.linalg.norm(spectra, axis=1))
    return 4 * sum(cosine < _PURE for cosine in cosines) > len(cosines)


def regrouped(
    data: Dataset,
    runs: Sequence[Measured],
    precursors: Array,
    matches: Matches,
    known: Known | None,
) -> list[Measured]:
    """The runs with a peak to each compound. Those that are `known` take their tops first."""
    tops = _Tops(data, runs, matches)
    if known:
        for r in np.argsort(-known.heights, kind="stable"):
            i, place = known.spectra[r].argmax(), matches.clock.count(known.times[r])
            ratios = known.spectra[r] / known.spectra[r, i]
            height = known.heights[r] * known.spectra[r, i] + 1e-30
            tops.take(tops.like(ratios, i, place, height, known.widths[r]), ratios)
    # A weak top that never led a peak is most likely one of a compound's lesser ions.
    every, leaders = tops.every, np.concatenate([run.peaks.heights for run in runs])
    founders = np.flatnonzero((every.ratios > SURE) | np.isin(every.heights, leaders))
    for n in founders[np.argsort(-every.heights[founders], kind="stable")]:
        if tops.free(n, _FOUNDS):
            tops.take(*tops.followed(n, precursors == precursors[every.channels[n]]))
    return [tops.peaks_of(k, run) for k, run in enumerate(runs)]


class _Tops:
    """The tops of all runs, and the signal that the compounds so far have left."""

    def __init__(self, data: Dataset, runs: Sequence[Measured], matches: Matches) -> None:
        each = [_with_faint(run.tops[run.reasons == ""], run.peaks) for run in runs]
        self.every = every = Peaks.joined(each)
        self.widths = every.widths
        self.samples = np.repeat(np.arange(len(runs)), [*map(len, each)])
        self.times, self.firsts = data.times, np.cumsum([0, *map(len, data.times)])
        self.left = np.vstack([_signal(x, run).T for x, run in zip(data.slices, runs, strict=True)])
        usual, order = np.sort(matches.times), np.argsort(matches.times)
        scans, aligned = [], []
        for k, (own, t, late) in enumerate(zip(each, data.times, matches.expected, strict=True)):
            times = own.times[:, None] + _TOGETHER * own.widths[:, None] * [0, -1, 1]
            scans.append(self.firsts[k] + np.interp(times, t, np.arange(len(t))).round())
            aligned.append(own.times - np.interp(own.times, late[order], late[order] - usual))
        self.scans, *ends = np.concatenate(scans).astype(int).T
        self.topped = np.zeros(self.left.shape, bool)
        for first, last, i in zip(*ends, every.channels, strict=True):
            self.topped[first : last + 1, i] = True
        self.places = matches.clock.count(np.concatenate(aligned))
        self.scatter = np.hypot(_TOGETHER, matches.scatter)
        self.by_ion = [np.flatnonzero(every.channels == i) for i in range(len(data.channels))]
        self.heights = self._height(np.arange(len(every))).clip(0)
        self.spectra: dict[int, Array] = {}

    def free(self, n: Array, share: float) -> Array:
        return self._height(n) > share * self.heights[n]

    def like(self, ratios: Array, i: int, place: Array, height: float, width: float) -> Array:
        """Each run's best free top in ion `i`, for a compound with these `ratios` to that."""
        n = self.by_ion[i]
        n = n[np.abs(self.places[n] - place) < _FARTHEST * self.scatter]
        n = n[self.free(n, _JOINS)]
        theirs, gaps = self._ratios(n), (self.places[n] - place) / self.scatter
        agreed = np.minimum(ratios, theirs) ** 2 / (np.maximum(ratios, theirs) + 1e-30)
        scores = _UNSUPPORTED + agreed.clip(0, 1).sum(axis=1) - 1  # ion i always agrees
        scores *= same_size(self._height(n), height) ** 2
        scores /= (1 + gaps**2 / 2 + np.log(self.widths[n] / width) ** 2) ** 1.5
        n = n[np.argsort(-scores, kind="stable")][: np.sum(scores > _LEAST)]
        return n[np.unique(self.samples[n], return_index=True)[1]]

    def followed(self, n: int, allowed: Array) -> tuple[Array, Array]:
        """Top `n` and its like in other runs; and the ratios to it of the ions that go along."""
        own = np.r_[n]
        for _ in range(2):  # again, from the mean of what was found
            place, height = self.places[own].mean(), np.exp(np.log(self._height(own)).mean())
            ratios = self._shared(own) * allowed
            others = self.like(ratios, self.every.channels[n], place, height, self.widths[n])
            own = np.r_[n, others[self.samples[others] != self.samples[n]]]
        return own, self._shared(own) * allowed

    def take(self, own: Array, ratios: Array) -> None:
        """Make a peak of each of these tops, and take it off the signal."""
        ions = np.flatnonzero(ratios)
        for n, k, height in zip(own.tolist(), self.samples[own], self._height(own), strict=True):
            time, halves = self.every.times[n], self.every.halves[n]
            first, stop = np.searchsorted(self.times[k], time + 4 * halves * [-1, 1])
            shape = usual_shape(self.times[k][first:stop] - time, halves)
            self.spectra[n], self.heights[n] = height * ratios, np.inf
            self.left[self.firsts[k] :][first:stop, ions] -= np.outer(shape, height * ratios[ions])

    def peaks_of(self, k: int, run: Measured) -> Measured:
        own = sorted((n for n in self.spectra if self.samples[n] == k), key=self.every.times.item)
        spectra = np.array([self.spectra[n] for n in own], np.float32)
        return replace(run, peaks=self.every[own], spectra=spectra.reshape(-1, self.left.shape[1]))

    def _height(self, n: Array) -> Array:
        return self.left[self.scans[n], self.every.channels[n]]

    def _ratios(self, n: Array) -> Array:
        return self.left[self.scans[n]].clip(0) / self._height(n)[:, None]

    def _shared(self, own: Array) -> Array:
        """Other compounds only add to an ion, so a low ratio is the true one."""
        topped = self.topped[self.scans[own]].mean(axis=0) > _AGREE
        return np.sort(self._ratios(own), axis=0)[int(_AGREE * len(own))] * topped


def _with_faint(tops: Peaks, peaks: Peaks) -> Peaks:
    return Peaks.joined([tops, peaks[~np.isin(peaks.heights, tops.heights)]])


def _signal(matrix: Array, run: Measured) -> Array:
    """(I, J) above the baseline, with its missing values bridged."""
    traces = Traces.of(matrix)
    if not len(traces.channels):
        return np.zeros(matrix.shape, np.float32)
    return (traces.spread(traces.values, 1, matrix) - run.baseline) * traces.watched(matrix.shape)
