"""The noise near each place of each trace, at each width, from differences along time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter
from scipy.special import comb, erfinv

from rcp._typing import Array
from rcp.runs.peaks.detector import BLOCK, QUIET, Detector, growth, resolution
from rcp.runs.peaks.traces import Traces

_LOW = 1 / 3  # the quantile of a block's differences that is read; peaks may fill the rest
_HIGHEST = 2.2  # standard deviations: the largest difference in a block of white noise
_BUMP = 2.5  # times that: so that the largest bump of noise is no faint peak
_RISING = 6  # bumps that grow so much in two levels are the curves of broader peaks
_HIGHEST_BUMP = 30
CROWDING = 3  # times the quiet blocks' noise: more is taken for peaks
_SLOWEST = 100  # times the white noise: so is more slow noise than this, in a row of peaks
# Filtered noise rises from level to level: at most so many times, and each time by so much less.
_STEEPEST, _SLOWING = 4, 0.6
_LOPSIDED = 0.1  # of the points, beyond chance


@dataclass(frozen=True, eq=False)
class LocalNoise:
    """Each list has the standard deviations (traces, blocks) of each level's points."""

    floor: list[Array]  # with the peaks left out
    limit: list[Array]  # what a peak must stand clear of: it counts rare large bumps too
    bumps: list[Array]  # if everything so narrow were noise, as ripple and single ions are
    wander: list[Array]  # likewise for what is so broad, however short the trace
    jags: list[Array]  # the noise that would give the largest bumps, whatever they are
    detector: Detector
    rises: list[float]  # of a usual trace's noise, from each level to the next

    @classmethod
    def of(cls, traces: Traces, rises: Sequence[float] = (), ions: bool = False) -> "LocalNoise":
        """The `rises` of a longer run serve on the levels where all these traces are short."""
        count, hidden, threshold = resolution(traces)
        white, largest = _by_block(np.diff(traces.values, 4), traces.lengths, 4)
        # Within a few blocks, a high peak's own curve would pass for noise.
        white = np.minimum(white, CROWDING * _usual(white))
        quietest = np.maximum(_quiet(white, traces.lengths), np.maximum(count, hidden))
        gain, proportional = growth(traces, quietest)
        shot = max(gain / float(np.median(quietest)), ions)
        detector = Detector(gain, proportional, threshold, shot)
        # Few blocks can be low by chance, but not below the shot noise of the background's ions.
        under = gain * traces.values.min(axis=1, keepdims=True).clip(0) * (threshold > 0)
        white = np.maximum(white, np.maximum(quietest, np.sqrt(under)))
        # A single ion may outgrow a flat baseline's noise. Elsewhere, such a gain is steep flanks.
        single = gain / 2 * (ions or threshold > 0)
        floor, limit, bumps, wander = [white], [np.maximum(white, single)], [], []
        rises = [*rises, *[1.0] * len(traces.levels)][: len(traces.levels)]
        crowded = np.zeros(quietest.shape, bool)
        for level, y in enumerate(traces.levels):
            lengths = traces.lengths >> level
            bends = np.diff(y, 2)
            low, high = _by_block(bends, lengths, 2)
            # Smoothing lowers white noise by √2, and slower noise by less.
            finer = [_halved(x[-1], low.shape[1]) if level else x[-1] for x in (floor, limit)]
            short = (lengths < 5 * BLOCK)[:, None]  # with no room between its peaks
            quiet, most = _quiet(low, lengths), _SLOWEST * quietest
            for n in np.flatnonzero((quiet > most) & ~crowded):
                crowded[n] = _lopsided(low[n], bends[n, : max(lengths[n] - 2, 0)], quiet[n])
            quiet = np.where(crowded, np.minimum(quiet, most), quiet)
            own = quiet, np.minimum(np.maximum(low, high), CROWDING * quiet)
            # An instrument that smooths does so to all its traces, so the long ones show that.
            rise = (quiet / finer[0])[:, 0]
            if not short.all():
                rises[level] = max(float(np.median(rise[~short[:, 0]])), 1)
            elif level:  # peaks may fill them, but filtered noise stops rising only by degrees
                steepest = min(*rises[:level], _STEEPEST) - _SLOWING
                rises[level] = max(rises[level], min(float(np.median(rise)), steepest))
            for levels, now, before in zip((floor, limit), own, finer, strict=True):
                lowest = np.maximum(before / np.sqrt(2), count) if level else before
                levels.append(np.where(short, rises[level] * before, np.maximum(now, lowest)))
            if level:
                largest = _by_block(np.diff(bends, 2), lengths, 4)[1] if not short.all() else low
            bumps.append(_BUMP * largest * ~short)
            wander.append(np.maximum(low / 2, limit[-1]))
        jags = [own / _BUMP for own in bumps]
        for level, least in enumerate(limit[1:]):
            broader = bumps[min(level + 2, len(bumps) - 1)].repeat(4, axis=1)[:, : least.shape[1]]
            noisy = (broader < _RISING * bumps[level]) | (level == 0)
            noisy &= (bumps[level] < _HIGHEST_BUMP * least) | (level == 0)
            bumps[level] = np.maximum(bumps[level] * noisy, least)
        return cls(floor[1:], limit[1:], bumps, wander, jags, detector, rises)

    def jagged(self, level: int) -> "LocalNoise":
        """With all bumps on that `level` counted as noise on the coarser ones.

        Between single ions a trace is flat, and so its quiet stretches say nothing of them.
        """
        floor, limit, wander, bumps = map(list, (self.floor, self.limit, self.wander, self.bumps))
        for n in range(level + 1):
            bumps[n] = np.maximum(bumps[n], _BUMP * self.jags[n])
        least = self.jags[level]
        for n in range(level, len(floor)):
            floor[n], limit[n], wander[n] = (
                np.maximum(x[n], least) for x in (floor, limit, wander)
            )
            least = _halved(least, -(-least.shape[1] // 2)) / np.sqrt(2)
        return replace(self, floor=floor, limit=limit, wander=wander, bumps=bumps)


def at(blocks: list[Array], rows: Array, places: Array, levels: Iterable[int]) -> Array:
    """(levels, n): one of the lists of `LocalNoise`, at these `places` in scans."""
    block = places.astype(int) // BLOCK
    return np.array(
        [blocks[n][rows, np.minimum(block >> n, blocks[n].shape[1] - 1)] for n in levels]
    )


def by_point(blocks: Array, points: int) -> Array:
    return blocks.repeat(BLOCK, axis=1)[:, :points]


def _halved(blocks: Array, count: int) -> Array:
    first = np.arange(0, 2 * count, 2)
    return (blocks.take(first, 1, mode="clip") + blocks.take(first + 1, 1, mode="clip")) / 2


def _by_block(differences: Array, lengths: Array, order: int) -> tuple[Array, Array]:
    """The white noise that would give each block's small `differences`, and its largest.

    The latter is the median of the blocks around, so that a lone peak does not raise it.
    """
    (n, m), unit = differences.shape, np.sqrt(comb(2 * order, order))
    count, last = -(-(m + order) // BLOCK), np.maximum(lengths - order, 1)[:, None]
    steps = np.zeros((n, max(m, BLOCK)), np.float32)
    np.abs(differences, out=steps[:, :m], casting="same_kind")
    few = np.flatnonzero(last < BLOCK)  # these are repeated to fill a block
    steps[few, :BLOCK] = steps[few[:, None], np.arange(BLOCK) % last[few]]
    starts = np.minimum(BLOCK * np.arange(count), np.maximum(last - BLOCK, 0))
    blocks = sliding_window_view(steps, BLOCK, axis=1)[np.arange(n)[:, None], starts]
    blocks.sort(axis=2)
    low = blocks[:, :, int(_LOW * BLOCK)] / (unit * np.sqrt(2) * erfinv(_LOW))
    return low, _usual(blocks[:, :, -1]) / (unit * _HIGHEST)


def _usual(blocks: Array) -> Array:
    """The median of each seven. SciPy filters one long row far faster than many short ones."""
    padded = np.pad(blocks, ((0, 0), (3, 3)), mode="reflect")
    return median_filter(padded.ravel(), 7).reshape(padded.shape)[:, 3:-3]


def _lopsided(blocks: Array, bends: Array, quiet: Array) -> bool:
    """Whether even the `quiet` blocks of a trace hold peaks.

    Noise bends up as often as down, however smooth it is. A row of peaks mostly bends up.
    """
    own = bends[np.repeat(blocks < 2 * quiet, BLOCK)[: len(bends)]]
    own = own[np.abs(own) < 5 * quiet]
    return bool(np.sign(own).sum() > _LOPSIDED * len(own) + 2 * len(own) ** 0.5)


def _quiet(blocks: Array, lengths: Array) -> Array:
    """(n, 1): each trace's level where it is quiet."""
    counts = np.maximum(lengths // BLOCK, 1)[:, None]
    ranked = np.sort(np.where(np.arange(blocks.shape[1]) < counts, blocks, np.inf), axis=1)
    # By chance, so low a quantile of the blocks' estimates is a third too low.
    return 1.5 * np.take_along_axis(ranked, (QUIET * counts).astype(int), axis=1)
