"""What a run shows of its detector: its counts, its threshold, and how its noise grows."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.optimize import nnls
from scipy.special import comb, erfinv

from rcp._linalg import where_true
from rcp._typing import Array
from rcp.runs.peaks.traces import Traces

BLOCK = 24  # points of a level that share one estimate
QUIET = 0.1  # share of a trace's blocks that must be free of peaks
_FLAT = 30  # a move so many times that before it is one count of the detector
_USUAL = 5  # times a trace's median move
_ROUNDING = 1e-7  # of the run's range
_STRONG = 20  # times the noise: values from which its growth with the signal is read
_BROAD = 0.05  # of such a value: the least of those within four scans


@dataclass(frozen=True)
class Detector:
    """A signal s adds the variance `gain` × s + (`proportional` × s)² to one scan."""

    gain: float = 0.0
    proportional: float = 0.0
    threshold: float = 0.0  # less than this is stored as 0
    ions: float = 0.0  # the gain over the floor's noise
    soft: bool = False  # whether each compound is one isotope pattern, which takes a series to tell

    @property
    def counts(self) -> bool:
        """Whether it counts ions: a single one is then not far below the floor."""
        return self.threshold > 0 or self.ions > 0.05

    @classmethod
    def usual(cls, each: "Sequence[Detector]") -> "Detector":
        """The median of several runs'; a blank shows no noise that grows."""
        shown = [one for one in each if one.gain or one.proportional] or each
        *numbers, _ = np.median([astuple(one) for one in shown], axis=0).tolist()
        return cls(*numbers)

    def variance(self, size: Array) -> Array:
        size = np.maximum(size, 0)
        return size * (self.gain + self.proportional**2 * size)


def resolution(traces: Traces) -> tuple[Array, Array, float]:
    """The noise that a flat stretch hides, and the detector's threshold.

    A trace is flat where it moves by less than one count, which no smoothing mends, and where it
    lies under that threshold. There is a column (n, 1) for each.
    """
    y = traces.values
    least = np.full(len(y), _ROUNDING * np.ptp(y, axis=1).max())
    reach_zero = (y.min(axis=1) == 0) & (y.min() == 0)
    stored = reach_zero & (np.count_nonzero(y, axis=1) < (1 - QUIET) * y.shape[1])
    lows = _low(y[stored], y[stored] > 0)
    threshold = float(np.median(lows)) if stored.any() else 0.0
    hidden = reach_zero * threshold / 2
    hidden[stored] = np.maximum(
        hidden[stored], lows / 2 * (np.count_nonzero(y[stored], axis=1) > 2 * BLOCK)
    )
    if y.shape[1] > 4:
        least[~stored] += _counts(y[~stored], least[0]) / 2
    return least[:, None], hidden[:, None], threshold


def _counts(y: Array, rounding: float) -> Array:
    """(n,): the move that each trace often makes out of a flat stretch, or 0."""
    steps = np.abs(np.diff(y), dtype=np.float32)
    moves = steps[:, 1:] + steps[:, :-1]  # two scans, as a step may have been interpolated
    sudden = moves[:, 2:] > _FLAT * moves[:, :-2] + rounding
    # The foot of a narrow peak is sudden too, but large, and the trace is not flat after it.
    sizes, often = _low(moves[:, 2:], sudden, 0.5), 4 + steps.shape[1] / 100
    usual = sizes < _USUAL * np.median(moves, axis=1)
    lone = sudden[:, :-2] & (moves[:, 2:-2] > _FLAT * moves[:, 4:])
    shown = np.where(usual, sudden.sum(axis=1), lone.sum(axis=1)) > often
    # So are a spectrometer's single ions, but then most traces show them.
    counting = 2 * shown.sum() > len(y)
    return np.asarray(sizes * (sudden.sum(axis=1) > often if counting else shown))


def _low(values: Array, counted: Array, share: float = QUIET) -> Array:
    """(n,): the value that a `share` of each row's `counted` ones lie under."""
    each = np.split(values[counted].astype(np.float32), counted.sum(axis=1).cumsum())[:-1]
    return np.array([np.sort(x)[int(share * len(x))] if len(x) else 0 for x in each], np.float32)


def growth(traces: Traces, floor: Array) -> tuple[float, float]:
    """The gain and the proportional noise, from high differences, which peaks hardly enter."""
    order, strong = 8, np.ptp(traces.values, axis=1) > _STRONG * floor[:, 0]
    if traces.values.shape[1] < 4 * order or not strong.any():
        return 0.0, 0.0
    y, smooth, floor = traces.values[strong], traces.levels[1][strong], floor[strong]
    size = smooth - minimum_filter1d(smooth, BLOCK)
    # Under four scans wide, a peak's own curve passes for noise. With several channels that is
    # as well, since they are then sampled too coarsely to keep their ratios.
    broad = len(traces.values) > 1 or minimum_filter1d(size, order // 2 + 1) > _BROAD * size
    rows, points = where_true((size > _STRONG * floor) & broad)
    inside = (2 * points >= order // 2) & (2 * points + order // 2 < traces.lengths[strong][rows])
    rows, points = rows[inside], points[inside]
    local = y[rows[:, None], 2 * points[:, None] + np.arange(order + 1) - order // 2]
    squares = np.diff(local, order)[:, 0] ** 2 / comb(2 * order, order) / (2 * erfinv(0.5) ** 2)
    size, floor = size[rows, points], floor[rows, 0]
    bins: list[Array] = []
    left = np.argsort(-size, kind="stable")
    while len(left) >= BLOCK / 2:  # an octave to each, or as many as it takes
        count = max(int(np.sum(size[left] > size[left[0]] / 2)), BLOCK // 2)
        bins, left = [*bins, left[:count]], left[count:]
    if not bins:
        return 0.0, 0.0
    s, total, base = np.array([np.median([size[b], squares[b], floor[b] ** 2], 1) for b in bins]).T
    design = np.c_[s, s * s] / np.maximum(total, base)[:, None]
    norms = np.linalg.norm(design, axis=0)
    gain, square = nnls(design / norms, 1 - np.minimum(2 * base / (total + 1e-100), 1))[0] / norms
    return float(gain), float(np.sqrt(square))
