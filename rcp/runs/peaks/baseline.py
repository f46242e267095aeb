"""The baseline: through the stretches that hold no peak, and never above the data between them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from rcp._linalg import where_true
from rcp._typing import Array
from rcp.runs._records import Records
from rcp.runs.peaks.tops import Tops
from rcp.runs.peaks.traces import Traces

_SMOOTHING, _LONG = 9, 45  # points, of which a peak's width has two to four
_BAND = 2.5  # times the noise: how far the baseline may be from bare data
_FILTERED = 1.5  # times the slow noise: that of one point, if the detector has filtered it
_AGREES = 2  # times the slow noise
_HULL_ROUNDS = 6
_CACHED = 60_000  # values: so few at a time stay in the processor's cache, which halves the time
_DOUBT = 1.2  # for a baseline that wanders as a random walk: its error, over that of `_sag`
# Where so many more channels than usual hold a peak, or any of a diode array, the rest may too.
_MANY = 8
_ROW = 24  # points, of which a usual peak has one or two: a shorter pedestal may be a jagged peak
_OVERLAP = 1.5  # times a valley's bend: the most of its height that is the peaks' own


def under_peaks(traces: Traces, level: int, found: Tops, feet: Array, usual: int) -> Array:
    """The points of `level` that the baseline must bridge, for peaks of the `usual` level."""
    y, rows, points = traces.levels[level], found.rows, feet / 2**level
    busy = _covered(y.shape, rows, points)
    if traces.together:
        places: Array = np.arange(y.shape[1])
        if traces.scans is not None:  # missing values have put the traces out of step
            places = traces.scans[:, :: 2**level] >> level
            places = np.unique(places, return_inverse=True)[1].reshape(y.shape)
        count = np.bincount(np.broadcast_to(places, y.shape)[busy], minlength=places.max() + 1)
        many = min(len(busy) / 2, _MANY + 3 * np.quantile(count, 0.2)) * (not traces.smooth)
        busy |= (count > many)[places]
    wide, lag = found.levels > usual + 1, 1 << usual - level
    long = np.flatnonzero(minimum_filter1d(busy, _ROW * lag + 1).any(axis=1))
    held: Array = _covered(y.shape, rows[wide], points[wide])[long]
    # In all channels of a diode array or in none, lest the baseline's errors make a new spectrum.
    jointly = traces.smooth and not np.ptp(traces.lengths)  # unless gaps have put them out of step
    held = np.any(held, axis=0) if jointly else held
    busy[long] &= held | ~_on_background(y[long], busy[long], lag, jointly)
    return busy


def _on_background(y: Array, busy: Array, lag: int, jointly: bool) -> Array:
    """The valleys in a row of peaks that lie too high for overlap, as on a curved gradient.

    Peaks that meet make a sharp valley: the bend over `lag` points is about as large as its height.
    """
    bare = ~busy
    bare[:, [0, -1]] = True
    above = y - _Gaps.between(bare).filled(y.copy(), y)
    bends = np.abs(np.roll(above, lag, 1) + np.roll(above, -lag, 1) - 2 * above)
    if jointly:
        above, bends = above.sum(axis=0, keepdims=True), bends.sum(axis=0, keepdims=True)
    lowest = np.minimum(_opened(above, _ROW * lag + 1), minimum_filter1d(above, 2 * lag + 1))
    return (above <= lowest) & (above > _OVERLAP * bends)


def _opened(y: Array, length: int) -> Array:
    return maximum_filter1d(minimum_filter1d(y, length), length)


def _covered(shape: tuple[int, ...], rows: Array, feet: Array) -> Array:
    """True between each pair of `feet` (n, 2), which are in points."""
    edges = np.zeros((shape[0], shape[1] + 1), np.int32)
    first, stop = np.floor(feet[:, 0]) + 1, np.ceil(feet[:, 1])
    np.add.at(edges, (rows, first.astype(int).clip(0, shape[1])), 1)
    np.add.at(edges, (rows, stop.astype(int).clip(0, shape[1])), -1)
    return edges.cumsum(axis=1)[:, :-1] > 0


@dataclass(frozen=True, eq=False)
class Bridges(Records):
    """The stretches in which the baseline is not seen, in order of trace and then of place."""

    rows: Array
    starts: Array
    ends: Array
    doubts: Array  # the standard error of its height, half-way along

    def doubt_at(self, rows: Array, places: Array) -> Array:
        """That at these places, which is 0 at either end of a bridge and outside it."""
        if not len(self):
            return np.zeros(len(rows))
        span = 2 * max(np.abs(places).max(initial=0), np.abs([self.starts, self.ends]).max()) + 1
        own = self[np.searchsorted(self.rows * span + self.starts, rows * span + places) - 1]
        along = ((places - own.starts) / np.maximum(own.ends - own.starts, 1e-100)).clip(0, 1)
        return np.asarray(4 * along * (1 - along) * own.doubts * (own.rows == rows))


def baseline(y: Array, peaks: Array, noise: Array, slow: Array) -> tuple[Array, Bridges]:
    """Under the traces `y`, which hold `peaks` where that is true. All four have one shape.

    `noise` is that of one point, and `slow` that of a peak's width.
    """
    step, lines, bridges = _CACHED // y.shape[1] + 1, [], []
    for first in range(0, len(y), step):
        line, own = _baseline(*(x[first : first + step] for x in (y, peaks, noise, slow)))
        lines.append(line)
        bridges.append(replace(own, rows=own.rows + first))
    return np.vstack(lines), Bridges.joined(bridges)


def _baseline(y: Array, peaks: Array, noise: Array, slow: Array) -> tuple[Array, Bridges]:
    bare, band = ~peaks, _BAND * np.maximum(noise, _FILTERED * slow)
    empty = ~bare.any(axis=1)
    bare[empty, y[empty].argmin(axis=1)] = True
    gaps, low, high, line = _Gaps.between(bare), y - band, y + band, y
    for _ in range(3):  # with the gaps bridged, a slope does not bias the mean beside them
        line = _within(_mean(gaps.filled(y.copy(), line), _SMOOTHING), low, high)
    # A foot tends to lie in a dip of the noise, so a far longer mean is better where it agrees.
    trend = _mean(gaps.filled(line, line), _LONG)
    trend += _mean((y - trend) * bare, _LONG) / np.maximum(_mean(bare / 1, _LONG), 0.5 / _LONG)
    line = _within(_within(trend, line - _AGREES * slow, line + _AGREES * slow), low, high)
    line = gaps.filled(line, line)
    sag, bridges = _sag(line, gaps)
    line[gaps.rows, gaps.points] += sag
    line = _under(line, y, band, bare)
    # A running mean of zeros keeps some rounding, and later steps must know a zero.
    return line * (np.abs(line) > 1e-4 * noise), bridges


def _mean(y: Array, points: int) -> Array:
    return uniform_filter1d(y, points, mode="nearest")


def _within(y: Array, low: Array, high: Array) -> Array:
    return np.minimum(np.maximum(y, low, out=y), high, out=y)


@dataclass(frozen=True, eq=False)
class _Gaps:
    """The points that are no anchors, each with the anchors before and after it in its trace.

    At the end of a trace there is only one, which then stands for both.
    """

    rows: Array
    points: Array
    before: Array
    after: Array

    @classmethod
    def between(cls, anchors: Array) -> "_Gaps":
        rows, points = where_true(~anchors)
        firsts = np.flatnonzero(np.diff(rows * (anchors.shape[1] + 1) + points, prepend=-2) > 1)
        sizes = np.diff(firsts, append=len(rows))
        before, after = points[firsts] - 1, points[firsts] + sizes
        before, after = (
            np.where(before < 0, after, before),
            np.where(after == anchors.shape[1], before, after),
        )
        return cls(rows, points, before.repeat(sizes), after.repeat(sizes))

    def filled(self, out: Array, values: Array) -> Array:
        """`out` with its gaps bridged between the anchors' `values`, and level at the ends."""
        low, high = values[self.rows, self.before], values[self.rows, self.after]
        share = (self.points - self.before) / np.maximum(self.after - self.before, 1)
        out[self.rows, self.points] = low + (high - low) * share
        return out


def _sag(line: Array, gaps: _Gaps) -> tuple[Array, Bridges]:
    """A parabola for each gap, as curved as both of its sides agree that the baseline is.

    It never sinks below its lower end, as peaks' tails on both sides would have it. What the
    sides do not agree on is the doubt.
    """
    rows, points, a, b, m = gaps.rows, gaps.points, gaps.before, gaps.after, line.shape[1]
    gap = np.maximum(b - a, 1)
    chord = (line[rows, b] - line[rows, a]) / gap
    early, late = np.minimum(gap // 2, a), np.minimum(gap // 2, m - 1 - b)
    first = (chord - (line[rows, a] - line[rows, a - early]) / np.maximum(early, 1)) / (gap + early)
    second = ((line[rows, b + late] - line[rows, b]) / np.maximum(late, 1) - chord) / (gap + late)
    agreed = (first * second > 0) & (early > 0) & (late > 0)
    curvature = np.sign(first) * np.minimum(np.abs(first), np.abs(second)) * agreed
    doubts = np.hypot((first - curvature) * (early > 0), (second - curvature) * (late > 0))
    bridges = Bridges(rows, a, b, _DOUBT * doubts * (gap / 2) ** 2)[(points == a + 1) & (a < b)]
    lowest = np.minimum(line[rows, a], line[rows, b]) - line[rows, points]
    # Towards an end of the trace, a baseline that was rising goes on so.
    mirrored = (2 * a - points).clip(0, m - 1)
    rise = np.maximum(line[rows, a] - line[rows, mirrored], 0) * (a == b)
    return np.maximum(curvature * (points - a) * (points - b), lowest) + rise, bridges


def _under(line: Array, y: Array, band: Array, bare: Array) -> Array:
    """`line` pulled down to the lower hull of the data, wherever it stands above them."""
    rows = np.flatnonzero(np.any(~bare & (line > y + band), axis=1))
    anchors, lacking = bare[rows], y[rows] - line[rows]
    pull = np.zeros_like(lacking)
    for _ in range(_HULL_ROUNDS):
        depth = np.where(anchors, 0, pull - lacking - band[rows])
        if not np.any(depth > 0):
            break
        starts = anchors.copy()
        starts[:, 0] = True
        gaps = starts.cumsum().reshape(depth.shape) - 1
        deepest = np.maximum.reduceat(depth.ravel(), np.flatnonzero(starts))[gaps]
        new = (depth == deepest) & (depth > 0)
        anchors |= new
        pull[new] = lacking[new]
        _Gaps.between(anchors).filled(pull, pull)
    line[rows] += pull
    return np.minimum(line, y + band)
