"""The search, on the sketch, for the best basin and the warp family that the data support."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from weakref import WeakKeyDictionary

import numpy as np

from rcp._linalg import cosines
from rcp.solvers.progress import report
from rcp.solvers.registered.learning import priors
from rcp.solvers.registered.noise.misfit import excess, overdispersion
from rcp.solvers.registered.optimiser.alignment import Grid, covering, jump
from rcp.solvers.registered.optimiser.descent import FAR, minimise
from rcp.solvers.registered.problem.objective import Objective, Point, State
from rcp.solvers.registered.problem.weights import Separable
from rcp.solvers.registered.starts.like_spectra import ALIKE, alike, one_peak_each
from rcp.solvers.registered.starts.sketch.compression import Sketch
from rcp.solvers.registered.starts.sketch.guesses import Guesses
from rcp.warps import WarpFamily

_CLEAR_GAIN = 0.005  # of the misfit, for a later start to replace an earlier one
_TOO_NEGATIVE = 0.2  # of a spectrum's sum of squares
_ENOUGH = 2e-3  # gain in χ² for each entry of the sketch, below which a descent ends
_ROUNDS, _STEPS = 8, 4  # of leaps, and of descent between two leaps
_LEARNING_ROUNDS, _LEARNING_STEPS = 2, 2
_LATER_DAMPING = 1e-5
# A descent is given up if this many steps like its last would leave it this far behind, in χ².
_PATIENCE, _OUT_OF_REACH = 30, 100


class Multistart:
    """`warps` is the number of warps to a slice: the rank, or 1 if they are shared."""

    def __init__(self, sketch: Sketch, rank: int, warps: int, nonnegative: str) -> None:
        self.problem, self.rank, self.warps = sketch.problem, rank, warps
        self.intervals = sketch.intervals
        self.nonnegative = nonnegative.replace("A", "")  # the sketch's channels are signed
        self.axes = sketch.axes if nonnegative == "ABC" else None
        self.noise = sketch.noise * sketch.gain
        self.weights = Separable(self.problem, 1 / self.noise)
        # The least overdispersion of any fit so far. It weighs the data against the priors.
        self.inflation = np.inf
        self.enough = _ENOUGH * self.problem.counts.sum()
        self.excess = lru_cache(2)(partial(excess, noise=self.noise))
        self._guesses: dict[WarpFamily, Guesses] = {}
        self._scores: WeakKeyDictionary[Point, tuple[float, float]] = WeakKeyDictionary()

    def guesses(self, family: WarpFamily) -> Guesses:
        if family not in self._guesses:
            grid = Grid(self.problem, family, self.intervals)
            self._guesses[family] = Guesses(
                grid, self.noise, self.rank, self.warps, self.nonnegative
            )
        return self._guesses[family]

    def run(self, families: Sequence[WarpFamily], tries: int, rng: np.random.Generator) -> Point:
        """The best of up to `tries` starts, with its priors learnt."""
        best, compared, improved = self.start(0, families[0], None, rng), None, 0
        # In the wrong family, a spare component goes to a strong one's misfit, not to a weak one.
        untried = list(families[1:])
        while untried and self.excess(best):
            best = self.best([best, self.start(0, untried.pop(0), None, rng)])
        if not self.excess(best):
            return self.untangled(self.learn(self.best_family(best, untried)), families[0])
        for n in range(1, tries):
            if not self.excess(best) or n - improved > tries // 2:
                break
            rival = self.start(n, best.state.family, best, rng)
            settled = n % 3 != 2 and _same(rival, best)  # a reseeded start is no second opinion
            if self.score(rival) < self.score(best) - _CLEAR_GAIN * rival.misfit.sum():
                best, improved = rival, n
            if compared is None:
                best = compared = self.best_family(best, families)
            if settled:
                break
        if compared is None or not _same(best, compared):
            best = self.best_family(best, families)
        return self.untangled(self.learn(best), families[0])

    def is_complete(self, point: Point) -> bool:
        return not self.excess(point)

    def untangled(self, point: Point, simplest: WarpFamily) -> Point:
        """`point`, or a fit with one peak each for the components whose spectra are alike.

        Second peaks must halve the misfit, and gain the 1 in χ² that noise gives to each knot.
        """
        if not (like := alike(point.state)).any():
            return point
        # Cutting `point` is not enough where two of its templates have the same main peak.
        afresh = self.descend(self.guesses(simplest).peak_by_peak(None))
        rival = self.best(
            [self.learn(Point(p.objective, one_peak_each(p))) for p in (point, afresh)]
        )
        price = self.excess(point) / self.inflation + point.state.curves.coefs[like].size
        return rival if self.score(rival) < self.score(point) + price else point

    def start(
        self, n: int, family: WarpFamily, best: Point | None, rng: np.random.Generator
    ) -> Point:
        """Descend from start number `n`. Three kinds take turns; the first two are not random."""
        guess, chance = self.guesses(family), rng if n > 1 else None
        if n % 3 == 2 and best is not None:
            return self.descend(guess.reseeded(best, rng), best)
        return self.descend(guess.peak_by_peak(chance) if n % 3 == 1 else guess.purest(chance))

    def best_family(self, point: Point, families: Sequence[WarpFamily]) -> Point:
        """Carry a fit over to the other families, and keep the one with the best evidence."""
        points = [point]
        for family in families:
            leader = self.best(points)
            if family == point.state.family or self._needless(family, leader):
                continue
            akin = [p for p in points if p.state.family.pinned == family.pinned]
            guess = self.guesses(family).converted(self.best(akin or points))
            points.append(self.descend(guess, leader))
        return self.best(points)

    def _needless(self, family: WarpFamily, leader: Point) -> bool:
        """With only noise left, further parameters can pay only as one more on the same warp."""
        own = leader.state.family
        allowed = len(own.scale) + (family.pinned == own.pinned)
        return len(family.scale) > allowed and not self.excess(leader)

    def best(self, points: list[Point]) -> Point:
        return min(points, key=self.score) if len(points) > 1 else points[0]

    def score(self, point: Point) -> float:
        """−2 log evidence, under the inflation as it now stands."""
        if self._scores.get(point, (None,))[0] != self.inflation:
            self._scores[point] = self.inflation, self._score(point)
        return self._scores[point][1]

    def _score(self, point: Point) -> float:
        """Parameters beyond a shift and a stretch always absorb some misfit, so it counts against
        them twice: they must remove half of it to be believed."""
        if self.axes is not None:
            # Beside a baseline, a peak upside down with a negative spectrum would fit as well.
            spectra = self.axes @ point.state.A
            negative = (np.minimum(spectra, 0) ** 2).sum(axis=0)
            if (negative > _TOO_NEGATIVE * (spectra**2).sum(axis=0)).any():
                clipped = replace(point.state, A=self.axes.T @ np.maximum(spectra, 0))
                point = Point(replace(point.objective, template_precision=None), clipped)
        flexible = len(point.state.family.scale) > 2
        doubt = self.excess(point) / self.inflation if flexible else 0
        point = self.inflated(point)
        return float(point.misfit.sum()) + priors.learnt_warp_prior(point).deviance + doubt

    def inflated(self, point: Point) -> Point:
        same = point.objective.inflation == self.inflation
        return point if same else point.under(inflation=self.inflation)

    def descend(self, state: State, leader: Point | None = None) -> Point:
        """Alternate descent and leaps until neither gains, or `leader` is out of reach."""
        report("searching")
        inflation = 1.0 if np.isinf(self.inflation) else self.inflation
        objective = Objective(
            self.weights, self.nonnegative, priors.vague_warp_precision(state), None, inflation
        )
        point, damping = None, FAR
        for _ in range(_ROUNDS):
            if not state.family.pinned:
                presence = (point or Point(objective, state)).presence
                state = covering(state, self.problem.time, presence)
            if point is None or state is not point.state:
                templates = priors.vague_template_precision(state)
                point = Point(replace(objective, template_precision=templates), state)
            if self.problem.baseline_terms:
                point = point.under(template_precision=priors.zero_based(point, templates))
            descent = minimise(point, _STEPS, self.enough, damping)
            before, point = objective.inflation, descent.point
            self.inflation = min(self.inflation, max(float(overdispersion(point)[0]), 1))
            point = self.inflated(point)
            point = point.under(warp_precision=priors.learnt_warp_prior(point).precision)
            last_gain = np.ptp(descent.costs[-2:]) * before / self.inflation
            lead = 0 if leader is None else self.score(point) - self.score(leader)
            if lead > _PATIENCE * last_gain + _OUT_OF_REACH:
                break
            leap = jump(self.guesses(state.family).grid, point)
            if leap is None and descent.converged and self.inflation > before / 2:
                break
            objective, state, damping = point.objective, leap or point.state, _LATER_DAMPING
        assert point is not None
        return point

    def learn(self, point: Point) -> Point:
        """Alternate learning the priors and fitting under them."""
        report("learning")
        point, leaping, exact = self.inflated(point), True, not self.excess(point)
        for n in range(1, _ROUNDS + 1):
            point = point.under(**priors.relearnt(point))
            if leaping and (leap := jump(self.guesses(point.state.family).grid, point)):
                point = Point(point.objective, leap)
            elif exact:  # with only noise left, the peaks hardly move from here on
                leaping = False
            descent = minimise(point, _LEARNING_STEPS, self.enough)
            point = descent.point
            if n >= _LEARNING_ROUNDS and descent.converged:
                break
        return point


def _same(one: Point, other: Point) -> bool:
    """Whether two fits found the same components."""
    problem = one.objective.problem
    profiles = (np.concatenate(problem.detrended(point.profiles).mT) for point in (one, other))
    both = cosines(one.state.A, other.state.A) * cosines(*profiles)
    return bool(min(both.max(axis=0).min(), both.max(axis=1).min()) > ALIKE)
