"""PARAFAC2 as TensorLy fits it: each slice has its own profiles, with one B_kᵀB_k for all."""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from typing import Any

import numpy as np

from rcp._dataset import Dataset
from rcp._errors import InputError
from rcp._typing import Array
from rcp.solvers import progress
from rcp.solvers.alternating import Descent
from rcp.solvers.contract import Solution
from rcp.solvers.parafac2_direct import direct_fit

# The starts' order is settled at this tolerance, so only the best one goes on to `tol`.
_RANKING_TOL = 1e-6
# With non-negativity, a sixth of the starts can break down on data that the others fit well.
_SPARE_STARTS = 20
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
    from tensorly.random import random_parafac2

    matrices, mask = library_input(data, rank)
    if rank > len(data.channels):
        raise InputError(
            f"parafac2 needs a rank of at most the {len(data.channels)} channels, not {rank}"
        )
    # Complete slices can be rotated along time into at most I rows, which changes no residual.
    pairs = [np.linalg.qr(m) if mask is None else (None, m) for m in matrices]
    modes = [mode for mode, name in [(0, "C"), (2, "A")] if name in nonnegative]
    reduced = [rows for _, rows in pairs]

    def run(start: Any, iterations: int, tol: float) -> tuple[Any, list[float]]:
        """From a model, or from a random state."""
        is_random = isinstance(start, np.random.RandomState)
        if mask is None and not modes:
            if is_random:
                start = random_parafac2([m.shape for m in reduced], rank, random_state=start)
            factors, projections, errors = direct_fit(reduced, start[1], iterations, tol)
            return (np.ones(rank), factors, projections), errors
        model, errors = parafac2(
            reduced,
            rank,
            n_iter_max=iterations,
            init="random" if is_random else deepcopy(start),  # TensorLy writes into it
            tol=max(tol, 1e-300),  # at 0, TensorLy keeps no errors and its line search fails
            nn_modes=modes or None,
            random_state=start if is_random else 0,
            return_errors=True,
            mask=mask,
        )
        # TensorLy's error for an exact fit can be the root of a negative rounding error.
        return model, np.nan_to_num(errors).tolist()

    rough = tol if starts == 1 else max(tol, _RANKING_TOL)
    model, errors = best_start(
        lambda state: run(state, max_iter, rough), starts, rng, matrices, rank, bool(modes)
    )
    # From the seventh iteration on, TensorLy records one error for every two.
    left = max_iter - max(len(errors), 2 * len(errors) - 6)
    if _settled(errors, rough) and not _settled(errors, tol) and left > 0:
        with suppress(np.linalg.LinAlgError):  # the fit then stands as it is, unconverged
            model, more = _finite(run, model, left, tol)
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
    matrices: list[Array],
    rank: int,
    nonnegative: bool,
) -> tuple[Any, list[float]]:
    """The model and errors of the best of a library's starts. One that breaks down is drawn again.

    The last three arguments serve to say why, if all do.
    """
    found: list[tuple[Any, list[float]]] = []
    for seed in rng.integers(2**32, size=2 * starts + _SPARE_STARTS):
        progress.report(f"start {len(found) + 1} of {starts}")
        try:
            found.append(_finite(attempt, np.random.RandomState(seed)))
        except np.linalg.LinAlgError as error:
            failure = str(error).lower()
        if len(found) == starts:
            break
    if found:
        return min(found, key=lambda pair: pair[1][-1])
    if (held := np.linalg.matrix_rank(np.vstack(matrices))) < rank:
        cause = f"the data hold only {held} independent spectra; try that rank"
    elif nonnegative:
        cause = "non-negativity set a whole component to zero; try without it, or a lower rank"
    else:
        cause = "two components became one, or one vanished; try a lower rank"
    raise InputError(f"PARAFAC2 broke down in every start ({failure}): {cause}")


def _finite(fit: Callable[..., tuple[Any, list[float]]], *args: Any) -> tuple[Any, list[float]]:
    with np.errstate(all="ignore"):
        model, errors = fit(*args)
    # In both libraries' models, the second item holds the factors.
    if not all(np.isfinite(np.vstack(factor)).all() for factor in model[1]):
        raise np.linalg.LinAlgError("factors that are not finite")
    return model, errors


def _settled(errors: list[float], tol: float) -> bool:
    return len(errors) > 1 and abs(errors[-2] - errors[-1]) < tol
