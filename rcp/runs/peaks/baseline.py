"""The baseline: through the stretches that hold no peak, and never above the data between them."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from rcp._typing import Array

_SMOOTHING = 9  # points, of which a peak's width has two to four
_BAND = 2.5  # times the noise: how far the baseline may be from bare data
_HULL_ROUNDS = 6


def covered(shape: tuple[int, ...], rows: Array, feet: Array) -> Array:
    """True between each pair of `feet` (n, 2), which are in points."""
    edges = np.zeros((shape[0], shape[1] + 1), np.int32)
    first, stop = np.floor(feet[:, 0]) + 1, np.ceil(feet[:, 1])
    np.add.at(edges, (rows, first.astype(int).clip(0, shape[1])), 1)
    np.add.at(edges, (rows, stop.astype(int).clip(0, shape[1])), -1)
    return edges.cumsum(axis=1)[:, :-1] > 0


def baseline(y: Array, peaks: Array, noise: Array) -> Array:
    """Under the traces `y`, which hold `peaks` where that is true. All three have one shape."""
    bare, band = ~peaks, _BAND * noise
    empty = ~bare.any(axis=1)
    bare[empty, y[empty].argmin(axis=1)] = True
    line = y
    for _ in range(3):  # with the gaps bridged, a slope does not bias the mean beside them
        filled = np.where(bare, y, _bridged(line, bare))
        line = uniform_filter1d(filled, _SMOOTHING, mode="nearest").clip(y - band, y + band)
    line = _bridged(line, bare)
    line += _sag(line, bare)
    return _under(line, y, band, bare)


def _neighbours(anchors: Array) -> tuple[Array, Array]:
    """The nearest anchor at or before each point, and at or after it; else the other of the two."""
    m = anchors.shape[1]
    points = np.arange(m, dtype=np.int32)
    before = np.maximum.accumulate(np.where(anchors, points, -1), axis=1)
    after = np.minimum.accumulate(np.where(anchors, points, m)[:, ::-1], axis=1)[:, ::-1]
    return np.where(before < 0, after, before), np.where(after == m, before, after)


def _bridged(values: Array, anchors: Array) -> Array:
    """Straight from anchor to anchor, and level beyond the outermost."""
    out, rows = values.copy(), np.flatnonzero(~anchors.all(axis=1))
    before, after = _neighbours(anchors[rows])
    low, high = values[rows[:, None], before], values[rows[:, None], after]
    share = (np.arange(values.shape[1]) - before) / np.maximum(after - before, 1)
    out[rows] = low + (high - low) * share
    return out


def _sag(line: Array, bare: Array) -> Array:
    """A parabola for each gap, as curved as both of its sides agree that the baseline is.

    A peak's tail curves one side alone, and so cannot make the baseline ring.
    """
    out, m = np.zeros_like(line), line.shape[1]
    rows, points = np.nonzero(~bare)
    a, b = (x[rows, points] for x in _neighbours(bare))
    gap = np.maximum(b - a, 1)
    chord = (line[rows, b] - line[rows, a]) / gap
    early, late = np.minimum(gap // 2, a), np.minimum(gap // 2, m - 1 - b)
    first = (chord - (line[rows, a] - line[rows, a - early]) / np.maximum(early, 1)) / (gap + early)
    second = ((line[rows, b + late] - line[rows, b]) / np.maximum(late, 1) - chord) / (gap + late)
    agreed = (first * second > 0) & (early > 0) & (late > 0)
    curvature = np.sign(first) * np.minimum(np.abs(first), np.abs(second)) * agreed
    out[rows, points] = curvature * (points - a) * (points - b)
    return out


def _under(line: Array, y: Array, band: Array, bare: Array) -> Array:
    """`line` pulled down to the lower hull of the data, wherever it stands above them."""
    out, rows, anchors = line.copy(), np.arange(len(y)), bare.copy()
    pull = np.zeros_like(line)
    for _ in range(_HULL_ROUNDS):
        depth = np.where(anchors[rows], 0, out[rows] - y[rows] - band[rows])
        above = depth.max(axis=1) > 0
        rows, depth = rows[above], depth[above]
        if not len(rows):
            break
        starts = anchors[rows].copy()
        starts[:, 0] = True
        gaps = starts.cumsum().reshape(depth.shape) - 1
        deepest = np.maximum.reduceat(depth.ravel(), np.flatnonzero(starts))[gaps]
        new = (depth == deepest) & (depth > 0)
        anchors[rows] |= new
        pull[rows] = _bridged(np.where(new, y[rows] - line[rows], pull[rows]), anchors[rows])
        out[rows] = line[rows] + pull[rows]
    return np.minimum(out, y + band)
