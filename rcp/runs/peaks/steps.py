"""Steps in the baseline, as at a valve's switch: the trace jumps, and stays at its new level.

A step that is clear in one channel is taken out of every channel that shows it, as the rest would
make a compound with a spectrum of its own.
"""

import numpy as np

from rcp._linalg import where_true
from rcp._typing import Array
from rcp.runs.peaks.detector import BLOCK
from rcp.runs.peaks.disturbances import Disturbances
from rcp.runs.peaks.noise import at
from rcp.runs.peaks.sides import OUTWARDS, Sides
from rcp.runs.peaks.traces import Traces

_CLEAR, _SHOWN = 9, 3  # times the noise: in one channel, and then in the others
_SHARP = 0.3  # of its steepest move: the most that the trace moves two points away
_PLAIN = 6  # times what the trace's own course beside it may have added
_OFF = 0.25  # of its height, by which it may miss the baseline on either side
_NEAR, _FAR = 20, 80  # points, of which a peak's width has one or two


def steps(traces: Traces, noise: list[Array], usual: int) -> tuple[Traces, Disturbances]:
    """Those no slower than the flank of a peak, whose `usual` level that is."""
    found = [Disturbances.none()]
    for level in range(usual + 1):
        rows, ends = _edges(traces, noise[level], level)
        while len(rows):
            clear, real = _steps(traces, noise, rows, ends, level, usual, _CLEAR)
            if not len(real):
                break
            rows, ends, best = rows[real], ends[real], clear.ratios.argmax()
            every = np.transpose([traces.at_once(rows[best], end) for end in ends[best]])
            own, _ = _steps(traces, noise, np.arange(len(every)), every, level, usual, _SHOWN)
            traces = traces.levelled(own.rows, own.ends, own.heights)
            found.append(own)
            elsewhere = (ends[:, 0] > every[rows, 1]) | (ends[:, 1] < every[rows, 0])
            rows, ends = rows[elsewhere], ends[elsewhere]
    return traces, Disturbances.joined(found)


def _edges(traces: Traces, noise: Array, level: int) -> tuple[Array, Array]:
    """The trace and ends (n, 2) of each rise or fall that takes a few points of that `level`."""
    y = traces.levels[level]
    # Its three moves must exceed the trace's own course, as the next ones show that.
    jumps = y[:, 6:-3] - y[:, 3:-6]
    steep = np.abs(jumps) > _CLEAR / 2 * noise.min(axis=1, keepdims=True)
    rows, points = where_true(steep & traces.searched[:, None])
    jumps, points = jumps[rows, points], points + 4
    floor = noise[rows, points // BLOCK]
    a, b, c, d = y.take(rows * y.shape[1] + points + np.array([[-4], [-2], [3], [5]]))
    clear = np.minimum(2 * np.abs(jumps), np.abs(jumps - 0.75 * (b - a + d - c))) > _CLEAR * floor
    rows, points, floor = rows[clear], points[clear], floor[clear]
    near = traces.around(rows, np.r_[level], points << level, np.arange(-6, 8))
    moves = np.diff(near)
    moves -= moves[:, [2, 3, 9, 10]].mean(axis=1, keepdims=True)
    moves *= np.sign(moves[:, 6:7])
    sharp = (moves[:, 6] > moves[:, 5]) & (moves[:, 6] >= moves[:, 7]) & near.all(axis=1)
    sharp &= np.abs(moves[:, [3, 4, 8, 9]]).max(axis=1) < _SHARP * moves[:, 6] + floor
    rows, points, moves, floor = (x[sharp] for x in (rows, points, moves, floor))
    # It ends where the trace stops bending, or begins to bend into a peak.
    bends = -np.diff(np.stack([moves[:, 5::-1], moves[:, 7:]], axis=1))
    goes_on = (bends > floor[:, None, None]) & (np.diff(bends, prepend=np.inf) < 0)
    reach = goes_on.cumprod(axis=2).sum(axis=2) + (level > 0)
    ends = points[:, None] + [0, 1] + reach * [-1, 1] << level
    return rows, ends.clip(0, traces.lengths[rows, None] - 1)


def _steps(
    traces: Traces,
    noise: list[Array],
    rows: Array,
    ends: Array,
    level: int,
    usual: int,
    clear: float,
) -> tuple[Disturbances, Array]:
    """Those of the edges between these `ends` that are steps, and their indices."""
    fine, box = max(usual - 1, 0), max(2**level // 2, 1)
    floor, slow = at(noise, rows, ends[:, 0], [level, fine])
    scans = ends[..., None] + OUTWARDS * np.arange(4 * box)
    means = traces.values[rows[:, None, None], scans.clip(0, traces.values.shape[1] - 1)]
    means, span = means.reshape(-1, 2, 4, box).mean(axis=3), np.diff(ends)[:, 0] + box - 1
    # What the trace would have moved by meanwhile, at each slope that it has beside the edge.
    moves, jitter = np.diff(means) * OUTWARDS * span[:, None, None] / box, 2 * floor * span / box
    course = moves[..., 0].mean(axis=1)
    jumps = np.diff(means[..., 0])[:, 0] - course + course.clip(-jitter, jitter)
    sizes = np.abs(jumps)
    doubt = np.ptp(moves[..., :2], axis=(1, 2)) / 2
    able = (sizes > clear * np.maximum(floor / 2, slow)) & (sizes > _PLAIN / 4 * (doubt - jitter))
    able = np.flatnonzero(able & (span >= box) & means.all(axis=(1, 2)))
    if not len(able):
        return Disturbances.none(), able
    rows, ends, floor, slow, means, moves, span, jumps, sizes, doubt = (
        x[able] for x in (rows, ends, floor, slow, means, moves, span, jumps, sizes, doubt)
    )

    near, far = (Sides.of(traces, rows, ends, n << usual, fine, slow) for n in (_NEAR, _FAR))
    stays, lasts = (own.offsets * np.sign(jumps) > sizes / 2 for own in (near, far))
    # No peak has so sudden a side. A slower one may be a solvent's, which takes long to fall again.
    sudden = sizes > _PLAIN * np.abs(np.diff(moves)).max(axis=(1, 2))
    sudden &= span <= max(2**usual / 4, 1)
    plain = sizes > _PLAIN * np.ptp(moves, axis=(1, 2))
    # On a tail or in noise, it may still be seen to join two baselines.
    above = means[..., 0] - near.heights - np.outer(near.slopes * span / 2, [-1, 1])
    off = np.max(np.abs([near.offsets - jumps, above.min(axis=1), above.max(axis=1) / 2]), axis=0)
    joins = (off < _OFF * sizes + 3 * floor) & (sizes > clear * near.spreads.max(axis=1))
    real = (sudden & stays) | ((plain | joins) & lasts)
    heights = near.offsets.clip(jumps - doubt - 3 * floor, jumps + doubt + 3 * floor)
    found = Disturbances(rows, ends.sum(axis=1) // 2, heights, np.abs(heights) / slow, ends)
    return found[real], able[real]
