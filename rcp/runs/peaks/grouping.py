"""From the tops of single traces to peaks: tops that coincide in several channels are one."""

from dataclasses import dataclass, replace

import numpy as np

from rcp._typing import Array
from rcp.runs._records import Records

_SAME_APEX = 0.4  # of a width, by which the channels of one peak may differ
_CLOSE = 0.8  # of a width: a channel with a top this near holds that top's signal
_SAME_WIDTH = 2.5  # the most that their widths may, as a ratio
_POOLED = 3  # channels that count towards a peak's ratio: a quantifier and two qualifiers
_IN_SPECTRUM = 3  # times a channel's noise


@dataclass(frozen=True, eq=False)
class Peaks(Records):
    """As measured in the channel where each is highest."""

    channels: Array
    times: Array
    halves: Array  # (n, 2) from the apex to half height, before and after it
    feet: Array  # (n, 2) times
    heights: Array  # above the baseline
    ratios: Array  # signal to noise
    shoulders: Array

    @property
    def widths(self) -> Array:
        return self.halves.sum(axis=1)


def grouped(tops: Peaks, step: float, clear: float, channels: int) -> tuple[Peaks, Array]:
    """The peaks in order of time, and (n, I) whether a channel has another's top close to each.

    `step` is the time from scan to scan, by which a scanning spectrometer's channels can differ.
    """
    tops = tops[np.argsort(tops.times, kind="stable")]
    times, widths, free = tops.times, tops.widths, np.ones(len(tops), bool)
    reach, close = np.maximum(_SAME_APEX * widths, step), np.maximum(_CLOSE * widths, step)
    firsts, stops = np.searchsorted(times, [times - close, times + close])
    ratios, foreign = np.zeros(len(tops)), {}
    for n in np.lexsort((-tops.heights, tops.ratios < clear)).tolist():
        if free[n]:
            near = slice(firsts[n], stops[n])
            own = np.abs(times[near] - times[n]) <= np.minimum(reach[near], reach[n])
            own &= np.abs(np.log(widths[near] / widths[n])) < np.log(_SAME_WIDTH)
            foreign[n] = np.zeros(channels, bool)
            foreign[n][tops.channels[near]] = True
            foreign[n][tops.channels[near][own & free[near]]] = False
            ratios[n] = np.linalg.norm(np.sort(tops.ratios[near][own & free[near]])[-_POOLED:])
            free[near] &= ~own
    leaders = sorted(foreign)
    marks = np.reshape([foreign[n] for n in leaders], (-1, channels)).astype(bool)
    return replace(tops, ratios=ratios)[np.array(leaders, int)], marks


def spectra(peaks: Peaks, signal: Array, times: Array, noise: Array) -> Array:
    """(n, I) heights at each apex, in the channels that peak there. `noise` (n, I) is by scan."""
    sums = np.zeros((len(times) + 1, len(signal)))
    np.cumsum(signal.T, axis=0, out=sums[1:])
    edges = (times[1:] + times[:-1]) / 2

    def mean(offset: Array) -> tuple[Array, Array]:
        centre = peaks.times + offset
        first, last = np.searchsorted(edges, [centre - peaks.widths / 5, centre + peaks.widths / 5])
        count = (last + 1 - first)[:, None]
        return (sums[last + 1] - sums[first]) / count, count

    top, count = mean(0 * peaks.times)
    bend = top - (mean(-1.5 * peaks.halves[:, 0])[0] + mean(1.5 * peaks.halves[:, 1])[0]) / 2
    out = np.minimum(top, 1.5 * bend)
    out *= out > _IN_SPECTRUM * noise / np.sqrt(count)
    own = np.arange(len(peaks)), peaks.channels
    out[own] = np.where(out[own] > 0, out[own], peaks.heights)
    return out.astype(np.float32)
