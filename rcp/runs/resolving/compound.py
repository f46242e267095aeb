"""One compound in all runs, and its first form: as its peaks were measured."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rcp._typing import Array
from rcp.runs.matching import Matches
from rcp.runs.matching.clock import strength
from rcp.runs.peaks import Measured
from rcp.runs.resolving.shape import halves_of, usual_form, usual_template
from rcp.warps import Splines
from rcp.warps.peak_shapes import flank_scales

_WIDEST = 0.7  # the most by which a peak's log width differs from its template's, at first
_SHARED, _RICH = 0.05, 20  # a cosine, and a count of channels
_AS_MEASURED = "feet", "ratios", "heights", "masked", "damage", "missing"
_OUTWARDS = np.array([-1, 1])
HIGHER = 2  # times the highest that was measured


@dataclass(frozen=True, eq=False)
class Compound:
    """In run k it is near `amounts`[k] `template`(exp(`stretches`[k]) (t − `places`[k]))."""

    spectrum: Array  # (I,) of unit norm
    template: Splines  # of height 1 at 0
    form: Array  # its coefficients as a `PeakShapes` of unit width
    halves: Array  # (2,) its half widths
    time: float  # the usual place
    expected: Array  # (K,) where each run's drift puts it
    spread: tuple[float, float]  # standard deviations of its places about that, and its stretches
    places: Array  # (K,)
    stretches: Array  # (K, 2) log scales: of both flanks, and of the later over that
    amounts: Array  # (K,)
    feet: Array  # (K, 2) as measured; its place, where it shows no peak of its own
    ratios: Array  # (K,) signal to noise as measured; 0 likewise
    ratio: float  # the highest in any run
    heights: Array  # (K,) amounts as measured; 0 likewise
    masked: Array  # (K,) whether a like neighbour's flank hides where its top would be
    damage: Array  # (K,) why some of it was not measured, as in `Run.damage`
    missing: Array  # (K,) that share of it
    known: int | None = None  # its number in a model, whose spectrum and template are held
    proven: bool = False  # whether the shapes tell it from a neighbour, even with no top
    failed: bool = False  # whether the engine broke down on it, or took it from its tops
    errors: Array | None = None  # (K,) of its areas, if the engine has fitted it
    softness: float = 0.05  # of its height, by which it deviates from its template

    @cached_property
    def width(self) -> float:
        return float(self.halves.sum())

    @property
    def recoverable(self) -> Array:
        """(K,) where some of it is missing, and its template must fill that in."""
        return (self.missing > 0) & (self.missing < 1)

    @property
    def tried(self) -> bool:
        return self.failed or self.errors is not None

    @cached_property
    def shared(self) -> float:
        """A cosine: a spectrum of many channels is taken to hold so much of any other."""
        return _SHARED * (np.count_nonzero(self.spectrum) >= _RICH)

    @property
    def most(self) -> float:
        """The highest amount that it may have while it is learnt: more would have shown itself."""
        shown = self.known is None and self.heights.any() and not self.recoverable.any()
        return HIGHER * self.heights.max() if shown else np.inf

    @cached_property
    def extent(self) -> Array:
        """(K, 2) where its template begins and ends."""
        ends = np.array([self.template.low, self.template.high])
        return self.places[:, None] + ends / self._scales

    @cached_property
    def reach(self) -> Array:
        """(K, 2) all that may belong to it."""
        return np.where(_OUTWARDS * self.feet > _OUTWARDS * self.extent, self.feet, self.extent)

    def shape(self, times: Array) -> Array:
        """(K, n) of height 1, at the runs' `times` (K, n)."""
        offsets, scales = times - self.places[:, None], self._scales
        offsets *= np.where(offsets < 0, scales[:, :1], scales[:, 1:])
        return np.interp(offsets, *self.template.table)

    @cached_property
    def _scales(self) -> Array:
        return flank_scales(self.stretches)

    def of_runs(self, runs: Array) -> "Compound":
        names = "expected", "places", "stretches", "amounts", *_AS_MEASURED
        return replace(self, errors=None, **{name: getattr(self, name)[runs] for name in names})

    @cached_property
    def shown(self) -> Array:
        """(K,) its amounts in the runs that plainly hold it."""
        if self.heights.any():
            return self.heights
        return self.amounts * (self.amounts > 0.1 * self.amounts.max())

    def taught(self, new: "Compound", runs: Array) -> "Compound":
        """In all runs, with what was learnt of it as `new` in these few."""
        late = new.time - self.time
        places = np.where(self.ratios > 0, self.places, self.places + late)
        amounts = self.amounts * min(new.amounts.sum() / (self.amounts[runs].sum() + 1e-100), 2)
        stretches, errors = 0 * self.stretches, np.full(len(places), np.inf)
        places[runs], stretches[runs], amounts[runs] = new.places, new.stretches, new.amounts
        errors[runs] = new.errors
        kept = {name: getattr(self, name) for name in _AS_MEASURED}
        new = replace(new, places=places, stretches=stretches, amounts=amounts, errors=errors)
        return replace(new, expected=self.expected + late, **kept)

    def beside(self, places: Array, amounts: Array, width: float) -> "Compound":
        """A new compound of that `width`, which drifts as this does and shows no top of its own."""
        none = np.zeros(len(places))
        return replace(
            self.usual(width / 2),
            time=self.time + float(np.mean(places - self.expected)),
            expected=places,
            places=places,
            amounts=amounts,
            feet=np.c_[places, places],
            ratios=none,
            heights=none,
            masked=none > 0,
            known=None,
            errors=None,
        )

    def usual(self, halves: Array | float) -> "Compound":
        """With a plain template of these half widths, alike in all runs."""
        halves = halves * np.ones(2)
        return replace(
            self,
            template=usual_template(halves),
            form=usual_form(halves),
            halves=halves,
            stretches=0 * self.stretches,
        )

    def with_template(self, template: Splines) -> "Compound":
        return replace(self, template=template, halves=halves_of(template))


def as_measured(matches: Matches, runs: Sequence[Measured]) -> list[Compound]:
    """One that shows no peak in any run has the usual width there, and no amount."""
    seen, expected = matches.peaks.T >= 0, matches.expected.T.copy()
    own, usual = seen & ~matches.shared.T, matches.clock.width(matches.times)
    places, (amounts, ratios, weights) = expected.copy(), np.zeros((3, *seen.shape))
    halves, feet = np.ones((2, *seen.shape, 2))
    for k, (run, at) in enumerate(zip(runs, seen.T, strict=True)):
        peaks, spectra = run.peaks[matches.peaks[k, at]], run.spectra[matches.peaks[k, at]]
        places[at, k], halves[at, k], feet[at, k] = peaks.times, peaks.halves, peaks.feet
        amounts[at, k], ratios[at, k] = np.vecdot(spectra, matches.spectra[at]), peaks.ratios
        weights[at, k] = strength(peaks.ratios) * np.where(peaks.shoulders, 0.1, 1)
    feet, ratios = np.where(own[..., None], feet, places[..., None]), ratios * own
    weights = (weights * own)[..., None]
    means = np.exp(np.sum(weights * np.log(halves), axis=1) / (weights.sum(axis=1) + 1e-100))
    means = np.where(own.any(axis=1), means.T, usual / 2).T
    narrower = np.log(means.sum(axis=1, keepdims=True) / halves.sum(axis=2)).clip(-_WIDEST, _WIDEST)
    stretches = narrower[..., None] * weights * (1, 0)
    strays = np.sqrt(np.vecdot((places - expected) ** 2, own) / own.sum(axis=1).clip(1))
    spreads, none = np.hypot(strays, matches.scatter * usual) / np.sqrt(2), np.zeros(len(runs))
    return [
        Compound(
            matches.spectra[r].astype(float),
            usual_template(means[r]),
            usual_form(means[r]),
            means[r],
            float(time),
            expected[r],
            (float(spreads[r]), 0.1),
            places[r],
            stretches[r],
            amounts[r],
            feet[r],
            ratios[r],
            float(ratios[r].max()),
            amounts[r] * own[r],
            none > 0,
            none.astype(int),
            none,
        )
        for r, time in enumerate(matches.times)
    ]
