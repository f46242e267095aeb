"""What moves but is no peak: spikes, steps and dips in the baseline, and its humps."""

import numpy as np
from scipy.ndimage import label, maximum_filter1d, percentile_filter

from rcp._linalg import where_true
from rcp._typing import Array
from rcp.runs.peaks.noise import LocalNoise, by_point
from rcp.runs.peaks.tops import Tops
from rcp.runs.peaks.traces import Traces

_SMOOTH = 0.15  # of its height: the most that the trace climbs in the scan before a spike
_STAYS = 12  # points, of which a peak's width has two
_AROUND = 61  # points to each side, of which a peak's width has two, that show the baseline
_LAG = 8  # likewise, over which its slope is read
_STEADY = 20, 50, 80  # percentiles of the slopes
_UNDER_BASELINE = 15  # per cent of those
_BARE, _DEEP = (15, 50), 3  # percentiles beside a dip, and times their difference
_SHARP = 0.2  # of its depth: what bends less is the baseline's own course
_BROADEST = 4  # levels above the run's usual one, each twice as wide as the last
_NEAR, _LOWER = 8, 0.25  # in widths, and of what it stands on
_DWARFED = (6, 0.25), (3, 10)  # times as broad as a peak that is so many times as high


def spikes(traces: Traces, noise: LocalNoise, clear: float) -> tuple[Array, Array, Array, Array]:
    """Single scans, `clear` of the noise, in a trace that is smooth without them.

    Gives the trace, place, height and signal-to-noise ratio of each.
    """
    y = traces.values
    floor = by_point(noise.bumps[0], y.shape[1])[:, 2:-2]
    rows, places = where_true(y[:, 2:-2] - np.maximum(y[:, 1:-3], y[:, 3:-1]) > clear * floor)
    far, before, top, after, beyond = y[rows[:, None], places[:, None] + np.arange(5)].T
    heights = top - (before + after) / 2
    under = noise.detector.variance(np.minimum(before, after) - y.min(axis=1)[rows])
    ratios = heights / np.sqrt(floor[rows, places] ** 2 + under)
    lone = (np.maximum(before - far, after - beyond) < _SMOOTH * heights) & (ratios > clear)
    return rows[lone], places[lone] + 2, heights[lone], ratios[lone]


def steps(
    traces: Traces, noise: LocalNoise, level: int, clear: float
) -> tuple[Array, Array, Array, Array]:
    """Jumps within two scans, after which the trace stays at its new level, as at a valve's switch.

    Gives the same as `spikes`. `level` is that of the usual peak.
    """
    y, stays = traces.values, _STAYS << level
    floor = by_point(noise.limit[0], y.shape[1])[:, 4:-4]
    rows, places = where_true(np.abs(y[:, 5:-3] - y[:, 3:-5]) > clear * floor)
    near = y[rows[:, None], places[:, None] + np.arange(9)]
    moves = np.diff(near)
    sides = np.c_[moves[:, :3], moves[:, 5:]]
    slope = np.median(sides, axis=1)
    heights = moves[:, 3:5].sum(axis=1) - 2 * slope
    sudden = np.abs(sides - slope[:, None]).max(axis=1, initial=0) < _SMOOTH * np.abs(heights)
    sudden &= (np.abs(moves[:, 3]) >= np.abs(moves[:, 4])) & near.all(axis=1)
    sudden &= np.abs(heights) > clear * floor[rows, places]
    for n in np.flatnonzero(sudden):
        trace, j, (low, high) = y[rows[n]], places[n] + 4, np.sort(near[n, [3, 5]])
        raised = trace[j + 1 : j + stays] if heights[n] > 0 else trace[max(j - stays, 0) : j]
        sudden[n] = raised.min() > (low + high) / 2 and len(raised) > stays / 4
        # At a detector's ceiling the trace is flat, and at its highest.
        sudden[n] &= trace.max() - raised.min() > floor[rows[n]].min() / 4
    rows, places, heights = rows[sudden], places[sudden], heights[sudden]
    return rows, places + 4, heights, np.abs(heights) / floor[rows, places]


def dips(
    traces: Traces, noise: LocalNoise, level: int, clear: float
) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    """Where a trace falls, briefly, far below the baseline on both sides, as no valley does.

    Gives the trace, place and depth of each such scan; and for the deepest of each dip, the
    same as `spikes`. `level` is that of the usual peak.
    """
    y, floor = traces.levels[level], np.median(noise.floor[level], axis=1)
    found = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
    for row in np.flatnonzero(np.median(y, axis=1) - y.min(axis=1) > clear * floor):
        trace = y[row, : 1 + (traces.lengths[row] - 1 >> level)]
        trend = _trend(trace)
        trace = trace - trend
        sides = [
            percentile_filter(trace, _UNDER_BASELINE, _AROUND, mode="nearest", origin=origin)
            for origin in (_AROUND // 2, -(_AROUND // 2))
        ]
        bottom = np.minimum(*sides)
        parts = label(trace < bottom - floor[row])[0]
        for part in np.unique(parts[trace < bottom - clear * floor[row]]):
            points = np.flatnonzero(parts == part)
            if _is_dip(trace, points[0], points[-1], np.max(bottom[points] - trace[points])):
                stop = min(points[-1] + 1 << level, traces.lengths[row])
                places = np.arange(max(points[0] - 1 << level, 0), stop)
                ends = points[[0, -1]]  # between them the percentiles have bumps, like peaks
                depths = np.interp(places / 2**level, ends, (bottom + trend)[ends])
                depths -= traces.values[row, places]
                found.append(
                    (np.full(len(places), row)[depths > 0], places[depths > 0], depths[depths > 0])
                )
    deepest = [
        (r[d.argmax()], j[d.argmax()], -d.max(), d.max() / floor[r[0]])
        for r, j, d in found
        if len(d)
    ]
    rows, places, heights, ratios = np.reshape(deepest, (-1, 4)).T
    scans = tuple(map(np.concatenate, zip(*found, strict=True)))
    return scans, (rows.astype(int), places.astype(int), heights, ratios)


def _trend(trace: Array) -> Array:
    """A steady drift: the usual slope around each point, where most slopes there are near it."""
    if len(trace) <= _LAG:
        return 0 * trace
    slopes = np.pad(trace[_LAG:] - trace[:-_LAG], _LAG // 2, mode="edge") / _LAG
    low, usual, high = (percentile_filter(slopes, share, 2 * _AROUND + 1) for share in _STEADY)
    return np.cumsum(usual * (high - low < np.abs(usual)))


def _is_dip(trace: Array, first: int, last: int, depth: float) -> bool:
    """Whether it is sharp, and falls from a bare baseline. In a row of peaks it is the baseline."""
    if np.diff(trace[max(first - 1, 0) : last + 2], 2).max(initial=0) <= _SHARP * depth:
        return False
    sides = trace[max(first - _AROUND, 0) : first], trace[last + 1 : last + 1 + _AROUND]
    spreads = [np.ptp(np.percentile(own, _BARE)) for own in sides if len(own) > _AROUND / 8]
    return bool(depth > _DEEP * min(spreads, default=np.inf))


def humps(found: Tops, traces: Traces, usual: int, highest: int) -> Array:
    """Which tops are far broader than the run's peaks, or broad and part of something higher."""
    y = traces.around(found.rows, found.levels, found.places, np.arange(-_NEAR, _NEAR + 1))
    low = found.bends < _LOWER * (y[:, _NEAR] - y.min(axis=1))
    broad = found.levels > max(usual + _BROADEST, highest + 1)
    broad &= found.bends < _LOWER * np.sort(found.bends)[-3:].min(initial=np.inf)
    return broad | (low & (found.levels > usual + 1))


def dwarfed(peaks: Array, others: Array) -> Array:
    """Which `peaks` are far broader than a sizeable one of the `others` beside them.

    A diode array shows its solvents' gradient as such bumps. Both are (3, n): times, widths and
    heights.
    """
    times, widths, heights = peaks
    out, scales = np.zeros(len(times), bool), np.log2(widths).round()
    for scale in np.unique(scales):
        own, origin = scales == scale, min(times.min(), others[0].min(initial=np.inf))
        points = ((np.r_[times[own], others[0]] - origin) / 2**scale).astype(int)
        for broader, higher in _DWARFED:
            narrow = broader * others[1] < 2**scale
            tops = np.zeros(points.max() + 1)
            np.maximum.at(tops, points[own.sum() :][narrow], others[2][narrow])
            beside = maximum_filter1d(tops, 2 * _NEAR + 3)[points[: own.sum()]]
            out[own] |= beside > higher * heights[own]
    return out
