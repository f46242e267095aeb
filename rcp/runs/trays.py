"""A series with every run measured. The later stages take it a tray of runs at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rcp._dataset import Dataset, has_ions, of_samples
from rcp._lazy import Lazy, Spool
from rcp._typing import Array
from rcp.parallel import Map
from rcp.runs._tasks import as_done
from rcp.runs.matching.clock import strength
from rcp.runs.peaks import Measured, measure, skew
from rcp.runs.peaks.detector import Detector
from rcp.runs.peaks.isotopes import by_isotopes, is_soft
from rcp.runs.peaks.measuring import misled
from rcp.runs.resolving.batch import Batch
from rcp.solvers.progress import report

# A tray holds so many runs; but more of small ones and fewer of huge ones, by their values.
_RUNS, _VALUES, _FEWEST_RUNS = 24, (4_000_000, 100_000_000), 4
_WAVE = 64  # runs that are sent to the workers at once
_TELLING = 10  # peaks, by which a run is chosen to show the others what peaks are


@dataclass(frozen=True, eq=False, kw_only=True)
class Series(Batch):
    """All the runs, which may lie on disk."""

    order: Array  # of the runs, the richest first; so the order of the files plays no part

    @classmethod
    def measured(
        cls, data: Dataset, precursors: Array, workers: Map, noise: Array | None
    ) -> "Series":
        """`noise` (K,) is proportional to the samples' standard deviations, if that is known."""
        runs = _measured(data, precursors, workers, noise)
        each = ((run.detector, run.size, run.peaks.ratios.max(initial=0)) for run in runs)
        detectors, sizes, ratios = zip(*each, strict=True)
        # The clearest peak must teach, or a batch of noisy blanks would seem to hold none.
        order = np.lexsort((np.negative(sizes), np.less(ratios, max(ratios))))
        delays = np.zeros(len(data.channels))
        return cls(data, runs, Detector.usual(detectors), delays, precursors, order=order)

    def ionised(self) -> "Series":
        """With a detector that knows whether the ionisation is soft."""
        if not self.detector.counts or self.data.channels.dtype.kind == "U":
            return self
        taught, masses = self.taught.tolist(), self.data.channels.astype(float)
        soft = is_soft([self.runs[k] for k in taught], [self.data.times[k] for k in taught], masses)
        return replace(self, detector=replace(self.detector, soft=soft))

    def deskewed(self) -> "Series":
        slopes = [slope for k in self.taught.tolist() for slope in self.runs[k].slopes]
        delays = skew.delays(slopes, skew.places(self.data.channels))
        return replace(self, delays=delays * self.detector.counts)

    @property
    def taught(self) -> Array:
        """The numbers of one tray of runs, evenly from the richest to the poorest."""
        ranks = np.linspace(0, len(self.order) - 1, _tray_size(self.data)).round().astype(int)
        return np.sort(self.order[ranks])

    def teachers(self) -> Batch:
        return self._batch(self.taught)

    def trays(self) -> Iterator[tuple[Array, Batch]]:
        """Each with the numbers of its runs. They are dealt out, so that all trays are alike."""
        count = -(-len(self.order) // _tray_size(self.data))
        for n in range(count):
            runs = np.sort(self.order[n::count])
            yield runs, self._batch(runs, f", tray {n + 1} of {count}" * (count > 1))

    def _batch(self, runs: Array, title: str = "") -> Batch:
        own = [self.runs[k] for k in runs.tolist()]
        if self.detector.soft:
            own = [by_isotopes(run, self.data.channels.astype(float)) for run in own]
        data = of_samples(self.data, runs.tolist())
        return Batch(data, own, self.detector, self.delays, self.precursors, title)


def _tray_size(data: Dataset) -> int:
    values = len(data.channels) * max(map(len, data.times))
    usual = np.clip(_RUNS, _VALUES[0] // values, _VALUES[1] // values)
    return min(max(int(usual), _FEWEST_RUNS), len(data.samples))


def _measured(
    data: Dataset, precursors: Array, workers: Map, noise: Array | None
) -> Sequence[Measured]:
    K, places, ions = len(data.samples), skew.places(data.channels), has_ions(data)
    keep = Spool().put if _tray_size(data) < K else _in_memory
    kept: dict[int, Callable[[], Measured]] = {}
    runs = Lazy(K, lambda k: kept[k]())

    def run_all(stage: str, chosen: Sequence[int], *model: Any) -> None:
        report(stage, 0, len(chosen))
        for first in range(0, len(chosen), _WAVE):
            wave = chosen[first : first + _WAVE]
            each = ((data.slices[k], data.times[k], precursors, places, ions, *model) for k in wave)
            for done, (n, run) in enumerate(as_done(measure, each, workers), first + 1):
                kept[wave[n]] = keep(run)
                report(stage, done, len(chosen))

    run_all("measuring runs", range(K))
    # A run with no peaks cannot tell how wide they are, and takes noise or background for them.
    # Only the clearest count, as such a run may have hundreds.
    scores = (np.sort(np.sqrt(run.peaks.heights) * strength(run.peaks.ratios)) for run in runs)
    best = int(np.argmax([own[-_TELLING:].sum() for own in scores]))
    model = runs[best]
    run_all(
        "measuring blanks", [k for k in range(K) if k != best and misled(runs[k], model)], model
    )

    # A constant trace shows no noise, and must not earn an infinite weight.
    floors = np.array([run.floor for run in runs])
    usual = np.median(floors[floors > 0]) if floors.any() else 1.0
    usual = np.where(floors.any(axis=0), floors.max(axis=0), usual)
    factors = np.ones(K)
    if noise is not None:
        factors = noise / np.median(np.where(floors > 0, floors, usual), axis=1)
        factors /= np.median(factors)

    def with_noise(k: int) -> Measured:
        run = runs[k]
        return replace(
            run,
            floor=np.where(run.floor > 0, run.floor, usual) * factors[k],
            noise=np.where(run.noise > 0, run.noise, usual[:, None]) * factors[k],
        )

    return Lazy(K, with_noise)


def _in_memory(run: Measured) -> Callable[[], Measured]:
    return lambda: run
