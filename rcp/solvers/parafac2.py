"""PARAFAC2 from TensorLy: each slice has its own profiles, with one cross-product B_kᵀB_k."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rcp._dataset import Dataset
from rcp._errors import InputError
from rcp._typing import Array
from rcp.solvers import progress
from rcp.solvers.alternating import Descent
from rcp.solvers.contract import Solution

_B_IS_FREE = "parafac2 cannot hold B non-negative, so B was left free; parafac2-nn can"


def solve(
    data: Dataset,
    rank: int,
    rng: np.random.Generator,
    *,
    starts: int = 5,
    max_iter: int = 500,
    tol: float = 1e-8,
    nonnegative: str = "",
) -> Solution:
    from tensorly.decomposition import parafac2

    if rank > len(data.channels):
        raise InputError(
            f"parafac2 needs a rank of at most the number of channels, {len(data.channels)}, "
            f"not {rank}"
        )

    def attempt(matrices: list[Array], **shared: Any) -> Solution:
        (weights, (C, core, A), projections), errors = parafac2(
            matrices,
            rank,
            n_iter_max=max_iter,
            tol=max(tol, 1e-300),  # at 0, TensorLy keeps no errors and its line search fails
            nn_modes=[mode for mode, name in [(0, "C"), (2, "A")] if name in nonnegative] or None,
            **shared,
        )
        # TensorLy's error for an exact fit can be the root of a negative rounding error.
        errors = np.nan_to_num(errors)
        converged = len(errors) > 1 and bool(abs(errors[-2] - errors[-1]) < tol)
        return Descent((errors**2).tolist(), converged, max_iter, tol).solution(
            A,
            [projection @ core for projection in projections],
            C * weights,
            warnings=(_B_IS_FREE,) if "B" in nonnegative else (),
        )

    return best_start(attempt, data, rank, rng, starts)


def best_start(
    attempt: Callable[..., Solution],
    data: Dataset,
    rank: int,
    rng: np.random.Generator,
    starts: int,
) -> Solution:
    """Run a library's PARAFAC2 from random starts, and keep the best that did not break down.

    `attempt` gets the time × channel matrices, and the arguments that both libraries name alike.
    """
    if rank > (shortest := min(map(len, data.times))):
        raise InputError(f"PARAFAC2 needs at least {rank} scans in each sample, not {shortest}")
    matrices = [np.nan_to_num(m.T) for m in data.slices]
    # A slice with no value at all is fitted as zero: the libraries would divide by its count.
    seen = [~np.isnan(m.T) | np.isnan(m).all() for m in data.slices]
    mask = None if all(s.all() for s in seen) else [s.astype(float) for s in seen]
    found = []
    for n, seed in enumerate(rng.integers(2**32, size=starts).tolist()):
        progress.report(f"start {n + 1} of {starts}")
        try:
            with np.errstate(all="ignore"):
                solution = attempt(matrices, mask=mask, random_state=seed, return_errors=True)
        except np.linalg.LinAlgError:
            continue
        if all(np.isfinite(factor).all() for factor in [solution.A, *solution.B, solution.C]):
            found.append(solution)
    if not found:
        raise InputError(
            f"PARAFAC2 broke down in every start: the data do not hold {rank} components that it "
            "can tell apart; try a lower rank"
        )
    return min(found, key=lambda solution: solution.history[-1])
