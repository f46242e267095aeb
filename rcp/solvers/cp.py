"""Plain CP by alternating least squares: one profile for all slices."""

from collections.abc import Iterator

import numpy as np

from rcp._dataset import Dataset
from rcp.solvers.alternating import Factors, best_of, descend, least_squares
from rcp.solvers.contract import Solution
from rcp.solvers.grid import Grid


def solve(
    data: Dataset,
    rank: int,
    rng: np.random.Generator,
    *,
    starts: int = 3,
    max_iter: int = 500,
    tol: float = 1e-7,
    nonnegative: str = "",
) -> Solution:
    grid = Grid.of(data)

    def attempt(stage: str) -> Solution:
        factors = Factors(grid, rank, rng, nonnegative)
        descent = descend(_iterations(factors), max_iter, tol, stage)
        return descent.solution(factors.A, grid.at_scans(factors.B), factors.C)

    return best_of(starts, attempt)


def sweep(factors: Factors) -> None:
    """One iteration of CP-ALS."""
    update_shared_B(factors)
    factors.update_A()
    factors.update_C()
    factors.impute()


def update_shared_B(factors: Factors) -> None:
    """Minimise equation 2 over one B for all slices."""
    weighted = factors.weights[:, None] * factors.C
    gram = (factors.A.T @ factors.A) * (weighted.T @ factors.C)
    rhs = np.einsum("kr,krj->rj", weighted, factors.AtM)
    factors.B = least_squares(gram, rhs, factors.B[0], "B" in factors.nonnegative)[None]


def _iterations(factors: Factors) -> Iterator[float]:
    while True:
        sweep(factors)
        yield factors.cost()
