"""Time counted in peak widths, so that one tolerance serves narrow peaks and broad."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from rcp._typing import Array

_PARTS, _FEWEST = 8, 6  # of a run, each with its own width; and the peaks of one run in a part


def strength(ratios: Array) -> Array:
    """How much a peak of that signal-to-noise ratio counts, from 0 to 1."""
    return ratios / (ratios + 100)


@dataclass(frozen=True, eq=False)
class Clock:
    times: Array
    counts: Array  # of widths, at those times

    @classmethod
    def of(
        cls, times: Array, widths: Array, ratios: Array, runs: int, span: tuple[float, float]
    ) -> "Clock":
        """From the peaks of so many `runs`, of which there must be one."""
        order = np.argsort(times, kind="stable")
        times, widths, weights = times[order], widths[order], strength(ratios[order]) ** 2
        parts = int(np.clip(np.sqrt(weights).sum() / (_FEWEST * runs), 1, _PARTS))
        part = (np.cumsum(weights) - weights / 2) * parts // weights.sum()
        medians = [
            [
                np.quantile(x[own], 0.5, weights=weights[own], method="inverted_cdf")
                for x in (times, widths)
            ]
            for own in (part == n for n in np.unique(part))
        ]
        grid = np.linspace(2 * span[0] - span[1], 2 * span[1] - span[0], 300)
        counts = cumulative_trapezoid(1 / np.interp(grid, *np.transpose(medians)), grid, initial=0)
        return cls(grid, counts - np.interp(span[0], grid, counts))

    def count(self, times: Array | float) -> Array:
        return np.asarray(np.interp(times, self.times, self.counts))

    def time(self, counts: Array) -> Array:
        return np.interp(counts, self.counts, self.times)

    def width(self, times: Array) -> Array:
        return self.time(self.count(times) + 0.5) - self.time(self.count(times) - 0.5)
