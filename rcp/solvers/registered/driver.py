"""The solver's stages in order: sketch, search, lift, polish."""

from dataclasses import replace

import numpy as np

from rcp._dataset import Dataset, time_span
from rcp._errors import InputError
from rcp._typing import Array
from rcp.solvers.contract import Solution
from rcp.solvers.registered.objective import Metric, Point, State
from rcp.solvers.registered.polish import Polish, solution
from rcp.solvers.registered.problem import Problem
from rcp.solvers.registered.search import Search
from rcp.solvers.registered.sketch import Sketch, sketch
from rcp.solvers.registered.threads import one_thread
from rcp.warps import FAMILIES, make_family

_FIRST_BASELINE_TERMS = 4
_SOFT_ROUNDS = 2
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
    problem = Problem.of(data, span)
    warps, ratios = 1 if shared_warp else rank, None if noise is None else noise**2
    terms = min(_FIRST_BASELINE_TERMS, max(min(map(len, data.times)) // 8, 1))
    for _ in range(2):
        if baseline:
            problem = problem.with_baseline(terms)
        small = sketch(problem, rank, ratios)
        found = Search(small, rank, warps, nonnegative).run(families, starts, rng)
        polish = Polish(small.noise, noise is not None, max_iter, tol * problem.counts.sum())
        point = first = lift(found, small, problem, nonnegative)
        if baseline:
            point = polish.best_baseline(point)
        # A baseline that was far too stiff may have misled the search.
        terms = point.objective.problem.baseline_terms
        before, after = (p.squares.sum() - problem.counts @ small.noise for p in (first, point))
        if terms <= problem.baseline_terms or after > before / 2:
            break

    descent = polish.hard(point)
    deviations = None if coupling == "hard" else polish.deviations(descent.point)
    if deviations is not None and (deviations.real or coupling == "soft"):
        for _ in range(_SOFT_ROUNDS):
            descent = polish.soft(descent.point, deviations)
            deviations = polish.deviations(descent.point)
    else:
        deviations = None
    result = solution(descent, deviations, data, span)
    return replace(result, warnings=(_TOO_FINE,)) if small.capped else result


def lift(point: Point, small: Sketch, problem: Problem, nonnegative: str) -> Point:
    """A fit of the sketch as a first guess for the full data."""
    state = point.state
    A, C, coefs = small.axes @ state.A, state.C, state.curves.coefs
    if "A" in nonnegative:
        signs = np.where(A.sum(axis=0) < 0, -1, 1)
        if "C" not in nonnegative:
            A, C = A * signs, C * signs
        elif "B" not in nonnegative:
            A, coefs = A * signs, coefs * signs[:, None]
        A = np.maximum(A, 0)
    metric = Metric(point.objective.metric.variance / small.gain)
    objective = replace(point.objective, problem=problem, metric=metric, nonnegative=nonnegative)
    lifted = State(A, C, state.params, replace(state.curves, coefs=coefs), state.family)
    return Point(objective, lifted.normalised())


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
