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

# The starts' order is settled at this tolerance, so only the best one goes on to `tol`.
_RANKING_TOL = 1e-6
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

    matrices, mask = library_input(data, rank)
    if rank > len(data.channels):
        raise InputError(
            f"parafac2 needs a rank of at most the {len(data.channels)} channels, not {rank}"
        )
    # Complete slices can be rotated along time into at most I rows, which changes no residual.
    pairs = [np.linalg.qr(m) if mask is None else (None, m) for m in matrices]
    modes = [mode for mode, name in [(0, "C"), (2, "A")] if name in nonnegative]

    def run(state: Any, init: Any, iterations: int, tol: float) -> tuple[Any, list[float]]:
        model, errors = parafac2(
            [rows for _, rows in pairs],
            rank,
            n_iter_max=iterations,
            init=init,
            tol=max(tol, 1e-300),  # at 0, TensorLy keeps no errors and its line search fails
            nn_modes=modes or None,
            random_state=state,
            return_errors=True,
            mask=mask,
        )
        # TensorLy's error for an exact fit can be the root of a negative rounding error.
        return model, np.nan_to_num(errors).tolist()

    rough = tol if starts == 1 else max(tol, _RANKING_TOL)
    model, errors = best_start(lambda state: run(state, "random", max_iter, rough), starts, rng)
    if _settled(errors, rough) and not _settled(errors, tol):
        # From the seventh iteration on, TensorLy records one error for every two.
        left = max_iter - max(len(errors), 2 * len(errors) - 6)
        if left > 0:
            model, more = best_start(lambda state: run(state, model, left, tol), 1, rng)
            errors += more

    weights, (C, core, A), projections = model
    B = [
        p @ core if q is None else q @ p @ core
        for (q, _), p in zip(pairs, projections, strict=True)
    ]
    descent = Descent([e**2 for e in errors], _settled(errors, tol), max_iter, tol)
    return descent.solution(A, B, C * weights, warnings=(_B_IS_FREE,) * ("B" in nonnegative))


def library_input(data: Dataset, rank: int) -> tuple[list[Array], list[Array] | None]:
    """Time × channel matrices, and masks if a value is missing, for TensorLy and MatCoupLy."""
    if rank > (shortest := min(map(len, data.times))):
        raise InputError(f"PARAFAC2 needs a rank of at most the {shortest} scans, not {rank}")
    # A slice with no value at all is fitted as zero: the libraries would divide by its count.
    seen = [~np.isnan(m.T) | np.isnan(m).all() for m in data.slices]
    mask = None if all(s.all() for s in seen) else [s.astype(float) for s in seen]
    return [np.nan_to_num(m.T) for m in data.slices], mask


def best_start(
    attempt: Callable[[np.random.RandomState], tuple[Any, list[float]]],
    starts: int,
    rng: np.random.Generator,
) -> tuple[Any, list[float]]:
    """The model and errors of the best of a library's starts that did not break down.

    In both libraries' models, the second item holds the factors.
    """
    found = []
    for n, seed in enumerate(rng.integers(2**32, size=starts)):
        progress.report(f"start {n + 1} of {starts}")
        try:
            with np.errstate(all="ignore"):
                model, errors = attempt(np.random.RandomState(seed))
        except np.linalg.LinAlgError:
            continue
        if all(np.isfinite(np.vstack(factor)).all() for factor in model[1]):
            found.append((model, errors))
    if not found:
        raise InputError(
            "PARAFAC2 broke down: the data hold fewer components than the rank; try a lower one"
        )
    return min(found, key=lambda pair: pair[1][-1])


def _settled(errors: list[float], tol: float) -> bool:
    return len(errors) > 1 and abs(errors[-2] - errors[-1]) < tol
