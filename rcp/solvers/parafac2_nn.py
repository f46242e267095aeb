"""PARAFAC2 from MatCoupLy, whose AO-ADMM can hold the profiles non-negative too."""

from typing import Any

import numpy as np

from rcp._dataset import Dataset
from rcp._errors import import_extra
from rcp.solvers.alternating import Descent
from rcp.solvers.contract import Solution
from rcp.solvers.parafac2 import best_start, library_input


def solve(
    data: Dataset,
    rank: int,
    rng: np.random.Generator,
    *,
    starts: int = 1,
    max_iter: int = 1000,
    tol: float = 1e-8,
    nonnegative: str = "ABC",
) -> Solution:
    library = import_extra("matcouply.decomposition", "matcouply", "the parafac2-nn solver")
    matrices, mask = library_input(data, rank)

    def attempt(state: np.random.RandomState) -> tuple[Any, list[float]]:
        (_, factors), diagnostics = library.parafac2_aoadmm(
            matrices,
            rank,
            n_iter_max=max_iter,
            tol=tol,
            non_negative={mode: True for mode, name in enumerate("CBA") if name in nonnegative},
            random_state=state,
            return_errors=True,
            mask=mask,
        )
        converged = bool(diagnostics.satisfied_stopping_condition)
        return (converged, factors), np.nan_to_num(diagnostics.rec_errors[1:]).tolist()

    (converged, (C, B, A)), errors = best_start(
        attempt, starts, rng, matrices, rank, bool(nonnegative)
    )
    # ADMM meets its constraints only to a tolerance.
    low = {name: 0 if name in nonnegative else -np.inf for name in "ABC"}
    return Descent([e**2 for e in errors], converged, max_iter, tol).solution(
        np.maximum(A, low["A"]), [np.maximum(b, low["B"]) for b in B], np.maximum(C, low["C"])
    )
