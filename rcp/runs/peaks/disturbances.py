"""What moves but is no peak: spikes, and steps and dips in the baseline.

Each function gives the traces without them, and what it has found.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rcp._linalg import where_true
from rcp._typing import Array
from rcp.runs._records import Records
from rcp.runs.peaks.noise import LocalNoise, by_point
from rcp.runs.peaks.traces import Traces

_SMOOTH = 0.15  # of its height: the most that the trace moves beside a spike or a step
_SLIGHT = 0.2  # of the scans around it: a lower spike may be a narrow peak's own curve
_STAYS = 12  # points, of which a peak's width has two
_LEVEL, _OFF = (0.05, 0.35), 0.25  # quantiles of each side, and of a step: how far they lie off
_TALL = 1.5  # times a slow step: in a trace that rises no further, it may be a solvent's front
_AROUND, _FEWEST = 60, 8  # points to each side of a dip that show the baseline
_FLANK, _BESIDE = 4, np.outer([-1, 1], [5, 7, 9])  # those on its flanks, and the next
_BARE, _DEEP = (0.15, 0.5), 3  # quantiles of those, and times their difference
_SHARP = 0.4  # of its depth, within two points: what bends less is the baseline's own course


@dataclass(frozen=True, eq=False)
class Disturbances(Records):
    rows: Array
    places: Array
    heights: Array
    ratios: Array  # signal to noise

    @classmethod
    def none(cls) -> "Disturbances":
        return cls(*np.zeros((2, 0), int), *np.zeros((2, 0)))


def spikes(
    traces: Traces, noise: LocalNoise, widths: range, clear: float
) -> tuple[Traces, Disturbances]:
    """So many scans, up or down and `clear` of the noise, in a trace that is else smooth."""
    y, found = traces.values, [Disturbances.none()]
    if not widths:
        return traces, found[0]
    floor = by_point(noise.bumps[0], y.shape[1])[:, 2:-2]
    rows, places = where_true(np.abs(np.diff(y, 2)[:, 1:-1]) > 2 * clear * floor)
    floor, places, lowest = floor[rows, places], places + 2, y.min(axis=1)[rows]
    for width in widths:
        near = traces.around(rows, np.r_[0], places, np.arange(-4, 4 + width))
        own, beside = np.arange(width), np.r_[-2, -1, width, width + 1]
        cubic = near[:, 4 + beside] @ np.linalg.solve(np.vander(beside).T, np.vander(own, 4).T)
        heights, span = near[:, 4:-4] - cubic, np.ptp(near, axis=1)
        near[:, 4:-4], least = cubic, np.min(heights * np.sign(heights[:, :1]), axis=1)
        # Without it the trace is level; or it follows a parabola, as on a peak.
        moves = np.diff(near[:, 2:-2]), np.diff(near, 3)
        rough = np.minimum(*(np.abs(x).max(axis=1) for x in moves))
        ratios = least / np.sqrt(floor**2 + noise.detector.variance(cubic[:, 0] - lowest))
        lone = (least > np.maximum(rough / _SMOOTH, _SLIGHT * span)) & (ratios > clear)
        lone &= places + width < traces.lengths[rows]
        found.append(Disturbances(rows, places, heights[:, 0], ratios)[lone])
        scans = (places[lone, None] + own).ravel()
        traces = traces.plus(rows[lone].repeat(width), scans, -heights[lone].ravel())
    return traces, Disturbances.joined(found)


def steps(
    traces: Traces, noise: LocalNoise, usual: int, clear: float
) -> tuple[Traces, Disturbances]:
    """Jumps after which the trace stays at its new level, as at a valve's switch.

    They take no longer than a peak's flank, whose `usual` level that is.
    """
    floor, found = np.median(noise.limit[0], axis=1), []
    for level, half in (0, 2), (0, 1), *((level, 2) for level in range(1, usual + 1)):
        own, reach = _jumps(traces, noise, level, half, clear), half**2 << level
        lasting = [
            _lasts(traces.values[row], j, height, reach, _STAYS << usual, floor[row])
            for row, j, height in zip(own.rows, own.places, own.heights, strict=True)
        ]
        found.append(own := own[np.array(lasting, bool)])
        traces = traces.levelled(own.rows, own.places, own.heights, reach)
    return traces, Disturbances.joined(found)


def _jumps(traces: Traces, noise: LocalNoise, level: int, half: int, clear: float) -> Disturbances:
    """Within `half` points to each side on that `level`, in a trace that is else straight."""
    y = traces.levels[level]
    floor = by_point(noise.limit[level], y.shape[1])[:, 4:-4]
    rows, points = where_true(np.abs(y[:, 5:-3] - y[:, 3:-5]) > clear / half * floor)
    near, floor = y[rows[:, None], points[:, None] + np.arange(9)], floor[rows, points]
    moves, sides = np.diff(near), np.r_[: 4 - half, 4 + half : 8]
    if half == 1:  # so quick a jump shows on a peak's flank too
        moves -= np.median(moves[:, sides], axis=1, keepdims=True)
    heights = moves[:, 4 - half**2 : 4 + half**2].sum(axis=1)
    found = Disturbances(rows, points + 4 << level, heights, np.abs(heights) / floor)
    moves *= np.sign(heights)[:, None]
    steepest = (moves[:, 3] >= moves[:, 5]) & (moves[:, 4] > moves[:, 2])
    sudden = np.abs(moves[:, sides]).max(axis=1, initial=0) < _SMOOTH / half * np.abs(heights)
    return found[steepest & sudden & near.all(axis=1) & (found.ratios > clear)]


def _lasts(trace: Array, j: int, height: float, reach: int, stays: int, floor: float) -> bool:
    """Whether it stays raised for so many scans, beside a jump within `reach` of scan j."""
    if j + reach >= len(trace):
        return False
    if height < 0:
        trace, j, height = trace[::-1], len(trace) - 1 - j, -height
    low, high, raised = trace[j - reach], trace[j + reach], trace[j + reach : j + stays]
    if len(raised) < stays / 4 or raised.min() < (low + high) / 2:
        return False
    if reach == 1:  # at a detector's ceiling the trace is flat, and at its highest
        return bool(trace.max() - raised.min() > floor / 4)
    # A slower one may be a flank or hold a peak, so it must join two level baselines.
    stop = None if trace.max() - low < _TALL * height else j + 2 * stays
    sides = trace[max(j - 2 * stays, 0) : j - reach + 1] - low, trace[j + reach : stop] - high
    beyond = np.ptp(trace[j - reach : j + reach]) - (high - low) - 5 * floor
    off = np.abs([np.quantile(side, _LEVEL) for side in sides]).max()
    return bool(max(off, beyond) < _OFF * height)


def dips(
    traces: Traces, noise: LocalNoise, usual: int, clear: float
) -> tuple[Traces, Disturbances]:
    """Where a trace falls, briefly, far below the baseline on both sides, as no valley does.

    They are up to about four times as wide as a peak, whose `usual` level that is.
    """
    y, floor, found = traces.levels[usual], np.median(noise.floor[usual], axis=1), []
    able = np.flatnonzero(np.median(y, axis=1) - y.min(axis=1) > clear / 2 * floor)
    for level in range(max(usual - 2, 0), min(usual + 2, len(traces.levels))):
        least, filled = np.maximum(floor, np.median(noise.floor[level], axis=1)), []
        for row, points, rim in _dips(traces, level, able, clear * least):
            stop = min(points[-1] + 1 << level, traces.lengths[row])
            places = np.arange(max(points[0] - 1 << level, 0), stop)
            depths = np.interp(places / 2**level, points, rim) - traces.values[row, places]
            own = Disturbances(0 * places + row, places, -depths, depths / least[row])
            filled.append(own[depths > 0])
            found.append(own[[depths.argmax()]])
        if filled:
            every = Disturbances.joined(filled)
            traces = traces.plus(every.rows, every.places, -every.heights)
    return traces, Disturbances.joined([Disturbances.none(), *found])


def _dips(
    traces: Traces, level: int, able: Array, least: Array
) -> Iterator[tuple[int, Array, Array]]:
    """Of those in the traces `able` that are `least` (n,) deep: the trace, points and rim."""
    y = traces.levels[level][able]
    bends = np.minimum(y[:, :-4], y[:, 4:]) - y[:, 2:-2]
    lowest = (y[:, 2:-2] < y[:, 1:-3]) & (y[:, 2:-2] <= y[:, 3:-1])
    rows, points = where_true(lowest & (bends > _SHARP * least[able, None]))
    inside = (points + 2 > _FLANK) & (points + 3 + _FLANK << level < traces.lengths[able[rows]])
    bends, rows, points = (x[inside] for x in (bends[rows, points], able[rows], points + 2))
    offsets = np.arange(-_AROUND, _AROUND + 1)
    near = traces.around(rows, np.r_[level], points << level, offsets)
    points = points[:, None] + offsets
    near[(points < 0) | (points << level >= traces.lengths[rows, None])] = np.inf

    # One bare side shows a level baseline, but it takes two to show a slope.
    low, spreads, counts = _sides(near)
    flat, slopes = (low.min(axis=0), spreads.min(axis=0)), np.zeros(len(near))
    for _ in range(3):
        slopes += (low[1] - low[0]) / counts.mean(axis=0)
        low, spreads, _ = _sides(near - slopes[:, None] * offsets)
    rims, spreads = np.stack([flat, (low.min(axis=0), spreads.max(axis=0))], axis=1)
    depths = rims - near[:, _AROUND]
    real = (depths > np.maximum(least[rows], _DEEP * spreads)) & (bends > _SHARP * depths)
    # A chord over a curved baseline is seen only far from the valleys under it.
    off = np.abs(near - rims[1, :, None] - slopes[:, None] * offsets)[:, _AROUND + _BESIDE]
    real[1] &= _DEEP * off.max(axis=2).min(axis=1) < depths[1]
    for n in np.flatnonzero(real.any(axis=0)):
        best = np.argmax(depths[:, n] * real[:, n])
        line = rims[best, n] + best * slopes[n] * offsets
        above = np.r_[-1, np.flatnonzero(near[n] >= line), len(line)]
        own = slice(above[above < _AROUND].max() + 1, above[above > _AROUND].min())
        # A bowl that holds peaks is their baseline.
        if np.abs(np.diff(near[n, own] - line[own])).sum() < 3 * depths[best, n]:
            yield rows[n], points[n, own], line[own]


def _sides(near: Array) -> tuple[Array, Array, Array]:
    """(2, n) each: a low value of each side of `near`, the median's height over it, and a count."""
    sides = np.sort([near[:, : _AROUND - _FLANK], near[:, _FLANK - _AROUND :]])
    counts = np.isfinite(sides).sum(axis=2)
    low, middle = np.take_along_axis(sides, (counts[..., None] * _BARE).astype(int), 2).T.mT
    return low, np.where(counts > _FEWEST, middle - low, np.inf), counts
