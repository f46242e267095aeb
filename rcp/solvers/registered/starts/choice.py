"""Which search to run: on a sketch, by growth, by unmixing, or several."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rcp._typing import Array
from rcp.model.noise import Noise
from rcp.solvers.registered.learning.baseline import best_baseline, most_terms
from rcp.solvers.registered.noise.censoring import uncensored
from rcp.solvers.registered.noise.estimation import beside_the_spectra, heights, weighted
from rcp.solvers.registered.problem.data import Problem
from rcp.solvers.registered.problem.objective import Point, State
from rcp.solvers.registered.starts.evidence import Evidence
from rcp.solvers.registered.starts.growth.greedy import Growth
from rcp.solvers.registered.starts.like_spectra import one_peak_each
from rcp.solvers.registered.starts.sketch.compression import Sketch, sketch
from rcp.solvers.registered.starts.sketch.multistart import Multistart
from rcp.solvers.registered.starts.unmixing.whitened import Whitened, stands_out
from rcp.warps import Affine, WarpFamily

# A search on weighted data can start from a stiffer baseline, since the peaks do not lift it.
_SKETCH_TERMS, _GROWTH_TERMS = 4, 2
_CLEARLY_BETTER, _AS_GOOD = 0.5, 1.1  # ratios of two misfits
_WIDE_RANGE = 50  # past this, a major peak's changes of shape can outweigh the least component
_SECOND_OPINION = 3  # starts on the sketch, one of each kind, once growth has had its turn
_UNMIXINGS = 6  # starts; the first is right nineteen times in twenty
_WHITE = 0.1  # the most correlation between neighbouring scans
_LITTLE = 0.05  # of a sum of squares


@dataclass(frozen=True, eq=False)
class Found:
    point: Point  # on the full data
    white: Noise
    only_noise: bool
    priors_learnt: bool
    too_fine: bool
    exact: bool = False  # whether hard coupling leaves nothing but noise


@dataclass(frozen=True, eq=False)
class Searches:
    """One search suits equal noise and any shape, and the other peaks of very different size."""

    problem: Problem
    white: Noise
    ratios: Array | None
    rank: int
    warps: int
    nonnegative: str
    _sketches: dict[int, Sketch] = field(default_factory=dict)

    def ranked(
        self, families: Sequence[WarpFamily], tries: int, rng: np.random.Generator
    ) -> list[Found]:
        """The best fit first, and last the one to fall back on."""
        if self.nonnegative != "ABC":
            return [self.on_a_sketch(families, tries, rng)[0]]
        found = self._grown_or_sketched(families, tries, rng)
        if found[0].exact:
            return found
        even = self._evened()
        # Where ions are counted, the leading directions hold a major peak's noise and not a trace.
        if even.white._counts or not stands_out(even._sketch(_SKETCH_TERMS), self.rank):
            return found
        return [even.by_unmixing(found[0], families, min(tries, _UNMIXINGS), rng), *found]

    def _evened(self) -> "Searches":
        """These searches under noise that does not grow, if it only seemed to."""
        white, problem = self.white, self.problem
        few = problem.data.shape[1] < 2 * self.rank
        if not white._grows or white.threshold or problem.has_holes or few:
            return self
        even = beside_the_spectra(problem, white, self.rank, self.ratios)
        return self if even._grows else replace(self, white=even, _sketches={})

    def _grown_or_sketched(
        self, families: Sequence[WarpFamily], tries: int, rng: np.random.Generator
    ) -> list[Found]:
        """The search that suits the noise, and the other too if that leaves a peak unexplained."""
        grown = None
        if first := self.white._grows or self._sketch(_SKETCH_TERMS).dynamic_range > _WIDE_RANGE:
            grown, complete = self.by_growth(families)
            tries = min(tries, _SECOND_OPINION)
            if complete and (self.white._grows or not _leaves_white_noise(grown.point)):
                return [grown]
            if complete:  # but soft coupling may have hidden that the family is another
                sketched, exact = self.on_a_sketch(families, tries, rng)
                return [sketched if exact else grown]
        sketched, complete = self.on_a_sketch(families, tries, rng)
        if grown is None and (complete or tries == 1 or _leaves_little(sketched.point)):
            return [sketched]
        judge = self._growth(sketched.point.objective.problem.baseline_terms)
        rival = judge.judged(sketched.point)
        if grown is None:
            if judge.is_complete(rival):
                return [sketched]
            grown = self.by_growth(families)[0]
        margin = _AS_GOOD if first else _CLEARLY_BETTER
        better = judge.judged(grown.point).misfit.sum() < margin * rival.misfit.sum()
        return [grown, sketched] if better else [sketched]

    def _with_baseline(self, terms: int) -> Problem:
        terms = min(terms, most_terms(self.problem)) if self.problem.baseline_terms else 0
        return uncensored(self.problem, self.white.threshold).with_baseline(terms)

    @cached_property
    def _heights(self) -> Array:
        return heights(self._with_baseline(1))

    def _sketch(self, terms: int) -> Sketch:
        if terms not in self._sketches:
            variances = self.white._channels
            if self.white._grows:
                variances = self.white._variance(self._heights).mean(axis=(0, 2))
            units = np.sqrt(variances / np.exp(np.log(variances).mean()))
            self._sketches[terms] = sketch(
                self._with_baseline(terms), self.rank, units, self.ratios
            )
        return self._sketches[terms]

    def _growth(self, terms: int) -> Growth:
        return Growth(self._with_baseline(terms), self.white, self._heights, self.rank)

    def by_growth(self, families: Sequence[WarpFamily]) -> tuple[Found, bool]:
        """The fit, and whether each of its peaks is real and no other is left."""
        terms = _GROWTH_TERMS
        for _ in range(2):
            growth = self._growth(terms)
            first, complete = growth.run(self.rank)
            point = best_baseline(first)
            complete = complete or _leaves_little(point)
            terms = point.objective.problem.baseline_terms
            if complete or terms <= growth.problem.baseline_terms + 1:
                break
        family = _affine_or_first(families)
        if not isinstance(family, Affine) or self.warps != self.rank:
            point = growth.converted(point, family, self.warps)
        return Found(point, self.white, False, False, growth.too_fine), complete

    def by_unmixing(
        self, rival: Found, families: Sequence[WarpFamily], tries: int, rng: np.random.Generator
    ) -> Found:
        """This search's fit or `rival`, whichever has the better evidence when refitted."""
        growth = self._growth(rival.point.objective.problem.baseline_terms)
        small, family = self._sketch(_SKETCH_TERMS), _affine_or_first(families)
        search = Whitened(small, self.rank, self.warps, family, growth.seeder.intervals)
        state = search.run(growth.sigma, tries, rng)
        weights = weighted(growth.problem, self.white, self._heights)
        evidence = Evidence.on(weights, growth.matched, state)
        own = evidence.scored(one_peak_each(evidence.held(state)))
        other = evidence.scored(rival.point.state)
        best = own if own.deviance < other.deviance else other
        return Found(best_baseline(best.point), self.white, False, False, growth.too_fine)

    def on_a_sketch(
        self, families: Sequence[WarpFamily], tries: int, rng: np.random.Generator
    ) -> tuple[Found, bool]:
        """The fit, and whether it leaves only noise."""
        white, terms = self.white, _SKETCH_TERMS
        for _ in range(2):
            problem = self._with_baseline(terms)
            small = self._sketch(terms)
            search = Multistart(small, self.rank, self.warps, self.nonnegative)
            found = search.run(families, tries, rng)
            even = replace(
                white,
                _channels=small.units**2,
                _samples=small.noise,
                gain=0,
                proportional=0,
                threshold=0,
            )
            weights = weighted(problem, even)
            objective = replace(found.objective, weights=weights, nonnegative=self.nonnegative)
            first = Point(objective, lifted(found.state, small, self.nonnegative))
            point = best_baseline(first)
            # A baseline that was far too stiff may have misled the search.
            terms, noise = point.objective.problem.baseline_terms, problem.counts.sum()
            before, after = (p.misfit.sum() * objective.inflation - noise for p in (first, point))
            if terms <= problem.baseline_terms or after > _CLEARLY_BETTER * before:
                break
        found_noise = white if white._grows else replace(even, threshold=white.threshold)
        complete = search.is_complete(found)
        plain = complete and not (white._grows or white.threshold or np.ptp(white._channels))
        learnt = not problem.has_holes
        return Found(point, found_noise, plain, learnt, small.capped, complete), complete


def _affine_or_first(families: Sequence[WarpFamily]) -> WarpFamily:
    return next((family for family in families if isinstance(family, Affine)), families[0])


def as_close(point: Point, other: Point) -> bool:
    """A trace is worth finding, but not at the cost of a larger compound."""
    return _CLEARLY_BETTER * _squares(point) < _squares(other)


def _leaves_little(point: Point) -> bool:
    """Whether the residual is small beside each component, so that none could be better spent."""
    sizes = (point.state.A**2).sum(axis=0) * (point.peaks**2).sum(axis=(0, 2))
    return bool(_squares(point) < _LITTLE * sizes.min())


def _leaves_white_noise(point: Point) -> bool:
    """Under correlated noise, the sketch could never tell that its own fit is exact."""
    z = point.fitted()[1] * np.sqrt(point.objective.weights.at())
    lagged, power = (np.einsum("kij,kij->j", z[..., 1:], y) for y in (z[..., :-1], z[..., 1:]))
    return bool(np.quantile(lagged / (power + 1e-100), 0.25) < _WHITE)  # between the peaks


def _squares(point: Point) -> float:
    residual = point.fitted()[1]
    return float(np.vdot(residual, residual))


def lifted(state: State, small: Sketch, nonnegative: str) -> State:
    """A fit of the sketch as a first guess for the full data."""
    A, C, coefs = small.units[:, None] * (small.axes @ state.A), state.C, state.curves.coefs
    if "A" in nonnegative:
        signs = np.where(A.sum(axis=0) < 0, -1, 1)
        if "C" not in nonnegative:
            A, C = A * signs, C * signs
        elif "B" not in nonnegative:
            A, coefs = A * signs, coefs * signs[:, None]
        A = np.maximum(A, 0)
    return State(A, C, state.params, replace(state.curves, coefs=coefs), state.family).normalised()
