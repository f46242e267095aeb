"""Dips: where a trace falls, briefly, far below the baseline on both sides, as no valley does.

Like a step, a dip that is clear in one channel is filled in every channel that shows it.
"""

from dataclasses import dataclass

import numpy as np

from rcp._linalg import where_true
from rcp._typing import Array
from rcp.runs.peaks.disturbances import Disturbances
from rcp.runs.peaks.noise import at
from rcp.runs.peaks.sides import OUTWARDS, Sides
from rcp.runs.peaks.traces import Traces

_CLEAR, _SHOWN = 8, 3  # times the noise: in one channel, and then in the others
_WIDEST = 3  # levels above the peaks' own
_FLANK, _AROUND = 4, 20  # points to each side: of a dip, and of the baseline that it is judged by
_SHARP = 0.6  # of its depth, within 2.5 points: what rises less belongs on a coarser level
_OFF = 0.25  # likewise: how far its rim and that baseline may lie off a straight line


@dataclass(frozen=True, eq=False)
class _Dips(Disturbances):
    levels: Array
    rims: Array  # (n, 2) the values at its ends

    @classmethod
    def none(cls) -> "_Dips":
        none = Disturbances.none()
        return cls(**vars(none), levels=none.rows, rims=none.ends / 1)


def dips(traces: Traces, noise: list[Array], usual: int) -> tuple[Traces, Disturbances]:
    """Those up to about eight times as wide as a peak, whose `usual` level that is."""
    least, each = _CLEAR * noise[usual].min(axis=1, keepdims=True), [_Dips.none()]
    for level, y in enumerate(traces.levels[: usual + _WIDEST + 1]):
        bends = y[:, :-4] + y[:, 4:] - 2 * y[:, 2:-2]
        rows, points = where_true((bends[:, 1:-1] > least) & traces.searched[:, None])
        own = bends[rows, points + 1] > np.maximum(bends[rows, points], bends[rows, points + 2])
        each.append(_dips(traces, noise, rows[own], points[own] + 3 << level, level, usual, _CLEAR))
    clear, found, filled = _Dips.joined(each), [Disturbances.none()], traces
    while len(clear):
        best = clear[clear.heights.argmin()]
        places, level = traces.at_once(int(best.rows), int(best.places)), int(best.levels)
        own = _dips(traces, noise, np.arange(len(places)), places, level, usual, _SHOWN)
        filled = _filled(filled, own)
        found.append(own)
        clear = clear[np.abs(clear.places - places[clear.rows]) > 2 << clear.levels.clip(level)]
    return filled, Disturbances.joined(found)


def _dips(
    traces: Traces,
    noise: list[Array],
    rows: Array,
    places: Array,
    level: int,
    usual: int,
    clear: float,
) -> _Dips:
    """Those of the `places` that are the bottom of a dip, a few points of that `level` wide."""
    fine = min(max(usual - 1, 0), level)
    floor, slow, jitter = at(noise, rows, places, [level, usual, fine])
    floor = np.maximum(floor, slow)
    # A peak's foot bends as a dip does, but lies under few of the chords across it.
    reach = np.arange(_FLANK, _AROUND + 1, 2)
    y = traces.around(rows, np.r_[level], places, np.r_[0, -reach, reach])
    chords = (y[:, 1 : 1 + len(reach)] + y[:, 1 + len(reach) :]) / 2 - y[:, :1]
    if not np.any(able := np.sum(chords < clear / 2 * floor[:, None], axis=1) <= 1):
        return _Dips.none()
    rows, places, floor, jitter = (x[able] for x in (rows, places, floor, jitter))

    ends = places[:, None] + np.r_[-1, 1] * (_FLANK << level)
    sides = Sides.of(traces, rows, ends, _AROUND << max(usual, level - 1), fine, jitter)
    # One bare side shows the baseline, as peaks only raise the other.
    lower = np.arange(len(rows)), np.nan_to_num(sides.heights, nan=np.inf).argmin(axis=1)
    rims = sides.heights[lower][:, None, None]

    def under(level: int, count: int) -> Array:
        """(n, 2, count) how far the trace lies under that line, from the bottom outwards."""
        offsets = OUTWARDS * np.arange(count)
        y = traces.around(rows, np.r_[level], places, offsets.ravel()).reshape(-1, 2, count)
        return np.asarray(rims + sides.slopes[:, None, None] * offsets * 2**level - y)

    flanks = under(level, 2 * _FLANK + 1)
    depths = flanks[:, 0, 0]
    real = depths > clear * floor
    real &= flanks[:, :, 2:4].mean(axis=2).max(axis=1) < (1 - _SHARP * clear / _CLEAR) * depths
    # That line must be seen on both sides, or right beside it on one.
    beside = np.maximum(flanks[:, :, -_FLANK:].max(axis=2), -flanks.min(axis=2))
    beside = beside.min(axis=1) + sides.spreads[lower]
    doubt = np.fmin(np.abs(sides.offsets) + sides.spreads.max(axis=1), beside)
    real &= doubt < _OFF * depths + 2 * jitter
    if level > usual:  # a bowl that holds a peak is its baseline
        before, after = under(fine, _FLANK - 1 << level - fine).clip(0).transpose(1, 0, 2)
        bowl = np.c_[before[:, ::-1], after]
        deepest = np.maximum.accumulate(bowl, 1), np.maximum.accumulate(bowl[:, ::-1], 1)[:, ::-1]
        real &= np.max(np.minimum(*deepest) - bowl, axis=1) < _CLEAR * jitter

    # Each flank ends above both sides' lines, where it stops rising, or at the foot of a peak.
    slack = np.nan_to_num(np.minimum(np.abs(sides.offsets), _OFF * depths))[:, None, None]
    rises, left = -np.diff(flanks), flanks[..., 1:-1]
    done = (left <= -slack) | ((left < _OFF * depths[:, None, None]) & (rises[..., 1:] <= 0))
    done |= (left <= 0) & (np.diff(rises) > 0)
    last = 1 + np.sum(done.cumsum(axis=2) == 0, axis=2, keepdims=True)
    offsets = last * OUTWARDS * 2**level
    rims = rims + sides.slopes[:, None, None] * offsets
    rims -= np.maximum(np.take_along_axis(flanks, last, 2), -slack)
    levels, ends = np.full(len(rows), level), places[:, None] + offsets[..., 0]
    return _Dips(rows, places, -depths, depths / floor, ends, levels, rims[..., 0])[real]


def _filled(traces: Traces, found: _Dips) -> Traces:
    """Each up to the chord between its rims."""
    places = np.arange(traces.values.shape[1])
    along = (places - found.ends[:, :1]) / np.diff(found.ends)
    lacking = found.rims[:, :1] + np.diff(found.rims) * along - traces.values[found.rows]
    inside = (along >= 0) & (along <= 1) & (places < traces.lengths[found.rows, None])
    n, places = where_true(inside & (lacking > 0))
    return traces.plus(found.rows[n], places, lacking[n, places])
