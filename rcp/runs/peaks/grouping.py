"""From the tops of single traces to peaks with spectra.

The highest top leads, and its trace is the peak's profile. Another channel's top is a peak of its
own only if the profiles so far cannot account for it.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from rcp._typing import Array
from rcp.runs._records import Records
from rcp.runs.peaks.detector import Detector

_UNLIKE = 0.2  # of a trace: by so much the channels of one peak may differ in shape
_SKEW = 1.0  # likewise for a peak one scan wide, as a spectrometer scans its masses in turn
_BLEND = 0.08  # likewise, for a leader that other leaders account for
_FOREIGN = 0.4  # likewise, for a channel that holds none of it
_JAG = 0.05  # of a peak: a lower top under it, if far narrower, is noise
_PLAIN = 20  # times the bumps around it: such a top is none, in a channel of its own
_NOISE = 3  # times a channel's noise: less is no misfit, and no part of a spectrum
_REACH = 2  # widths to each side of its apex, over which a profile is compared
_NEIGHBOURS = 5  # the most profiles that share a trace
_SIDES = np.array([-1, 1])
POOLED = 3  # channels that count towards a peak's ratio: a quantifier and two qualifiers


@dataclass(frozen=True, eq=False)
class Peaks(Records):
    """As measured in the channel where each is highest."""

    channels: Array
    times: Array
    halves: Array  # (n, 2) from the apex to half height, before and after it
    feet: Array  # (n, 2) times
    heights: Array  # above the baseline
    ratios: Array  # signal to noise
    contrasts: Array  # likewise, if all the bumps around it were noise
    shoulders: Array

    @property
    def widths(self) -> Array:
        return self.halves.sum(axis=1)


def grouped(
    tops: Peaks,
    signal: Array,
    times: Array,
    noise: Array,
    detector: Detector,
    clear: float,
    precursors: Array | int,
) -> tuple[Peaks, Array]:
    """The peaks in order of time, and (n, I) their heights in every channel.

    `signal` (I, J) is above the baseline, and `noise` (I, blocks) is that of one scan.
    """
    precursors, parts, spectra = np.broadcast_to(precursors, len(signal)), [], []
    for precursor in np.unique(precursors):
        rows = np.flatnonzero(precursors == precursor)
        own = tops[precursors[tops.channels] == precursor]
        own = replace(own, channels=np.searchsorted(rows, own.channels))
        own, heights = _grouped(own, signal[rows], times, noise[rows], detector, clear)
        parts.append(replace(own, channels=rows[own.channels]))
        spectra.append(np.zeros((len(own), len(signal)), np.float32))
        spectra[-1][:, rows] = heights
    peaks = Peaks.joined(parts)
    order = np.argsort(peaks.times, kind="stable")
    return peaks[order], np.concatenate(spectra)[order]


def _grouped(
    tops: Peaks, signal: Array, times: Array, noise: Array, detector: Detector, clear: float
) -> tuple[Peaks, Array]:
    if len(signal) == 1 or not len(tops):
        return tops, tops.heights[:, None]
    order = np.argsort(tops.times, kind="stable")
    fit = _Profiles(tops[order], signal, times, noise, detector)
    tops, owners = fit.tops, np.full(len(tops), -1)
    ranked = np.lexsort((-tops.heights, tops.ratios < clear))
    for n in ranked.tolist():
        if owners[n] < 0:
            fit.lead(n)
            owners[n] = n
            first, stop = np.searchsorted(tops.times, tops.times[n] + fit.widths[n] * _SIDES)
            if len(free := first + np.flatnonzero(owners[first:stop] < 0)):
                owners[free] = fit.owners(free, n, fit.near(n), _UNLIKE)
    # A channel that two peaks share may have led before either of them.
    for n in ranked[owners[ranked] == ranked].tolist():
        others = [s for s in fit.near(n)[1:] if fit.widths[s] < 1.1 * fit.widths[n]]
        others = [s for s in others if tops.heights[s] > _JAG * tops.heights[n]]
        if len(others) > 1 and (heir := fit.owners(np.array([n]), n, others, _BLEND)[0]) >= 0:
            fit.leads[n], owners[owners == n] = False, heir
    leaders = np.flatnonzero(fit.leads)
    tops = replace(
        tops, ratios=_pooled(tops.ratios, owners), contrasts=_pooled(tops.contrasts, owners)
    )
    spectra = np.reshape(
        [fit.spectrum(n, tops.channels[owners == n]) for n in leaders.tolist()], (-1, len(signal))
    )
    return tops[leaders], spectra


def _pooled(ratios: Array, owners: Array) -> Array:
    """For each owner, from the best few of its tops."""
    order = np.lexsort((-ratios, owners))
    rank = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
    return np.sqrt(np.bincount(owners[order], ratios[order] ** 2 * (rank < POOLED), len(order)))


class _Profiles:
    """The leaders' profiles, and traces fitted with them."""

    def __init__(self, tops: Peaks, signal: Array, times: Array, noise: Array, detector: Detector):
        self.tops, self.signal, self.times, self.detector = tops, signal, times, detector
        self.noise, self.widths = noise, tops.widths
        self.step = float(np.median(np.diff(times)))
        reach = _REACH * self.widths[:, None] * _SIDES + 1.5 * self.step * _SIDES
        self.scans = np.searchsorted(times, tops.times[:, None] + reach)
        self.leads, self.widest = np.zeros(len(tops), bool), 0.0
        self.profiles: dict[int, Array] = {}

    def lead(self, n: int) -> None:
        """Its trace, less the shares of the other tops in it, with a height of 1."""
        tops, scans = self.tops, slice(*self.scans[n])
        first, stop = np.searchsorted(tops.times, tops.times[n] + 4 * self.widths[n] * _SIDES)
        same = first + np.flatnonzero(tops.channels[first:stop] == tops.channels[n])
        profile = np.maximum(self.signal[tops.channels[n], scans], 0) / tops.heights[n]
        if len(same) > 1:
            offsets = self.times[scans] - tops.times[same, None]
            z = offsets / np.where(offsets < 0, tops.halves[same, :1], tops.halves[same, 1:])
            shares = tops.heights[same, None] / (1 + z * z / 5) ** 4
            profile = profile * shares[same == n][0] / shares.sum(axis=0)
        self.leads[n], self.profiles[n] = True, profile
        self.widest = max(self.widest, self.widths[n])

    def near(self, n: int) -> list[int]:
        """The leaders that reach it: itself, and then those that are highest there."""
        times, reach = self.tops.times, 0.75 * _REACH * (self.widths[n] + self.widest)
        first, stop = np.searchsorted(times, (times[n] - reach, times[n] + reach))
        near = first + np.flatnonzero(self.leads[first:stop])
        gaps = np.abs(times[near] - times[n]) / (self.widths[near] + self.widths[n])
        # The jags on a high peak's flank must not crowd it out, or they would take its spectrum.
        sizes = np.where(near == n, np.inf, self.tops.heights[near] / (1 + gaps**2) ** 4)
        near, sizes = (x[gaps < 0.75 * _REACH] for x in (near, sizes))
        return list(near[np.argsort(-sizes, kind="stable")[:_NEIGHBOURS]].tolist())

    def _design(self, n: int, leaders: list[int]) -> Array:
        """(R, J) their profiles, over the scans of top `n`."""
        first, stop = self.scans[n]
        design = np.zeros((len(leaders), stop - first))
        for row, s in zip(design, leaders, strict=True):
            start, end = self.scans[s]
            low, high = max(first, start), min(stop, end)
            if low < high:
                row[low - first : high - first] = self.profiles[s][low - start : high - start]
        return design

    def _floor(self, n: int) -> Array:
        return self.noise[
            :, self.scans[n].sum() // 2 * self.noise.shape[1] // (len(self.times) + 1)
        ]

    def owners(self, asked: Array, n: int, leaders: list[int], unlike: float) -> Array:
        """The leader that holds most of each top `asked` near `n`; -1 if they leave too much."""
        scans, channels = slice(*self.scans[n]), self.tops.channels[asked]
        y, design = self.signal[channels, scans], self._design(n, leaders)
        widths = np.maximum(self.widths[asked], self.widths[n] / 2)
        core = np.abs(self.times[scans] - self.tops.times[asked, None]) <= np.maximum(
            0.75 * widths[:, None], self.step
        )
        heights = _regressed(design, y)
        parts = heights * (core @ design.T)
        misfit = unlike**2 + (_SKEW * self.step / self.widths[n]) ** 2 * (unlike == _UNLIKE)
        variance = self._floor(n)[channels, None] ** 2 + self.detector.variance(y)
        excess = (y - heights @ design) ** 2 - misfit * y**2 - _NOISE**2 / 2 * variance
        held = (np.vecdot(excess, core) < 0) & (parts.sum(axis=1) > np.vecdot(y, core) / 2)
        # Beside a high peak, weak channels jump from scan to scan.
        tops = self.tops[asked]
        jags = (3 * tops.widths < self.widths[n]) & (tops.heights < _JAG * self.tops.heights[n])
        own = (heights @ design).max(axis=1, initial=0) < tops.heights / 2
        jags &= ~own | (tops.widths < 2 * self.step) | (tops.contrasts < _PLAIN)
        return np.where(jags, n, np.where(held, np.array(leaders)[parts.argmax(axis=1)], -1))

    def spectrum(self, n: int, shown: Array) -> Array:
        """Of leader `n`, whose tops are in the channels `shown`."""
        y, design = self.signal[:, slice(*self.scans[n])], self._design(n, self.near(n))
        design = np.vstack([design, np.ones(y.shape[1])])  # a level trace is no part of a peak
        least = _NOISE * self._floor(n) * np.linalg.norm(design[0])
        rows, out = np.flatnonzero(y @ design[0] > least), np.zeros(len(y))
        heights = _regressed(design, y[rows])
        # A trace that they do not fit holds some other peak.
        fitted, core = heights[:, :-1] @ design[:-1], design[0] ** 2
        left = (y[rows] - heights @ design) ** 2 - (_NOISE * self._floor(n)[rows, None]) ** 2
        fits = (left - self.detector.variance(fitted) - (_FOREIGN * fitted) ** 2) @ core < 0
        if self.detector.counts:  # less than this may be a neighbour's own unlikeness
            beside = heights[:, 1:-1] @ (design[1:-1] @ design[0])
            fits &= (heights[:, 0] * core.sum() > _UNLIKE * beside) | (rows[:, None] == shown).any(
                axis=1
            )
        out[rows] = heights[:, 0] * fits * (heights[:, 0] * core.sum() > least[rows])
        own = self.tops.channels[n]
        out[own] = max(out[own], self.tops.heights[n] / 2)
        return out * design[0].max(initial=0) if design[0].any() else out


def _regressed(design: Array, y: Array) -> Array:
    """(n, R) the least-squares heights, none negative, of the profiles (R, J) in the traces `y`.

    The profiles are few, and the same for all traces, so it is quickest to try every subset.
    """
    gram, target, R = design @ design.T, y @ design.T, len(design)
    gram += np.diag(1e-6 * gram.diagonal() + 1e-30)  # so equal profiles share, whatever rounds
    if R == 1:
        return np.maximum(target / gram, 0)
    kept = _subsets(R)
    inverses = np.linalg.inv(np.where(kept, gram, np.eye(R))) * kept
    heights = (inverses.reshape(-1, R) @ target.T).reshape(len(kept), R, len(y))
    gains = np.where(heights.min(axis=1) < 0, -1, np.einsum("srn,nr->sn", heights, target))
    return heights[gains.argmax(axis=0), :, np.arange(len(y))]


@cache
def _subsets(R: int) -> Array:
    """(2ᴿ, R, R): the entries of a Gram matrix that each subset keeps."""
    members = np.arange(2**R)[:, None] >> np.arange(R) & 1
    return members[:, :, None] & members[:, None] > 0
