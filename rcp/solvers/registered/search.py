"""The search, on the sketch, for the best basin and the warp family that the data support."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rcp._linalg import cosines
from rcp.solvers.progress import report
from rcp.solvers.registered import priors, starts
from rcp.solvers.registered.alignment import Grid, covering, jump
from rcp.solvers.registered.misfit import excess, overdispersion
from rcp.solvers.registered.objective import Metric, Objective, Point, State
from rcp.solvers.registered.optimiser import minimise
from rcp.solvers.registered.sketch import Sketch
from rcp.warps import WarpFamily

_ALIKE = 0.98  # cosine between spectra
_CLEAR_GAIN = 0.005  # of the misfit, for a later start to replace an earlier one
_TOO_NEGATIVE = 0.2  # of a spectrum's sum of squares
_ROUNDS = 8
_LEARNING_ROUNDS = 2


class Search:
    """`warps` is the number of warps to a slice: the rank, or 1 if they are shared."""

    def __init__(self, sketch: Sketch, rank: int, warps: int, nonnegative: str) -> None:
        self.problem, self.rank, self.warps = sketch.problem, rank, warps
        self.intervals = sketch.intervals
        self.nonnegative = nonnegative.replace("A", "")  # the sketch's channels are signed
        self.axes = sketch.axes if nonnegative == "ABC" else None
        self.noise = sketch.noise * sketch.gain
        # The least overdispersion of any fit so far. It weighs the data against the priors.
        self.inflation = np.inf
        self.enough = 2e-3 * self.problem.counts.sum()
        self._starts: dict[WarpFamily, starts.Starts] = {}

    def guesses(self, family: WarpFamily) -> starts.Starts:
        if family not in self._starts:
            grid = Grid(self.problem, family, self.intervals)
            self._starts[family] = starts.Starts(
                grid, self.noise, self.rank, self.warps, self.nonnegative
            )
        return self._starts[family]

    def run(self, families: Sequence[WarpFamily], tries: int, rng: np.random.Generator) -> Point:
        """The best of up to `tries` starts, with its priors learnt."""
        best, compared, improved = self.start(0, families[0], None, rng), None, 0
        # In the wrong family, a spare component goes to a strong one's misfit, not to a weak one.
        for family in families[1:]:
            if excess(best, self.noise):
                best = self.best([best, self.start(0, family, None, rng)])
        for n in range(1, tries):
            if not excess(best, self.noise) or n - improved > tries // 2:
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
        return self.untangled(self.learn(best))

    def untangled(self, point: Point) -> Point:
        """`point`, or the same with one peak each for components whose spectra are alike.

        One of them can hold a share of the other's peak at almost no cost, and misfit pushes it to.
        That is believed only if it halves the misfit.
        """
        state = point.state
        alike = (np.abs(state.A.T @ state.A) > _ALIKE).sum(axis=0) > 1
        if not alike.any() or not (misfit := excess(point, self.noise)):
            return point
        sizes = np.abs(state.curves.coefs)
        tops = point.sampling.scatter(point.profiles**2).sum(axis=0).argmax(axis=1)
        kept = np.array(list(map(starts.hill, sizes, tops))) | ~alike[:, None]
        trimmed = replace(state, curves=replace(state.curves, coefs=state.curves.coefs * kept))
        rival = self.learn(Point(point.objective, trimmed.normalised()))
        return rival if excess(rival, self.noise) < 2 * misfit else point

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
            if family != point.state.family:
                akin = [p for p in points if p.state.family.pinned == family.pinned]
                guess = self.guesses(family).converted(self.best(akin or points))
                points.append(self.descend(guess, self.best(points)))
        return self.best(points)

    def best(self, points: list[Point]) -> Point:
        return min(points, key=self.score) if len(points) > 1 else points[0]

    def score(self, point: Point) -> float:
        """Lower is better.

        Parameters beyond a shift and a stretch always absorb some misfit, so it counts against
        them twice: they must remove half of it to be believed.
        """
        if self.axes is not None:
            # Beside a baseline, a peak upside down with a negative spectrum would fit as well.
            spectra = self.axes @ point.state.A
            if (np.minimum(spectra, 0) ** 2).sum(axis=0).max() > _TOO_NEGATIVE:
                clipped = replace(point.state, A=self.axes.T @ np.maximum(spectra, 0))
                point = Point(point.objective, clipped)
        flexible = len(point.state.family.scale) > 2
        doubt = excess(point, self.noise) / self.inflation if flexible else 0
        return priors.surprise(self.weighed(point, self.inflation)) + doubt

    def weighed(self, point: Point, inflation: float) -> Point:
        variance = self.noise * inflation
        if variance[0] == point.objective.metric.variance[0]:
            return point
        return point.under(metric=Metric(variance))

    def descend(self, state: State, leader: Point | None = None) -> Point:
        """Alternate descent and leaps until neither gains, or `leader` is out of reach."""
        report("searching")
        state = covering(state, self.problem.time)
        inflation, damping = 1.0 if np.isinf(self.inflation) else self.inflation, 1e-3
        objective = Objective(
            self.problem,
            Metric(self.noise * inflation),
            self.nonnegative,
            priors.vague_warp_precision(state),
            None,
        )
        for _ in range(_ROUNDS):
            state = covering(state, self.problem.time)
            objective = replace(
                objective, template_precision=priors.vague_template_precision(state)
            )
            descent = minimise(priors.grounded(Point(objective, state)), 4, self.enough, damping)
            before, point = inflation, descent.point
            inflation = self.inflation = min(self.inflation, max(before * overdispersion(point), 1))
            point = self.weighed(point, inflation)
            point = point.under(warp_precision=priors.learnt_warp_precision(point))
            # Hopeless if even many more steps like the last would not close the gap.
            last_gain = np.ptp(descent.costs[-2:]) * before / inflation
            if leader is not None and self.score(point) - self.score(leader) > 30 * last_gain + 100:
                break
            leap = jump(self.guesses(state.family).grid, point)
            if leap is None and descent.converged and inflation > before / 2:
                break
            objective, state, damping = point.objective, leap or point.state, 1e-5
        return point

    def learn(self, point: Point) -> Point:
        """Alternate learning the priors and fitting under them."""
        report("learning")
        point = self.weighed(point, self.inflation)
        for n in range(1, _ROUNDS + 1):
            point = priors.relearnt(point)
            if leap := jump(self.guesses(point.state.family).grid, point):
                point = Point(point.objective, leap)
            descent = minimise(point, 2, self.enough)
            point = descent.point
            if n >= _LEARNING_ROUNDS and descent.converged:
                break
        return point


def _same(one: Point, other: Point) -> bool:
    """Whether two fits found the same components."""
    problem = one.objective.problem
    profiles = (np.concatenate(problem.detrended(point.profiles).mT) for point in (one, other))
    alike = cosines(one.state.A, other.state.A) * cosines(*profiles)
    return bool(min(alike.max(axis=0).min(), alike.max(axis=1).min()) > 0.98)
