"""One compound in all runs, and its first form: as its peaks were measured."""

from dataclasses import dataclass, replace

import numpy as np

from rcp._typing import Array
from rcp.runs.matching import Matches
from rcp.runs.matching.clock import strength
from rcp.runs.peaks import Measured, Peaks
from rcp.runs.resolving.shape import apexes, usual_template
from rcp.warps import Splines

_WIDEST = 0.7  # the most by which a peak's log width differs from its template's, at first
_SHARED, _RICH = 0.05, 20  # a cosine, and a count of channels
_HIGHER = 2  # times the highest that was measured


@dataclass(frozen=True, eq=False)
class Compound:
    """In run k it is near `amounts`[k] `template`(exp(`stretches`[k]) (t − `places`[k]))."""

    spectrum: Array  # (I,) of unit norm
    template: Splines  # of height 1 at 0
    halves: Array  # (2,) its half widths
    time: float  # the usual place
    expected: Array  # (K,) where each run's drift puts it
    spread: tuple[float, float]  # standard deviations of its places about that, and its stretches
    places: Array  # (K,)
    stretches: Array  # (K,)
    amounts: Array  # (K,)
    feet: Array  # (K, 2) as measured; its place, where it shows no peak of its own
    ratios: Array  # (K,) signal to noise as measured; 0 likewise
    ratio: float  # the highest in any run
    heights: Array  # (K,) amounts as measured; 0 likewise
    known: int | None = None  # its number in a model, whose spectrum and template are held
    errors: Array | None = None  # (K,) of its areas, if the engine has parted it from others
    failed: bool = False  # whether the engine broke down on it, or did worse than measuring
    softness: float = 0.05  # of its height, by which it deviates from its template

    @property
    def width(self) -> float:
        return float(self.halves.sum())

    @property
    def shared(self) -> float:
        """A cosine: a spectrum of many channels is taken to hold so much of any other."""
        return _SHARED * (np.count_nonzero(self.spectrum) >= _RICH)

    @property
    def most(self) -> float:
        """The highest amount that it may have: a higher peak would have shown itself."""
        return _HIGHER * self.heights.max() if self.known is None and self.heights.any() else np.inf

    @property
    def extent(self) -> Array:
        """(K, 2) where its template begins and ends."""
        ends = np.array([self.template.low, self.template.high])
        return self.places[:, None] + ends * np.exp(-self.stretches)[:, None]

    def shape(self, times: Array, runs: slice = slice(None)) -> Array:
        """(K, n) of height 1, at the runs' `times` (K, n)."""
        offsets = (times - self.places[runs, None]) * np.exp(self.stretches[runs, None])
        return self.template(offsets[:, None])[:, 0]

    def of_runs(self, runs: Array) -> "Compound":
        names = "expected", "places", "stretches", "amounts", "feet", "ratios", "heights"
        return replace(self, **{name: getattr(self, name)[runs] for name in names})

    def with_template(self, template: Splines) -> "Compound":
        return replace(self, template=template, halves=apexes(template)[2][0])


def as_measured(matches: Matches, runs: list[Measured]) -> list[Compound]:
    """One that shows no peak in any run has the usual width there, and no amount."""
    every = Peaks.joined([run.peaks for run in runs])
    firsts = np.cumsum([0, *(len(run.peaks) for run in runs)])
    amounts = np.zeros(matches.peaks.shape)
    for k, run in enumerate(runs):
        seen = matches.peaks[k] >= 0
        amounts[k, seen] = np.vecdot(run.spectra[matches.peaks[k, seen]], matches.spectra[seen])
    out = []
    for r, usual in enumerate(matches.clock.width(matches.times)):
        expected, none = matches.expected[:, r], np.zeros(len(runs))
        places, stretches, ratios, halves = expected.copy(), none.copy(), none.copy(), usual / 2
        seen, own = matches.peaks[:, r] >= 0, (matches.peaks[:, r] >= 0) & ~matches.shared[:, r]
        index = firsts[:-1] + matches.peaks[:, r]
        places[seen] = every.times[index[seen]]
        feet = np.c_[places, places]
        if own.any():
            peaks = every[index[own]]
            weights = strength(peaks.ratios) * np.where(peaks.shoulders, 0.1, 1)
            halves = np.exp(weights @ np.log(peaks.halves) / weights.sum())
            stretches[own] = np.log(halves.sum() / peaks.widths).clip(-_WIDEST, _WIDEST) * weights
            feet[own], ratios[own] = peaks.feet, peaks.ratios
        halves = halves * np.ones(2)
        strays = np.sqrt(np.sum((places - expected)[own] ** 2) / max(own.sum(), 1))
        spread = float(np.hypot(strays, matches.scatter * usual) / np.sqrt(2)), 0.1
        out.append(
            Compound(
                matches.spectra[r].astype(float),
                usual_template(halves),
                halves,
                float(matches.times[r]),
                expected,
                spread,
                places,
                stretches,
                amounts[:, r],
                feet,
                ratios,
                float(ratios.max()),
                amounts[:, r] * own,
            )
        )
    return out
