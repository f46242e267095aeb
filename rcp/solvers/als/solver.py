"""Algorithm 2: alternating least squares for Registered CP."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from rcp._dataset import Dataset, time_span
from rcp._typing import Array
from rcp.solvers import cp
from rcp.solvers.als.aligner import Aligner
from rcp.solvers.alternating import Factors, descend, least_squares
from rcp.solvers.contract import Solution
from rcp.solvers.grid import Grid
from rcp.warps import Exponential, Registration, Splines

_CP_ITERATIONS = 100
_DEFAULT_RHO = 0.1
# The first iterations search β widely. Later ones follow it, with a look at the grid now and then.
_WIDE_ITERATIONS, _WIDE_PROBES = 5, 8
_GRID_EVERY, _PROBES = 25, 2
# λ stops at this multiple of the data's sum of squares, where the coupling is as good as hard.
_HARD = 1e8


def solve(
    data: Dataset,
    rank: int,
    rng: np.random.Generator,
    *,
    starts: int = 1,
    max_iter: int = 500,
    tol: float = 1e-6,
    nonnegative: str = "ABC",
    shared_warp: bool = False,
    rho: float | None = None,
    snr: float | None = None,
    growth: float = 1.0,
    noise: Array | None = None,
) -> Solution:
    """`rho` is equation 13's factor. Without it, `snr` gives equation 11's."""
    if rho is None:
        rho = _DEFAULT_RHO if snr is None else 10 ** (-snr / 10)
    grid = Grid.of(data)
    weights = None if noise is None else (np.min(noise) / noise) ** 2

    def attempt(n: int) -> tuple[float, Solution]:
        factors = Factors(grid, rank, rng, nonnegative, weights)
        start_from_cp(factors)
        aligner = Aligner(factors.B[0], np.zeros((len(factors.B), 1 if shared_warp else rank)))
        coupling = Coupling(factors, rho, growth)
        costs, stage = iterations(factors, aligner, coupling), f"start {n + 1} of {starts}"
        descent = descend(costs, max_iter, tol, stage, coupling.is_steady)
        registration = _registration(factors.B, aligner, data, shared_warp)
        solution = descent.solution(
            factors.A, grid.at_scans(factors.B), factors.C, registration=registration
        )
        # Each start has its own λ, so starts are compared by how well their templates fit.
        factors.B = aligner.warped
        return factors.cost(), solution

    return min(map(attempt, range(starts)), key=lambda pair: pair[0])[1]


def start_from_cp(factors: Factors) -> None:
    """The paper's start: 100 iterations of CP-ALS, whose B every slice takes as its own."""
    for _ in range(_CP_ITERATIONS):
        cp.sweep(factors)
    factors.normalise_B()
    factors.B = factors.B.repeat(len(factors.C), axis=0)


class Coupling:
    """Each slice's λ: λ⁰ in the first iteration, then λ¹, which grows up to a ceiling."""

    def __init__(self, factors: Factors, rho: float, growth: float) -> None:
        self.factors, self.rho, self.growth = factors, rho, growth
        self.lambdas = self._previous = lambda_rule(factors, factors.B, rho)

    def update(self, gaps: Array, iteration: int) -> None:
        self._previous = self.lambdas
        if iteration == 0:
            self.lambdas = lambda_rule(self.factors, gaps, self.rho)
        else:
            self.lambdas = _grown(self.lambdas, self.growth, self.factors)

    def is_steady(self) -> bool:
        """While λ grows, the cost also stands still where it merely turns."""
        return np.array_equal(self.lambdas, self._previous)


def iterations(factors: Factors, aligner: Aligner, coupling: Coupling) -> Iterator[float]:
    """The loop of Algorithm 2. Yields the cost (equation 4) after each iteration."""
    for n in count():
        factors.update_A()
        factors.update_C()
        update_B(factors, aligner.warped, coupling.lambdas)
        factors.normalise_B()
        factors.impute()
        update_alignment(aligner, factors.B, n)
        gaps = factors.B - aligner.warped
        coupling.update(gaps, n)
        yield factors.cost(coupling.lambdas * np.vecdot(gaps, gaps).sum(axis=1))


def update_B(factors: Factors, warped: Array, lambdas: Array) -> None:
    """Equation 8: fit each B_k to its slice, drawn towards the warped templates by λ_k."""
    C, pull = factors.C[..., None], lambdas[:, None, None]
    gram = (factors.A.T @ factors.A) * C * C.mT + pull * np.eye(C.shape[1])
    rhs = C * factors.AtM + pull * warped
    factors.B = least_squares(gram, rhs, factors.B, "B" in factors.nonnegative)


def update_alignment(aligner: Aligner, B: Array, iteration: int) -> None:
    """One pass of Algorithm 1, from the best curve at first and the last templates afterwards."""
    if iteration == 0:
        aligner.take_best_curve(B)
    wide = iteration < _WIDE_ITERATIONS
    if wide or iteration % _GRID_EVERY == 0:
        aligner.grid_search(B)
    aligner.golden_search(B, _WIDE_PROBES if wide else _PROBES)
    aligner.take_mean(B)


def lambda_rule(factors: Factors, gaps: Array, rho: float) -> Array:
    """Equations 11 and 13: ρ‖M_k − A D_k B_kᵀ‖² / ‖gap_k‖².

    The gap is B_k for λ⁰, and B_k − B*[Γ_k] for λ¹, where it can be zero.
    """
    sizes = np.maximum(np.sum(gaps**2, axis=(1, 2)), 1e-12)
    return _grown(factors.residuals() / sizes, rho, factors)


def _grown(lambdas: Array, factor: float, factors: Factors) -> Array:
    return np.minimum(lambdas * min(factor, 1e100), _HARD * factors.total)


def _registration(B: Array, aligner: Aligner, data: Dataset, shared: bool) -> Registration:
    return Registration(
        Exponential(),
        Splines.through(aligner.templates),
        np.broadcast_to(aligner.beta, B.shape[:2])[..., None].copy(),
        time_span(data.times),
        shared=shared,
        softness=np.sqrt(np.mean((B - aligner.warped) ** 2, axis=(0, 2))),
    )
