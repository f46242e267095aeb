"""The search, on the sketch, for the best basin and the warp family that the data support."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.fft import dct

from rcp._typing import Array
from rcp.solvers.progress import report
from rcp.solvers.registered import priors, starts
from rcp.solvers.registered.alignment import Grid, jump
from rcp.solvers.registered.objective import Metric, Objective, Point, State
from rcp.solvers.registered.optimiser import minimise
from rcp.solvers.registered.sketch import Sketch
from rcp.warps import Splines, WarpFamily

_TOL = 2e-3
_SAME_BASIN = 0.01  # relative difference in cost
_ENOUGH_AGREEING = 3
_LEARNING_ROUNDS = 3


class Search:
    """`warps` is the number of warps to a slice: the rank, or 1 if they are shared."""

    def __init__(self, sketch: Sketch, rank: int, warps: int, nonnegative: str) -> None:
        self.sketch, self.rank, self.warps = sketch, rank, warps
        self.nonnegative = nonnegative.replace("A", "")  # the sketch's channels are signed
        self.variance = sketch.noise * sketch.gain
        self._grids: dict[WarpFamily, Grid] = {}

    def run(self, families: Sequence[WarpFamily], tries: int, rng: np.random.Generator) -> Point:
        """The best of up to `tries` starts, with its priors learnt."""
        data = self.sketch.problem.data
        first = self._each_family(families, starts.purest(data, self.variance, self.rank, None))
        leader = min(first, key=lambda point: point.cost)
        best, agreeing = leader, 1
        for attempt in range(1, tries):
            if agreeing == _ENOUGH_AGREEING or only_noise_left(best):
                break
            if attempt % 2:
                A = starts.purest(data, self.variance, self.rank, rng)
                point = self.descend(self._from_spectra(best.state.family, A))
            else:
                point = self.descend(starts.reseeded(self.grid(best.state.family), best, rng))
            if point.cost < (1 - _SAME_BASIN) * best.cost:
                agreeing = 1
            elif attempt % 2 and point.cost < (1 + _SAME_BASIN) * best.cost:
                agreeing += 1
            best = min(best, point, key=lambda point: point.cost)

        if best.cost < (1 - _SAME_BASIN) * leader.cost:
            others = [family for family in families if family != best.state.family]
            first += self._each_family(others, best.state.A)
        rivals = [
            min((p for p in [*first, best] if p.state.family == family), key=lambda p: p.cost)
            for family in families
        ]
        # Misfit counts as noise from here on, so that priors weigh what they should.
        inflation = max(best.misfit.sum() / max(self.sketch.problem.counts.sum(), 1), 1)
        close = [p for p in rivals if p.cost < 2 * best.cost + 100]
        learnt = [
            self.learn(p.objective.with_variance(self.variance * inflation), p.state) for p in close
        ]
        return learnt[0] if len(learnt) == 1 else min(learnt, key=priors.surprise)

    def grid(self, family: WarpFamily) -> Grid:
        if family not in self._grids:
            self._grids[family] = Grid(self.sketch.problem, family, self.sketch.intervals)
        return self._grids[family]

    def _from_spectra(self, family: WarpFamily, A: Array) -> State:
        return starts.from_spectra(
            self.grid(family), A, self.variance, self.warps, self.nonnegative
        )

    def _each_family(self, families: Sequence[WarpFamily], A: Array) -> list[Point]:
        """One start in each family. A richer one carries on from a simpler one with the same ends."""
        points: list[Point] = []
        for family in families:
            simpler = [p.state for p in points if p.state.family.pinned == family.pinned]
            if simpler:
                params = np.zeros((*simpler[0].params.shape[:2], len(family.scale)))
                params[..., 0] = (
                    simpler[0].params[..., 0] * family.scale[0] / simpler[0].family.scale[0]
                )
                points.append(self.descend(replace(simpler[0], params=params, family=family)))
            else:
                points.append(self.descend(self._from_spectra(family, A)))
        return points

    def descend(self, state: State) -> Point:
        """Alternate descent and leaps, under vague priors, until neither gains."""
        report("searching")
        problem, damping = self.sketch.problem, 1e-3
        for _ in range(10):
            state = covering(state, problem.time)
            objective = Objective(
                problem,
                Metric(self.variance),
                self.nonnegative,
                priors.vague_warp_precision(state),
                priors.vague_template_precision(state),
            )
            descent = minimise(Point(objective, state), 5, _TOL, damping)
            leap = jump(self.grid(state.family), descent.point)
            if leap is None and descent.converged:
                break
            state, damping = leap or descent.point.state, 1e-5
        return descent.point

    def learn(self, objective: Objective, state: State) -> Point:
        """Alternate learning the priors and fitting under them."""
        report("learning")
        point = Point(objective, state)
        for _ in range(_LEARNING_ROUNDS):
            point = Point(priors.relearnt(point), point.state)
            if leap := jump(self.grid(state.family), point):
                point = Point(point.objective, leap)
            point = minimise(point, 2, _TOL).point
        return point


def covering(state: State, time: Array) -> State:
    """Templates lengthened, by whole knots, to reach wherever a warp with free ends looks."""
    if state.family.pinned:
        return state
    curves = state.curves
    ends = state.family(state.params, time[:, None, [0, -1]])
    present = np.abs(state.C) >= 0.02 * np.abs(state.C).max(axis=0)
    ends = np.broadcast_to(ends, (*present.shape, 2))[present].clip(-0.6, 1.6)
    before = max(int(np.ceil((curves.low - ends.min()) / curves.step - 0.05)), 0)
    after = max(int(np.ceil((ends.max() - curves.high) / curves.step - 0.05)), 0)
    if not before + after:
        return state
    coefs = np.pad(curves.coefs, ((0, 0), (before, after)), mode="edge")
    longer = Splines(coefs, curves.low - before * curves.step, curves.high + after * curves.step)
    return replace(state, curves=longer).normalised()


def only_noise_left(point: Point) -> bool:
    """Whether the residual's low frequencies, however many are taken, hold no more than noise."""
    problem, state = point.objective.problem, point.state
    error = problem.residual(state.A, point.profiles)[0][:, : state.C.shape[1]]
    power = dct(error, norm="ortho") ** 2 / point.objective.metric.variance[:, None, None]
    total = np.cumsum(power.sum(axis=(0, 1)))
    count = error.shape[0] * error.shape[1] * np.arange(1, len(total) + 1)
    fitted = (state.C.size + state.params.size) * np.minimum(np.arange(len(total)) / 16, 1)
    return bool(np.all(total < 1.02 * (count - fitted) + 3 * np.sqrt(2 * count)))
