"""A stretch while it is being fitted: its peaks, its background, and what they leave."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import minimum_filter1d

from rcp._typing import Array
from rcp.solvers.registered.noise.censoring import uncensored
from rcp.solvers.registered.problem.data import Problem
from rcp.solvers.registered.starts.growth.greedy import KNOT_SPACING
from rcp.solvers.registered.starts.matched_filter import NARROWEST
from rcp.solvers.runs.background import DOUBT, less_peaks, slowness, smooth_background
from rcp.solvers.runs.peak import Frame, Peak
from rcp.solvers.runs.stretch import Stretch

_BARE = 3  # in σ: the bare background that a window keeps beyond its peaks' feet
_FARTHEST_FOOT = 10, 25  # in σ, before and after the apex
_AROUND = 25  # in σ: the background lies no lower than all data this near
_PRESENT = 0.1  # presence, from which a peak's place in a sample must lie within its window
_FINEST = 0.6  # of the usual σ: the narrowest peak for which the knots are drawn closer


class Workspace:
    def __init__(self, stretch: Stretch) -> None:
        self.stretch, self.time, self.sigma = stretch, stretch.time, stretch.sigma
        values, noise = stretch.values, stretch.noise
        self.seen = ~np.isnan(values)
        self.hidden = (values == 0) if noise.threshold else None
        values = uncensored(Problem(values, self.time, None, 1), noise.threshold).data
        self.values = _bridged(values.astype(np.float32), self.seen)
        self.signal = np.zeros_like(self.values)  # of all peaks
        self.peaks: list[Peak] = []
        self.renew_background()

    def renew_background(self) -> None:
        noise = self.stretch.noise
        left = less_peaks(self.values, self.signal, noise)
        for peak in self.peaks:
            if peak.outlined:  # it is known better, and on a slope the rest would stay in
                _add(left, peak, peak.outlined - DOUBT)
        if self.peaks and self.stretch.quiet is not None:
            # Or peaks would widen into the hole that they had dug, and dig it deeper.
            lowest = minimum_filter1d(self.values, 2 * round(_AROUND * self.sigma) + 1)
            left = np.maximum(left, lowest)
        rise = np.abs(
            np.median(left[..., :: 1 + left.shape[2] // 15], axis=2) - self.stretch.lowest
        )
        sd = np.sqrt(noise._variance(rise[..., None])).astype(np.float32)
        self.background = smooth_background(left, sd, self.sigma, slowness(noise))

    def exchange(self, old: list[Peak], new: list[Peak]) -> None:
        for peak in old:
            self.peaks.remove(peak)
            _add(self.signal, peak, -1)
        for peak in new:
            self.peaks.append(peak)
            _add(self.signal, peak, 1)

    def extent(self, peak: Peak) -> tuple[float, float]:
        """The times between which `peak` lies in the samples that hold it."""
        held = peak.presence >= min(_PRESENT, peak.presence.max())
        wide = np.exp(-peak.stretches[held])
        before = np.maximum(peak.feet[0] * wide, -_FARTHEST_FOOT[0] * self.sigma)
        after = np.minimum(peak.feet[1] * wide, _FARTHEST_FOOT[1] * self.sigma)
        return float((peak.places[held] + before).min()), float((peak.places[held] + after).max())

    def frame(
        self,
        peaks: list[Peak],
        rows: Array,
        *also: tuple[float, float],
        samples: Array | None = None,
    ) -> Frame:
        """The window that holds `peaks` and `also` those spans, in all or some `samples`."""
        samples = np.arange(len(self.time)) if samples is None else samples
        time = self.time[samples]
        spans = np.array([*map(self.extent, peaks), *also])
        bare, (_, I, J) = _BARE * self.sigma, self.values.shape
        firsts = (time < spans.min() - bare).sum(axis=1)
        length = int(((time <= spans.max() + bare).sum(axis=1) - firsts).max())
        length = min(max(length, 5), J)
        firsts = np.minimum(firsts, J - length)
        ends = np.take_along_axis(time, firsts[:, None] + [0, length - 1], axis=1)
        low, high = max(ends.min(), spans.min() - 2 * bare), min(ends.max(), spans.max() + 2 * bare)
        finest = max(min([self.sigma, *(p.sigma for p in peaks)]), _FINEST * self.sigma, NARROWEST)
        intervals = max(int((high - low) / (KNOT_SPACING * finest)), 4)
        return Frame(
            samples, firsts, length, rows, I, float(low), float(max(high, low + 1)), intervals
        )

    def cut(self, array: Array, frame: Frame) -> Array:
        """(K, rows, length): the part of `array` (K, I, J) in `frame`."""
        windows = sliding_window_view(array, frame.length, axis=2)
        return windows[frame.samples[:, None], frame.rows, frame.firsts[:, None]]

    def problem(self, frame: Frame, free: list[Peak], terms: int) -> Problem:
        """The data in `frame`, less the background and all peaks but the `free` ones."""
        beside = self.cut(self.signal, frame).astype(float)
        if free:
            spectra = np.transpose([peak.spectrum[frame.rows] for peak in free])
            beside -= spectra @ np.stack([p.on(frame.firsts, frame.length) for p in free], axis=1)
        known, seen = beside + self.cut(self.background, frame), self.cut(self.seen, frame)
        scans = frame.firsts[:, None] + np.arange(frame.length)
        time = frame.unit(np.take_along_axis(self.time[frame.samples], scans, axis=1))
        data = self.cut(self.values, frame) - known
        problem = Problem(data, time, None if seen.all() else seen, terms, np.abs(beside), known)
        problem.masked(data)
        return (
            problem if self.hidden is None else replace(problem, zeros=self.cut(self.hidden, frame))
        )


def _add(values: Array, peak: Peak, factor: float) -> None:
    rows = np.flatnonzero(peak.spectrum)
    windows = sliding_window_view(values, peak.profiles.shape[1], axis=2, writeable=True)
    part = (factor * peak.spectrum[rows, None] * peak.profiles[:, None]).astype(np.float32)
    windows[np.arange(len(part))[:, None], rows, peak.firsts[:, None]] += part


def _bridged(values: Array, seen: Array) -> Array:
    """`values` with straight lines across their gaps, for the background alone to use."""
    scans = np.arange(values.shape[2])
    for k, i in np.argwhere(~seen.all(axis=2)):
        own = seen[k, i]
        values[k, i] = np.interp(scans, scans[own], values[k, i, own]) if own.any() else 0
    return values
