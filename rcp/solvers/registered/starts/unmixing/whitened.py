"""The search by unmixing, for compounds whose spectra share their channels.

It fits the sketch's R leading directions, whitened by the scatter of what the fit leaves of them.
A major peak's changes of shape then count for no more than a trace's noise, and yet the coupling is
hard: a descent is quick, and a trace gains nothing by holding a share of a major peak.
"""

from dataclasses import dataclass, replace

import numpy as np

from rcp._linalg import unit_columns
from rcp._typing import Array
from rcp.solvers.progress import report
from rcp.solvers.registered.learning import priors
from rcp.solvers.registered.optimiser.alignment import Grid, align, jump
from rcp.solvers.registered.optimiser.descent import NEAR, minimise
from rcp.solvers.registered.problem.objective import Objective, Point, State
from rcp.solvers.registered.problem.weights import Separable
from rcp.solvers.registered.starts.sketch.compression import Sketch
from rcp.solvers.registered.starts.unmixing.single_peaks import Unmixing
from rcp.warps import WarpFamily

_FLAT = 1.5  # ratio of two directions' powers, up to which both may be noise
_DWARFED = 20  # times the power of a further compound, at which the Rth direction is free of it
_ROUNDS, _STEPS = 3, 4  # of whitening, and of descent after each
_ENOUGH = 0.5  # in χ²
_SMOOTH = 4.0  # what is left is smooth, and worth this many times as much white noise
_GIVE = 0.03  # of its height: how much of another's peak a profile takes to keep a spectrum ≥ 0
_EXCHANGES = 12  # of the channels that count as negative


def stands_out(small: Sketch, rank: int) -> bool:
    """Whether the data have `rank` directions that are clear of the noise and of the others."""
    problem = small.problem
    if not 1 < rank <= problem.data.shape[1] or small.dynamic_range == 1:
        return False
    power = np.sum(problem.detrended(problem.data) ** 2, axis=2).T @ (1 / small.noise)
    spare = power[rank:] if len(power) > rank else np.zeros(1)
    return bool(power[:rank].min() > _DWARFED * (spare.max() - _FLAT * spare.min()))


@dataclass(frozen=True, eq=False)
class _Fit:
    state: State  # on the sketch's axes
    heights: Array  # (R,) of the profiles, in a usual sample
    scatter: Array  # (R, R) of the residual


class Whitened:
    """`intervals` are the templates', and `warps` is the number of warps to a slice."""

    def __init__(
        self, small: Sketch, rank: int, warps: int, family: WarpFamily, intervals: int
    ) -> None:
        self.small, self.rank, self.warps = small, rank, warps
        self.problem = replace(small.problem, data=small.problem.data[:, :rank])
        self.grid = Grid(self.problem, family, intervals)
        self.noise = small.noise * small.gain

    def run(self, sigma: float, tries: int, rng: np.random.Generator) -> State:
        """The best of `tries` starts, for the full data. `sigma` is the peaks' width."""
        starts = Unmixing(self.problem, self.rank, sigma).spectra(tries, rng)
        best = min(map(self._fitted, starts), key=lambda fit: np.linalg.slogdet(fit.scatter)[1])
        A = self.small.axes[:, : self.rank] @ best.state.A
        A = A @ least_negative(A / np.sqrt(np.median(self.small.noise)), _GIVE * best.heights)
        return replace(best.state, A=self.small.units[:, None] * A).normalised()

    def _fitted(self, A: Array) -> _Fit:
        report("searching")
        problem, A = self.problem, unit_columns(A)
        unmix = np.linalg.inv(A)
        weights = 1 / np.outer(_SMOOTH * self.noise, np.vecdot(unmix, unmix))
        C, params, curves = align(self.grid, unmix @ problem.data, weights, self.warps, "BC")
        state = State(A, C, params, curves, self.grid.family)
        warp_precision = priors.vague_warp_precision(state)
        profiles = curves(state.family(params, problem.time[:, None])) * C[:, :, None]
        for n in range(_ROUNDS):
            root = np.linalg.cholesky(self._scatter(state.A, profiles))
            whitened = replace(problem, data=np.linalg.solve(root, problem.data))
            even = Separable(whitened, self.noise.min() / self.noise)
            state = replace(state, A=np.linalg.solve(root, state.A)).normalised()
            templates = priors.vague_template_precision(state)
            point = Point(Objective(even, "BC", warp_precision, templates, _SMOOTH), state)
            point = point.under(template_precision=priors.zero_based(point, templates))
            if n and (leap := jump(self.grid, point)):
                point = Point(point.objective, leap)
            point = minimise(point, _STEPS, _ENOUGH, NEAR).point
            warp_precision = priors.learnt_warp_prior(point).precision
            state, profiles = replace(point.state, A=root @ point.state.A), point.profiles
        return _Fit(state, profiles.max(axis=2).mean(axis=0), self._scatter(state.A, profiles))

    def _scatter(self, A: Array, profiles: Array) -> Array:
        """(R, R) for one scan of the quietest sample."""
        problem = self.problem
        left = problem.masked(problem.detrended(problem.data - A @ profiles))
        scatter = np.einsum("k,krs->rs", self.noise.min() / self.noise, left @ left.mT)
        # The ridge is for data with no noise.
        return scatter / problem.observed.sum() + 1e-12 * np.eye(self.rank) * scatter.trace()


def least_negative(A: Array, give: Array) -> Array:
    """(R, R) that adds to each spectrum what it needs of the others to be non-negative.

    The data hardly say how much of a major's spectrum a trace's holds, and to clip it would turn it
    out of their span. `A` is in units of the noise, and each profile may `give` (R,) this much.
    """
    R = A.shape[1]
    mixing = np.eye(R)
    for r in range(R):
        others = np.arange(R) != r
        columns, shares = A[:, others] * give[others], np.zeros(R - 1)
        for _ in range(_EXCHANGES):
            negative = A[:, r] + columns @ shares < 0
            rows = np.vstack([columns[negative], np.eye(R - 1)])
            shares = np.linalg.lstsq(rows, np.r_[-A[negative, r], np.zeros(R - 1)])[0]
        mixing[others, r] = shares * give[others]
    return mixing
