"""The same fit with the spectra, templates and noise held, for new samples.

Nothing is learnt from the batch as a whole, so a sample gets the same answer alone.
"""

from dataclasses import replace

import numpy as np

from rcp._dataset import Dataset
from rcp._typing import Array
from rcp.model.noise import Noise
from rcp.solvers.contract import Solution
from rcp.solvers.progress import report
from rcp.solvers.registered.learning import priors
from rcp.solvers.registered.learning.coupling import SOFTNESS, Softness, by_sample, softened
from rcp.solvers.registered.noise import estimation
from rcp.solvers.registered.noise.censoring import uncensored
from rcp.solvers.registered.noise.variance import sample_floors
from rcp.solvers.registered.optimiser.alignment import Grid, jump, place
from rcp.solvers.registered.optimiser.descent import minimise
from rcp.solvers.registered.polish import Polished, outlier_factors, weights_for
from rcp.solvers.registered.problem.data import Problem
from rcp.solvers.registered.problem.objective import (
    Objective,
    Point,
    State,
    deviation_covariance,
    product,
)
from rcp.solvers.registered.solution import solution
from rcp.solvers.registered.threads import one_thread
from rcp.warps import Registration

_WIDER = 4  # new samples may vary this much more, in variance, than those that were fitted
_LEAST_SPREAD = 1e-3  # of the vague prior's variance
_ROUNDS = 2  # of learning each sample's own noise and softness
_STEPS, _ENOUGH = 30, 0.01


@one_thread
def run(
    data: Dataset,
    A: Array,
    held: Registration,
    noise: Noise | None,
    nonnegative: str,
    baseline_terms: int,
) -> Solution:
    """Without the model's `noise`, it is taken to be equal within each sample."""
    K, (I, R) = len(data.slices), A.shape
    problem = Problem.of(data, held.span).with_baseline(baseline_terms)
    noise = noise or Noise(np.ones(I), np.ones(1))
    measured = uncensored(problem, noise.threshold)
    floors = sample_floors(estimation.roughness(measured, noise.threshold), noise)
    noise = replace(noise, _samples=floors)
    size = estimation.heights(measured) if noise._grows else None
    weights = estimation.weighted(measured, noise, size)

    usual = held.params[:, : 1 if held.shared else R].mean(axis=0, keepdims=True).repeat(K, axis=0)
    state = State(A, np.zeros((K, R)), usual, held.curves, held.family)
    inflation = np.ones(R) if held.inflation is None else held.inflation
    objective = Objective(weights, nonnegative, _precision(held, state), None, inflation.min())
    report("searching")
    point = _searched(Point(objective, state))
    last = _polished(
        point, problem, noise, None if held.softness is None else _softness(held), inflation
    )
    result, point = solution(last, data, held.span, inflation), last.descent.point
    params = np.broadcast_to(point.state.params, (K, *held.params.shape[1:]))
    return replace(result, registration=replace(held, params=params))


def _polished(
    point: Point, problem: Problem, noise: Noise, softness: Softness | None, inflation: Array
) -> Polished:
    """The last descents, which learn each sample's own floor and how soft its peaks are."""
    for _ in range(_ROUNDS):
        report("fitting")
        if softness is not None:
            softness = by_sample(point, softness, np.sqrt(inflation))
            point = softened(point, softness)
        floors = sample_floors(estimation.residual_squares(point, noise.threshold), noise)
        noise = replace(noise, _samples=floors)
        point = point.under(weights=weights_for(point, problem, noise), inflation=inflation.min())
        factors = outlier_factors(point, inflation.min())
        point = point.under(weights=point.objective.weights.inflated(factors))
        descent = minimise(point, _STEPS, _ENOUGH)
        point = descent.point
    return Polished(descent, noise, softness, problem)


def _precision(held: Registration, state: State) -> Array:
    vague = priors.vague_warp_precision(state)
    if held.spread is None:
        return vague
    warps = state.params.shape[1]
    spread = held.spread[:warps, :, :warps].reshape(vague.shape)
    # A new sample need not share the correlations seen so far, nor keep as still.
    own = np.diag(spread) + _LEAST_SPREAD / np.diag(vague)
    return np.linalg.inv(_WIDER * spread + np.diag(own))


def _softness(held: Registration) -> Softness:
    assert held.softness is not None
    variance = held.softness**2
    even = variance * (0 if held.evenness is None else held.evenness)
    heights = np.abs(held.curves(np.linspace(0, 1, 4 * held.curves.coefs.shape[1])))
    mean = heights.mean(axis=1) / (heights.max(axis=1) + 1e-100)
    return Softness(even, (variance - even) / (mean + 1e-100))


def _searched(empty: Point) -> Point:
    """The better of two starts for each sample.

    Unmixing fails where spectra are alike, and staying put fails where peaks have moved far.
    """
    objective, state = empty.objective, empty.state
    grid = Grid(objective.problem, state.family, round(1 / state.curves.step))
    gram, gradient = empty.projection.gram, empty.projection.gradient
    largest = np.abs(objective.problem.data).max(axis=(1, 2)) * np.sqrt(len(state.A))
    covariance = deviation_covariance(
        gram, np.broadcast_to(largest[:, None, None] + 1e-30, gradient.shape)
    )
    profiles, variance = product(covariance, gradient), np.einsum("krrj->krj", covariance)
    tops = np.maximum(np.abs(profiles) - 2 * np.sqrt(variance), 0).max(axis=2, keepdims=True)
    weights = objective.problem.observed[:, None] / (variance + (SOFTNESS * tops) ** 2 + 1e-100)
    C, params, _ = place(
        grid, state.curves, profiles, weights, state.params.shape[1], objective.nonnegative
    )
    ends = [
        _settled(grid, Point(objective, start))
        for start in (state, replace(state, C=C, params=params))
    ]
    second = ends[1].slice_costs < ends[0].slice_costs
    C = np.where(second[:, None], ends[1].state.C, ends[0].state.C)
    params = np.where(second[:, None, None], ends[1].state.params, ends[0].state.params)
    return Point(objective, replace(state, C=C, params=params))


def _settled(grid: Grid, point: Point) -> Point:
    for _ in range(2 * point.state.C.shape[1] + 2):
        point = minimise(point, 10, 0.5).point
        leap = jump(grid, point)
        if leap is None:
            break
        point = Point(point.objective, leap)
    return point
