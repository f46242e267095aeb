"""The solver's stages in order: learn the noise, search, and polish."""

from dataclasses import replace

import numpy as np

from rcp._dataset import Dataset, time_span
from rcp._errors import InputError
from rcp._typing import Array
from rcp.solvers.contract import Solution
from rcp.solvers.registered.noise.estimation import from_roughness
from rcp.solvers.registered.polish import Polish
from rcp.solvers.registered.problem.data import Problem
from rcp.solvers.registered.solution import solution
from rcp.solvers.registered.starts.choice import Searches, as_close
from rcp.solvers.registered.threads import one_thread
from rcp.warps import FAMILIES, make_family

_TOO_FINE = "the window has more detail than the templates can follow; choose a narrower one"


@one_thread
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
    if warp not in ("auto", "bspline") and (degree, knots) != (None, None):
        raise InputError(f"degree and knots belong to warp 'bspline', not to {warp!r}")
    _check_times(data)
    names = FAMILIES if warp == "auto" else [warp]
    families = [make_family(name, degree=degree, knots=knots) for name in names]
    span = time_span(data.times)
    problem = Problem.of(data, span).with_baseline(int(baseline))
    ratios = None if noise is None else noise**2 / np.median(noise**2)
    white = from_roughness(problem, ratios)

    searches = Searches(problem, white, ratios, rank, 1 if shared_warp else rank, nonnegative)
    ranked = searches.ranked(families, starts, rng)
    for found in ranked:
        polish = Polish(
            problem,
            found.white,
            found.only_noise,
            ratios,
            coupling,
            max_iter,
            tol * problem.counts.sum(),
        )
        polished = polish.run(found.point, found.priors_learnt)
        if found is ranked[-1] or as_close(polished.descent.point, ranked[-1].point):
            break
    result = solution(polished, data, span)
    return replace(result, warnings=(_TOO_FINE,)) if found.too_fine else result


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
