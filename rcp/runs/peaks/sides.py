"""The baseline on the two sides of a stretch, before any peak has been found there."""

from dataclasses import dataclass

import numpy as np

from rcp._typing import Array
from rcp.runs.peaks.traces import Traces

OUTWARDS = np.array([[-1], [1]])
_ALONG = np.linspace(0, 1, 40)  # where each side is read
_BARE = 6, 16  # ranks among those: lower values may be a dip's, and higher ones peaks'
_FEWEST = 3  # points, for a side to count as seen
_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Sides:
    """Two parallel lines through the low values, so that neither a slope nor peaks mislead."""

    heights: Array  # (n, 2) of the lines, in the middle of the stretch; NaN if that side is unseen
    slopes: Array  # (n,) to a scan
    spreads: Array  # (n, 2) of those values; likewise

    @classmethod
    def of(
        cls, traces: Traces, rows: Array, ends: Array, reach: int, level: int, noise: Array
    ) -> "Sides":
        """Up to `reach` scans beyond these `ends` (n, 2), on a `level` with that `noise` (n,)."""
        room = np.c_[ends[:, 0], traces.lengths[rows] - 1 - ends[:, 1]][..., None] - 2**level
        seen, room = room >= _FEWEST * 2**level, room.clip(0, reach)
        points = (ends[..., None] + OUTWARDS * (2**level + room * _ALONG)).astype(int) >> level
        points = points.clip(0, traces.levels[level].shape[1] - 1)
        x = (points << level) - ends.mean(axis=1)[:, None, None]
        y, noise = traces.levels[level][rows[:, None, None], points], noise[:, None, None]
        slopes = 0 * noise
        for _ in range(_ROUNDS):
            left = y - slopes * x
            ranked = np.sort(left)
            low, high = ranked[..., _BARE[0], None], ranked[..., _BARE[1], None]
            bare = np.abs(left - low) <= np.maximum(high - low, 3 * noise)
            shares = bare / bare.sum(axis=2, keepdims=True)
            dx, dy = (own - np.vecdot(own, shares)[..., None] for own in (x, y))
            weights = dx * bare * seen * room / ((high - low) ** 2 + noise**2)
            rise, run = (np.sum(weights * own, axis=(1, 2), keepdims=True) for own in (dy, dx))
            slopes = rise / (run + 1e-100)
        unseen = np.where(seen[..., 0], 0, np.nan)
        heights = np.vecdot(y - slopes * x, shares)
        return cls(heights + unseen, slopes.ravel(), (high - low)[..., 0] + unseen)

    @property
    def offsets(self) -> Array:
        return np.diff(self.heights)[:, 0]
