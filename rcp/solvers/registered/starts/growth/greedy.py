"""The search for peaks of very different size: add one where the residual is clearest, and refit.

It works on the full data, since no compression by size would keep a trace. Its weights and its soft
coupling both allow for misfit, so that what a major peak leaves is not taken for a compound.
"""

import numpy as np

from rcp._typing import Array
from rcp.model.apexes import resolved_peaks
from rcp.model.noise import Noise
from rcp.solvers.progress import report
from rcp.solvers.registered.learning import priors
from rcp.solvers.registered.learning.coupling import softened
from rcp.solvers.registered.noise.estimation import robust, weighted
from rcp.solvers.registered.optimiser.alignment import Grid, place
from rcp.solvers.registered.optimiser.descent import FEW_STEPS, minimise
from rcp.solvers.registered.problem.data import Problem
from rcp.solvers.registered.problem.objective import Objective, Point, State
from rcp.solvers.registered.problem.weights import Entrywise
from rcp.solvers.registered.starts.growth.new_peak import (
    Seeder,
    capped,
    first_softness,
    joined,
    main_channels,
)
from rcp.solvers.registered.starts.growth.robust import ENOUGH, Robust, peak_shifts
from rcp.solvers.registered.starts.like_spectra import one_peak_each
from rcp.solvers.registered.starts.matched_filter import (
    Match,
    MatchedFilter,
    chance_evidence,
    peak_width,
)
from rcp.solvers.registered.starts.sketch.compression import FEWEST_INTERVALS, MOST_COEFFICIENTS
from rcp.warps import WarpFamily

KNOT_SPACING = 0.8  # in σ; cubic splines then miss a Gaussian by a thousandth of its height
_FILTER_STEP = 0.85  # in σ, between the places tried; a peak between two loses 5% of its z score
_REPAIRS = 2  # further descents, if the last peak leaves the residual with another
_SLIGHT = 0.1  # of the weakest component's χ²: a peak with less would not replace it


class Growth:
    """`size` (K, I, J) is each entry's height above its trace's bottom."""

    def __init__(self, problem: Problem, noise: Noise, size: Array, rank: int) -> None:
        K, I, J = problem.data.shape
        weights = weighted(problem, robust(noise), size)
        assert isinstance(weights, Entrywise)
        self.problem, self.weights, self.chance = problem, weights, chance_evidence(I)
        self.width = peak_width(size, 1 / noise._variance(size))  # σ in scans
        self.sigma = self.width * float(np.median(np.diff(problem.time)))
        needed = int(1 / (KNOT_SPACING * self.sigma))
        intervals = max(min(needed, MOST_COEFFICIENTS // rank), FEWEST_INTERVALS)
        self.too_fine = needed > 2 * intervals
        time = np.broadcast_to(problem.time, (K, J))
        self.seeder = Seeder(time, self.sigma, intervals, MatchedFilter(J, self.width))
        self.matched = MatchedFilter(J, self.width, max(int(_FILTER_STEP * self.width), 1))
        self.robust = Robust(weights, self.width, self.sigma)
        self.norms = self.matched.norms(weights.at())

    def run(self, rank: int) -> tuple[Point, bool]:
        """A fit with `rank` peaks, and whether each is real and no other is left."""
        point, real = None, True
        for _ in range(rank):
            report("searching")
            point = point and self.released(point)
            residual = self.residual(point)
            match = self.match(residual)
            real &= bool(match.evidence.max() > self.chance)
            k, n = np.unravel_index(match.evidence.argmax(), match.evidence.shape)
            new = self.seed(point, residual, match, int(k), int(n))
            point = self.robust.refitted(new if point is None else joined(point.state, new))
        assert point is not None
        for _ in range(_REPAIRS):
            if complete := self.is_complete(point):
                break
            point = self.robust.refitted(point.state)
        return point, real and complete

    def released(self, point: Point) -> Point:
        """`point` without the neighbours of like spectrum that its templates have grown over."""
        z = np.linalg.norm(point.signal_to_noise, axis=0)
        several = np.array(
            [len(tops) > 1 for tops in map(resolved_peaks, point.state.curves.coefs, z)]
        )
        return self.robust.evaluated(one_peak_each(point, several)) if several.any() else point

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
        return self.seeder.seed(spectrum, gradient, precision, expected)

    def is_complete(self, point: Point) -> bool:
        """Whether the residual is free of peaks, beside the least of those that were fitted."""
        left = self.match(self.residual(point)).evidence.max()
        weakest = point.signal_to_noise.max(axis=0).min() ** 2
        return bool(left < max(self.chance, _SLIGHT * weakest))

    def judged(self, point: Point) -> Point:
        """Any fit of these data, under the allowance for misfit that growth makes."""
        point = point.under(weights=self.weights, inflation=1.0, sparsity=None)
        point = softened(point, first_softness(point.state.C.shape[1]))
        return minimise(point, FEW_STEPS, ENOUGH * point.cost).point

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
        return minimise(point, 2 * FEW_STEPS, ENOUGH * point.cost).point


def _drift(point: Point) -> Array:
    """(K,): how much later than usual each sample's peaks come."""
    weight = point.presence**2 + 1e-9
    return -(peak_shifts(point.state) * weight).sum(axis=1) / (weight.sum(axis=1) + 0.01)
