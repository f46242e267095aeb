"""Each top's apex, height and half widths."""

import numpy as np

from rcp._typing import Array
from rcp.runs.peaks.feet import walking_levels
from rcp.runs.peaks.grouping import Peaks
from rcp.runs.peaks.noise import CROWDING
from rcp.runs.peaks.tops import Tops, gaps
from rcp.runs.peaks.traces import Traces

_AROUND = 40  # points to each side, of which a peak's width has one or two
_TENTH = 2.5  # times the noise: the bend that a tenth of those have


def apexes(found: Tops, ends: Array, traces: Traces, line: Array, step: int, times: Array) -> Peaks:
    """Of the tops `found`, with feet at `ends`, above a `line` at every `step`th place."""
    levels, n, reach = walking_levels(found), np.arange(len(found)), 24
    unit, offsets = 2.0**levels, np.arange(-reach, reach + 1)
    y = traces.around(found.rows, levels, found.places, offsets)
    places = (np.rint(found.places / unit)[:, None] + offsets) * unit[:, None]
    points = (places / step).clip(0, line.shape[1] - 1) + (found.rows * line.shape[1])[:, None]
    y -= np.interp(points, np.arange(line.size), line.ravel())

    # Noise, or the coarse level on which it was found, may have put the top beside the apex.
    room = gaps(found.rows, found.places) / unit[:, None]
    near = (np.abs(offsets) <= 2 * ~found.shoulders[:, None]) & (
        np.abs(offsets) < room.min(axis=1, keepdims=True) / 2
    )
    near[:, 1:-1] &= (y[:, 1:-1] >= y[:, :-2]) & (y[:, 1:-1] >= y[:, 2:])
    top = np.where(near | (offsets == 0), y, -np.inf).argmax(axis=1)
    before, height, after = y[n, top - 1], y[n, top], y[n, top + 1]
    shift = (after - before) / 2 / np.maximum(2 * height - before - after, 1e-100)
    shift = shift.clip(-0.5, 0.5) * ~found.shoulders
    halves = np.empty((len(found), 2))
    for s, side in enumerate((-1, 1)):
        flank = y[n[:, None], top[:, None] + side * np.arange(reach - 2)] - height[:, None] / 2
        out = np.c_[flank[:, 1:-1] < 0, np.ones(len(y), bool)].argmax(axis=1) + 1
        fall = np.maximum(flank[n, out - 1] - flank[n, out], 1e-100)
        halves[:, s] = out + (flank[n, out] / fall).clip(-1, 0) - side * shift
    # A flank that runs into a neighbour says little, and is taken to be like the other.
    fused = halves > room / 2
    halves = np.minimum(halves, room / 2)
    halves = np.where(fused, np.minimum(halves, 1.2 * halves[:, ::-1]), halves).clip(0.5)

    def time(places: Array) -> Array:
        return np.interp(traces.scan_of(found.rows, places), np.arange(len(times)), times)

    apex = places[n, top] + shift * unit
    at = time(apex)
    spans = np.c_[at - time(apex - halves[:, 0] * unit), time(apex + halves[:, 1] * unit) - at]
    spans = np.maximum(
        spans, np.maximum(spans.max(axis=1, keepdims=True) / 8, 1e-6 * np.ptp(times))
    )
    feet_at = np.c_[time(ends[:, 0]), time(ends[:, 1])]
    ratios = np.minimum(2 * found.bends, height) / found.noises
    channels = traces.channels[found.rows]
    return Peaks(channels, at, spans, feet_at, height, ratios, ratios, found.shoulders)


def contrasts(found: Tops, traces: Traces, ratios: Array) -> Array:
    """The tops' signal-to-noise `ratios`, if the bumps of their width around them were noise."""
    y = traces.around(found.rows, found.levels, found.places, np.arange(-_AROUND, _AROUND + 1))
    bends = np.abs(np.diff(y, 2))
    bends[:, _AROUND - 4 : _AROUND + 3] = 0
    usual = np.partition(bends, -_AROUND // 5)[:, -_AROUND // 5] / _TENTH
    return np.clip(found.bends / (usual + 1e-100), ratios / CROWDING, ratios)
