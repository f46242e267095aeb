"""A run's traces with their missing values closed up, smoothed to every width that a peak may have.

Level n holds every 2ⁿth scan, so any peak is a few points wide on one of the levels.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rcp._linalg import where_true
from rcp._typing import Array

_FEWEST_POINTS = 5  # on the coarsest level
_DITHER = 0.1  # of the noise, to whose variance it adds a third of a per cent
_BANDS = 9  # of a diode array
_WHOLE = 0.9  # of the scans
_SMOOTH = 0.2  # of a spectrum, its bends from channel to channel; a mass spectrum has about 2


@dataclass(frozen=True, eq=False)
class Traces:
    values: Array  # (n, m); past its length, a trace keeps its last value
    lengths: Array  # (n,)
    channels: Array  # (n,) rows of the run; constant channels are left out
    scans: Array | None  # (n, m) the scan of each value, if some are missing

    @classmethod
    def of(cls, matrix: Array) -> "Traces":
        seen = ~np.isnan(matrix)
        channels = np.flatnonzero(np.fmax.reduce(matrix, axis=1) > np.fmin.reduce(matrix, axis=1))
        lengths = seen.sum(axis=1)[channels]
        if np.all(lengths == matrix.shape[1]):
            return cls(matrix[channels].astype(float), lengths, channels, None)
        places = np.minimum(np.arange(lengths.max()), lengths[:, None] - 1)
        scans = np.nonzero(seen[channels])[1][places + (lengths.cumsum() - lengths)[:, None]]
        return cls(matrix[channels[:, None], scans].astype(float), lengths, channels, scans)

    @cached_property
    def levels(self) -> list[Array]:
        levels = [self.values]
        while levels[-1].shape[1] >= 2 * _FEWEST_POINTS:
            y = np.hstack([levels[-1][:, :1], levels[-1], levels[-1][:, -1:]])
            levels.append((y[:, :-2:2] + y[:, 2::2]) / 4 + y[:, 1:-1:2] / 2)
        return levels

    @cached_property
    def searched(self) -> Array:
        """(n,) whether to seek tops in each. Of a smooth spectrum, a few will do."""
        heights, n = np.ptp(self.values, axis=1), len(self.values)
        if n < 2 * _BANDS or np.abs(np.diff(heights, 2)).sum() > _SMOOTH * heights.sum():
            return np.ones(n, bool)
        return np.isin(np.arange(n), np.r_[np.linspace(0, n - 1, _BANDS).round(), heights.argmax()])

    @property
    def smooth(self) -> bool:
        """Whether these are a diode array's."""
        return self.together and not self.searched.all()

    @cached_property
    def together(self) -> bool:
        """Whether most are measured in every scan, as selected ions and transitions are not."""
        if self.scans is None:
            return True
        return bool(
            np.median(self.lengths) > _WHOLE * np.count_nonzero(np.bincount(self.scans.ravel()))
        )

    def step(self, times: Array) -> float:
        """The usual time from one value of a trace to the next."""
        first, last = self.scan_of(np.r_[0, 0], np.r_[0, np.inf]).astype(int)
        return float((times[last] - times[first]) / max(self.lengths[0] - 1, 1))

    @cached_property
    def _stacked(self) -> tuple[Array, Array]:
        return np.hstack(self.levels), np.cumsum([0, *(y.shape[1] for y in self.levels)])

    def around(self, rows: Array, levels: Array, places: Array, offsets: Array) -> Array:
        """Trace `rows` on `levels`, at `offsets` (last axis) in points from `places` in scans."""
        values, starts = self._stacked
        points = np.rint(places / 2**levels).astype(int) + starts[levels]
        index = np.maximum(points[..., None] + offsets, starts[levels][..., None])
        np.minimum(index, starts[levels + 1][..., None] - 1, out=index)
        return values.take(index + rows[:, None] * values.shape[1])

    def plus(self, rows: Array, places: Array, changes: Array) -> "Traces":
        if not len(rows):
            return self
        values = self.values.copy()
        values[rows, places] += changes
        return replace(self, values=values)

    def changes(self, before: "Traces") -> tuple[Array, Array]:
        """The traces and places in which they differ."""
        return where_true(np.zeros((0, 0)) if self is before else self.values != before.values)

    def dithered(self, noise: Array) -> "Traces":
        """With a fixed pattern added, far under each trace's `noise` (n,). Zeros stay.

        Digitised values tie, and rounding would then choose among equal tops and feet.
        """
        pattern = np.random.default_rng(0).uniform(-_DITHER, _DITHER, self.values.shape[1])
        return replace(self, values=self.values + noise[:, None] * pattern * (self.values != 0))

    def levelled(self, rows: Array, ends: Array, heights: Array) -> "Traces":
        """Without these steps. The values between the `ends` (n, 2) of each are put on a line."""
        values = self.values.copy()
        for row, (first, last), height in zip(rows, ends, heights, strict=True):
            values[row, last:] -= height
            own = values[row, first : last + 1]
            own[:] = np.linspace(own[0], own[-1], len(own))
        return replace(self, values=values)

    def at_once(self, row: int, place: int) -> Array:
        """(n,) each trace's place at the time of that `place` in one of them."""
        if self.scans is None:
            return np.full(len(self.values), place)
        return np.sum(self.scans < self.scans[row, place], axis=1)

    def scan_of(self, rows: Array, places: Array) -> Array:
        """The run's scans, with fractions, at these `places` along the traces."""
        places = places.clip(0, self.lengths[rows] - 1)
        if self.scans is None:
            return places
        flat = self.scans.ravel()
        return np.interp(rows * self.scans.shape[1] + places, np.arange(flat.size), flat)

    def watched(self, shape: tuple[int, ...]) -> Array | bool:
        """(I, J): whether each scan of the run lies between its channel's first and last value."""
        if self.scans is None:
            return True
        out, every = np.zeros(shape, bool), np.arange(shape[1])
        out[self.channels] = (self.scans[:, :1] <= every) & (every <= self.scans[:, -1:])
        return out

    def spread(self, values: Array, step: int, matrix: Array) -> Array:
        """`values` at every `step`th place, on the scans of the run's `matrix`."""
        low, share = np.divmod(np.arange(self.values.shape[1]), step)
        values = np.c_[values, values[:, -1]].astype(np.float32)
        values = values[:, low] + np.diff(values)[:, low] * (share / step).astype(np.float32)
        out = np.empty(matrix.shape, np.float32)
        out[:] = np.nan_to_num(np.fmin.reduce(matrix, axis=1))[:, None]
        if self.scans is None:
            out[self.channels] = values
            return out
        every = np.arange(matrix.shape[1])
        for i, scans, own, n in zip(self.channels, self.scans, values, self.lengths, strict=True):
            out[i] = np.interp(every, scans[:n], own[:n])
        return out
