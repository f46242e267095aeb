"""The search for peaks of very different size: add one where the residual is clearest, and refit.

It works on the full data, since no compression by size would keep a trace. Its weights and its soft
coupling both allow for misfit, so that what a major peak leaves is not taken for a compound.
"""

from dataclasses import replace

import numpy as np

from rcp._typing import Array
from rcp.model.noise import Noise
from rcp.solvers.progress import report
from rcp.solvers.registered import priors
from rcp.solvers.registered.alignment import Grid, place
from rcp.solvers.registered.coupling import softened
from rcp.solvers.registered.detection import Match, MatchedFilter, chance_evidence, peak_width
from rcp.solvers.registered.noise import tolerant, weighted
from rcp.solvers.registered.objective import Objective, Point, State
from rcp.solvers.registered.optimiser import minimise
from rcp.solvers.registered.problem import Problem
from rcp.solvers.registered.seeding import Seeder, capped, first_softness, joined, main_channels
from rcp.solvers.registered.sketch import MOST_COEFFICIENTS
from rcp.solvers.registered.spectra import Sparsity
from rcp.solvers.registered.weights import Entrywise
from rcp.warps import WarpFamily

_KNOT_SPACING = 0.8  # in σ; cubic splines then miss a Gaussian by a thousandth of its height
_FEWEST_INTERVALS = 8
_FILTER_STEP = 0.85  # in σ, between the places tried; a peak between two loses 5% of its z score
_STEPS, _DAMPING = 3, 1e-3  # of the descent after each change
_ENOUGH = 0.01  # of the cost: a smaller gain ends that descent
_REPAIRS = 2  # further descents, if the last peak leaves the residual with another
_SLIGHT = 0.1  # of the weakest component's χ²: a peak with less would not replace it
_PEAK_SCANS = 5  # in σ: the scans in which a peak shows
_STRETCH = 0.2  # standard deviation of a peak's log width over the samples
_OWN_DRIFT = 0.3  # in σ: the least that a peak is expected to stray from its sample's drift
_REACH = 3  # in σ: how far from its sample's drift a new peak is sought
_MOST_DEVIATION = 10  # standard deviations; more is left from where a peak no longer stands


class Growth:
    """`size` (K, I, J) is each entry's height above its trace's bottom."""

    def __init__(self, problem: Problem, noise: Noise, size: Array, rank: int) -> None:
        K, I, J = problem.data.shape
        weights = weighted(problem, tolerant(noise), size)
        assert isinstance(weights, Entrywise)
        self.problem, self.weights, self.chance = problem, weights, chance_evidence(I)
        self.width = peak_width(size, 1 / noise._variance(size))  # σ in scans
        self.sigma = self.width * float(np.median(np.diff(problem.time)))
        needed = int(1 / (_KNOT_SPACING * self.sigma))
        intervals = max(min(needed, MOST_COEFFICIENTS // rank), _FEWEST_INTERVALS)
        self.too_fine = needed > 2 * intervals
        time = np.broadcast_to(problem.time, (K, J))
        self.seeder = Seeder(time, self.sigma, intervals, MatchedFilter(J, self.width))
        self.matched = MatchedFilter(J, self.width, max(int(_FILTER_STEP * self.width), 1))
        self.norms = self.matched.norms(weights.at())

    def run(self, rank: int) -> tuple[Point, bool]:
        """A fit with `rank` peaks, and whether each is real and no other is left."""
        point, real = None, True
        for _ in range(rank):
            residual = self.residual(point)
            match = self.match(residual)
            real &= bool(match.evidence.max() > self.chance)
            k, n = np.unravel_index(match.evidence.argmax(), match.evidence.shape)
            new = self.seed(point, residual, match, int(k), int(n))
            point = self.refitted(new if point is None else joined(point.state, new))
        assert point is not None
        for _ in range(_REPAIRS):
            if complete := self.is_complete(point):
                break
            point = self.refitted(point.state)
        return point, real and complete

    def residual(self, point: Point | None) -> Array:
        """(K, I, J) the weighted residual."""
        if point is None:
            return self.weights.weighted_data
        residual = point.fitted()[1]
        residual *= self.weights.at()
        return residual

    def match(self, residual: Array) -> Match:
        return self.matched.match(residual, self.norms)

    def seed(self, point: Point | None, residual: Array, match: Match, k: int, n: int) -> State:
        """The component that place `n` of sample `k` shows in the `match` of `point`'s residual."""
        spectrum = main_channels(match.z[k, :, n], self.norms[k, :, n])
        rows = np.flatnonzero(spectrum)
        gradient = spectrum[rows] @ residual[:, rows]
        precision = spectrum[rows] ** 2 @ self.weights.at()[:, rows]
        drift = np.zeros(len(residual)) if point is None else _drift(point)
        expected = self.seeder.time[k, self.matched.scans[n]] + drift - drift[k]
        return self.seeder.seed(spectrum, gradient, precision, expected, _REACH)

    def refitted(self, state: State) -> Point:
        """A few steps from `state`. Channels that hold further compounds count for less in them."""
        report("searching")
        point = self.evaluated(state)
        K, _, J = self.problem.data.shape
        surplus = np.maximum(self.weights.channel_misfit(point.projection) - K * J, 0)
        trust = 1 / (1 + surplus / (K * _PEAK_SCANS * self.width))
        sparsity = Sparsity.of(point.state.A, point.projection.normal)
        point = point.under(sparsity=sparsity, weights=self.weights.trusting(trust))
        return minimise(point, _STEPS, _ENOUGH * point.cost, _DAMPING).point

    def evaluated(self, state: State) -> Point:
        """`state` under priors that only keep it within reason."""
        state = state.normalised()
        assert state.deviations is not None
        shapes = state.curves(state.family(state.params, self.problem.time[:, None]))
        sd = first_softness(state.C.shape[1]).sd(state.C, shapes)
        templates = priors.learnt_template_precision(state)
        objective = Objective(self.weights, "ABC", self._warp_precision(state), templates, 1.0, sd)
        w = np.clip(state.deviations, -_MOST_DEVIATION * sd, _MOST_DEVIATION * sd)
        return Point(objective, replace(state, deviations=w))

    def _warp_precision(self, state: State) -> Array:
        """A drift that a sample's peaks share, and one of each peak's own, as large as they are."""
        shifts, weight = _shifts(state), (state.C > 0) + 1e-9
        common = np.average(shifts, axis=1, weights=weight)
        own = np.average((shifts - common[:, None]) ** 2, axis=0, weights=weight)
        spread = np.diag(np.tile([0, _STRETCH**2], len(own)))
        spread[::2, ::2] = np.mean(common**2) + self.sigma**2
        spread[::2, ::2] += np.diag(own + (_OWN_DRIFT * self.sigma) ** 2)
        change = priors.at_the_peaks(state)
        return change.T @ np.linalg.solve(spread, change)

    def is_complete(self, point: Point) -> bool:
        """Whether the residual is free of peaks, beside the least of those that were fitted."""
        left = self.match(self.residual(point)).evidence.max()
        weakest = point.signal_to_noise.max(axis=0).min() ** 2
        return bool(left < max(self.chance, _SLIGHT * weakest))

    def judged(self, point: Point) -> Point:
        """Any fit of these data, under the allowance for misfit that growth makes."""
        point = point.under(weights=self.weights, inflation=1.0, sparsity=None)
        point = softened(point, first_softness(point.state.C.shape[1]))
        return minimise(point, _STEPS, _ENOUGH * point.cost).point

    def converted(self, point: Point, family: WarpFamily, warps: int) -> Point:
        """A fit as near to `point` as another family, or a shared warp, can come."""
        state, objective = point.state, point.objective
        grid = Grid(objective.problem, family, self.seeder.intervals)
        weights = capped(point.precision, np.abs(point.profiles).max(axis=2, keepdims=True))
        C, params, _ = place(grid, state.curves, point.profiles, weights, warps, "ABC")
        moved = State(state.A, C, params, state.curves, family)
        held = Objective(objective.weights, "ABC", priors.vague_warp_precision(moved), None)
        free = {"template_precision": objective.template_precision, "sparsity": objective.sparsity}
        point = softened(Point(held, moved), first_softness(C.shape[1]), **free)
        return minimise(point, 2 * _STEPS, _ENOUGH * point.cost).point


def _shifts(state: State) -> Array:
    """(K, R): how much earlier than its template each peak comes."""
    return (state.params.reshape(len(state.C), -1) @ priors.at_the_peaks(state).T)[:, ::2]


def _drift(point: Point) -> Array:
    """(K,): how much later than usual each sample's peaks come."""
    weight = point.presence**2 + 1e-9
    return -(_shifts(point.state) * weight).sum(axis=1) / (weight.sum(axis=1) + 0.01)
