"""The `rcp` solver: Registered CP by Levenberg–Marquardt, with priors learnt from the data.

`driver` holds the stages in order, and docs/solver.md the method.
"""

import numpy as np

from rcp._dataset import Dataset, time_span
from rcp._errors import InputError
from rcp._typing import Array
from rcp.solvers.contract import Solution
from rcp.warps import FAMILIES, make_family


def solve(
    data: Dataset,
    rank: int,
    rng: np.random.Generator,
    *,
    warp: str = "auto",
    degree: int | None = None,
    knots: int | None = None,
    shared_warp: bool = False,
    coupling: str = "auto",
    baseline: bool = False,
    nonnegative: str = "ABC",
    noise: Array | None = None,
    starts: int = 10,
    max_iter: int = 100,
    tol: float = 1e-5,
) -> Solution:
    from rcp.solvers.registered.driver import run  # numba is slow to import

    if warp not in ("auto", "bspline") and (degree, knots) != (None, None):
        raise InputError(f"degree and knots belong to warp 'bspline', not to {warp!r}")
    _check_times(data)
    names = FAMILIES if warp == "auto" else [warp]
    return run(
        data,
        rank,
        rng,
        [make_family(name, degree=degree, knots=knots) for name in names],
        shared=shared_warp,
        coupling=coupling,
        baseline=baseline,
        nonnegative=nonnegative,
        noise=noise,
        starts=starts,
        max_iter=max_iter,
        tol=tol,
    )


def _check_times(data: Dataset) -> None:
    start, end = time_span(data.times)
    for name, t in zip(data.samples, data.times, strict=True):
        if len(t) < 5:
            raise InputError(f"sample {name!r} has {len(t)} scans; the rcp solver needs 5 or more")
        if t[-1] - t[0] < 0.1 * (end - start):
            raise InputError(
                f"sample {name!r} runs from {t[0]:g} to {t[-1]:g}, under a tenth of the data's "
                f"{start:g} to {end:g}; choose a window that the samples share"
            )
