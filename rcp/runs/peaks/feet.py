"""Where each peak begins and ends: down each flank, until the trace runs straight."""

from dataclasses import replace

import numpy as np

from rcp._typing import Array
from rcp.runs.peaks.tops import Tops
from rcp.runs.peaks.traces import Traces

_FARTHEST = 60  # points, of which a peak's width has four to eight
_LAG, _TAIL = 3, 9  # points, over which a bend is measured
_STRAIGHT = 5e-4, 5  # a smaller bend, over the peak's height or over the noise, is none
_HALVES = 4  # half widths: the least from an apex to its foot
_HALF = 1.5  # points of its own level: a longer half width is a neighbour's
_LONG, _SURE = 20, 20  # points, to half height; and times the noise, for a top to show so much
_BESIDE = 16  # points to each side of a shoulder
_CORNER = 8  # times the noise
_LEVEL = 0.25  # of a flank's steepest slope; an overloaded peak's is straight, but not so level


def walking_levels(found: Tops) -> Array:
    return np.maximum(found.levels - 2, 0)


def widened(found: Tops, traces: Traces) -> Tops:
    """An overloaded peak is as sharp as its sheer side, but belongs on the level of the other."""
    offsets = np.outer([-1, 1], [0, _LONG // 2, _LONG])
    for _ in range(4):
        y = traces.around(found.rows, walking_levels(found), found.places, offsets.ravel())
        top, middle, end = y.reshape(-1, 2, 3).T
        straight = np.abs(top - 2 * middle + end) < (top - end) / 3
        long = np.any(straight & (end > (top + middle[::-1]) / 2), axis=0)
        long &= (found.ratios > _SURE) & ~found.shoulders & (found.levels < len(traces.levels) - 1)
        if not long.any():
            break
        found = replace(found, levels=found.levels + long)
    return found


def feet(found: Tops, traces: Traces) -> tuple[Array, Array]:
    """(n, 2) places, and (n,) which tops are only the far end of another's plateau.

    A place past the end of its trace means that the peak is cut off there.
    """
    ends, hosts = _walked(found, traces), _corners(found, traces)
    corners = hosts >= 0
    np.minimum.at(ends[:, 0], hosts[corners], ends[corners, 0])
    np.maximum.at(ends[:, 1], hosts[corners], ends[corners, 1])
    return ends, corners


def own_feet(found: Tops, traces: Traces, ends: Array) -> Array:
    """Their `ends` stop in the valley before a higher top, whose flank then reaches that far."""
    own, levels, steps = ends.copy(), walking_levels(found), np.arange(_FARTHEST + 1)
    for s, side in enumerate((-1, 1)):
        y = traces.around(found.rows, levels, found.places, side * steps)
        higher = y > (y[:, 0] + found.bends)[:, None]
        valleys = np.where(higher.cumsum(axis=1), np.inf, y).argmin(axis=1)
        valleys = found.places + side * valleys * 2**levels
        cut = np.flatnonzero(higher.any(axis=1) & (side * valleys < side * ends[:, s]))
        own[cut, s], beside = valleys[cut], (cut + side).clip(0, len(found) - 1)
        passed = side * found.places[beside] < side * ends[cut, s]
        passed &= (found.rows[beside] == found.rows[cut]) & (beside != cut)
        cut, beside = cut[passed], beside[passed]
        own[beside, 1 - s] = side * np.minimum(side * own[beside, 1 - s], side * valleys[cut])
    return own


def _walked(found: Tops, traces: Traces) -> Array:
    levels, out = walking_levels(found), []
    least = np.maximum(_STRAIGHT[0] * found.bends, _STRAIGHT[1] * found.noises)[:, None]
    steps = np.arange(_FARTHEST + 2 * _TAIL + 1)
    ends = np.c_[found.places, traces.lengths[found.rows] - 1 - found.places] / 2 ** levels[:, None]
    for side, end in zip((-1, 1), ends.T, strict=True):
        y = traces.around(found.rows, levels, found.places, side * steps)
        falls = y[:, :-_LAG] - y[:, _LAG:]
        steepest = np.maximum.accumulate(falls, axis=1)
        level = falls < _LEVEL * steepest
        straight = (np.abs(falls[:, :-_LAG] - falls[:, _LAG:]) < least) & level[:, :-_LAG]
        # A long tail bends too slowly for that, and goes on falling.
        slow = y[:, :-_TAIL] - y[:, _TAIL:]
        tail = (slow[:, :-_TAIL] - slow[:, _TAIL:].clip(0) > least) & (slow[:, _TAIL:] > -least)
        straight = straight[:, : _FARTHEST - _LAG] & ~tail[:, _LAG:_FARTHEST]
        foot = (
            np.c_[straight[:, 1:] & straight[:, :-1], np.ones(len(y), bool)].argmax(axis=1) + _LAG
        )
        if not traces.searched.all():
            foot = _terraces(y[:, :-_LAG], level, foot, found.bends)
        # A low peak's tail is lost in the noise long before it ends.
        half = np.argmax(y < (y[:, :1] + y[np.arange(len(y)), foot][:, None]) / 2, axis=1) - 0.5
        half = np.minimum(half, _HALF * 2 ** (found.levels - levels))
        foot = np.maximum(foot, np.minimum(_HALVES * half, np.minimum(2 * foot, end - 1)))
        last = (end - _LAG / 2).astype(int).clip(0, _FARTHEST)
        landed = level[np.arange(len(y)), last]
        foot = np.where(foot < end, foot, end + ~landed)
        out.append(found.places + side * foot * 2**levels)
    return np.transpose(out)


def _corners(found: Tops, traces: Traces) -> Array:
    """For each shoulder that is only the end of a plateau, the top that it belongs to; else -1.

    Beside a true shoulder the trace curves back most on the side of the higher peak.
    """
    own, hosts = np.flatnonzero(found.shoulders), np.full(len(found), -1)
    tops, n, offsets = found[own], np.arange(len(own))[:, None], np.arange(-_BESIDE, _BESIDE + 1)
    y = traces.around(tops.rows, walking_levels(tops), tops.places, offsets)
    uphill, bends = np.where(y[:, _BESIDE - 2] > y[:, _BESIDE + 2], -1, 1), -np.diff(y, 2)
    middle = _BESIDE - _LAG - 1 + bends[:, _BESIDE - _LAG - 1 : _BESIDE + _LAG].argmax(axis=1)
    steps = np.arange(_BESIDE - _LAG)
    sides = bends[n, middle[:, None] + np.array([uphill, -uphill])[..., None] * steps]
    ends = np.argmax(sides < sides[..., :1] / 4, axis=2)
    inner, outer = np.max(-sides * (steps < (ends + ends.sum(axis=0))[..., None]), axis=2)
    corner = outer / 2 - inner > _CORNER * tops.noises
    corner &= found.rows.take(own + uphill, mode="clip") == tops.rows
    hosts[own[corner]] = (own + uphill)[corner]
    return np.where(hosts < len(found), hosts, -1)


def _terraces(y: Array, level: Array, feet: Array, heights: Array) -> Array:
    """Each flank ends where it is `level`, if it then falls much further: that is a gradient."""
    fallen, bottom = y[:, :1] - y, y[np.arange(len(y)), feet][:, None]
    terrace = level & (y - bottom > fallen / 2) & (fallen > heights[:, None] / 4)
    return np.where(terrace.any(axis=1), np.minimum(terrace.argmax(axis=1) + 1, feet), feet)
