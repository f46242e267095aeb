"""The same fit with the spectra and templates held, for new samples."""

from dataclasses import replace

import numpy as np

from rcp._dataset import Dataset
from rcp._typing import Array
from rcp.solvers.contract import Solution
from rcp.solvers.progress import report
from rcp.solvers.registered import priors
from rcp.solvers.registered.alignment import Grid, jump, place
from rcp.solvers.registered.objective import Metric, Objective, Point, State
from rcp.solvers.registered.optimiser import minimise
from rcp.solvers.registered.polish import Polish, solution
from rcp.solvers.registered.problem import Problem
from rcp.solvers.registered.sketch import sketch
from rcp.solvers.registered.starts import unmixed
from rcp.solvers.registered.threads import one_thread
from rcp.warps import Registration

_WIDER = 4  # new samples may vary this much more, in variance, than those that were fitted


@one_thread
def run(
    data: Dataset, A: Array, held: Registration, nonnegative: str, baseline_terms: int
) -> Solution:
    K, R = len(data.slices), A.shape[1]
    problem = Problem.of(data, held.span)
    if baseline_terms:
        problem = problem.with_baseline(baseline_terms)
    small = sketch(problem, R, None, A)
    noise = small.noise * small.gain
    grid = Grid(small.problem, held.family, round(1 / held.curves.step))

    usual = held.params[:, : 1 if held.shared else R].mean(axis=0, keepdims=True).repeat(K, axis=0)
    state = State(small.axes.T @ A, np.zeros((K, R)), usual, held.curves, held.family)
    objective = Objective(
        small.problem, Metric(noise), nonnegative.replace("A", ""), _precision(held, state), None
    )
    profiles, weights = unmixed(small.problem.data, state.A, noise)
    C, params, _ = place(grid, held.curves, profiles, weights, usual.shape[1], nonnegative)
    # Unmixing fails where spectra are alike, and staying put fails where peaks have moved far.
    report("searching")
    ends = [
        _settle(grid, Point(objective, start))
        for start in (state, replace(state, C=C, params=params))
    ]
    second = ends[1].slice_costs < ends[0].slice_costs
    C = np.where(second[:, None], ends[1].state.C, ends[0].state.C)
    params = np.where(second[:, None, None], ends[1].state.params, ends[0].state.params)

    polish = Polish(small.noise, False, 100, 1e-5 * problem.counts.mean())
    objective = replace(objective, problem=problem, metric=Metric(small.noise))
    descent = polish.hard(Point(objective, replace(state, A=A, C=C, params=params)))
    found = None
    if held.softness is not None:
        found = polish.deviations(descent.point).at_most(_WIDER * held.softness**2)
        descent = polish.soft(descent.point, found)
    result = solution(descent, found, data, held.span)
    params = np.broadcast_to(descent.point.state.params, (K, *held.params.shape[1:]))
    return replace(result, registration=replace(held, params=params))


def _precision(held: Registration, state: State) -> Array:
    vague = priors.vague_warp_precision(state)
    if held.spread is None:
        return vague
    warps = state.params.shape[1]
    spread = held.spread[:warps, :, :warps].reshape(vague.shape)
    # A new sample need not share the correlations seen so far, nor keep as still.
    return np.linalg.inv(_WIDER * spread + np.diag(np.diag(spread) + 1e-3 / np.diag(vague)))


def _settle(grid: Grid, point: Point) -> Point:
    objective = point.objective
    for _ in range(2 * point.state.C.shape[1] + 2):
        point = minimise(point, 10, 0.5).point
        leap = jump(grid, point)
        if leap is None:
            break
        point = Point(objective, leap)
    return point
