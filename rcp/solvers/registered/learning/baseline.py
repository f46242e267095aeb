"""How many polynomials the baseline needs."""

import numpy as np

from rcp._typing import Array
from rcp.solvers.progress import report
from rcp.solvers.registered.optimiser.descent import FEW_STEPS, minimise
from rcp.solvers.registered.problem.data import Problem
from rcp.solvers.registered.problem.objective import Point

_MOST_TERMS = 8
_SCANS_PER_TERM = 8
_AHEAD = 2  # terms tried beyond the present ones: a symmetric background gains nothing from one


def most_terms(problem: Problem) -> int:
    scans = int((np.diff(problem.time) > 0).sum(axis=1).min()) + 1
    return int(np.clip(scans // _SCANS_PER_TERM, 1, _MOST_TERMS))


def best_baseline(point: Point) -> Point:
    """`point` with the terms that gain more than their price."""
    weights, problem = point.objective.weights, point.objective.problem
    (K, _, J), R = problem.data.shape, point.state.C.shape[1]
    terms, most = problem.baseline_terms, most_terms(problem)
    while terms:
        report("baseline")
        gains = _term_gains(point, min(terms + _AHEAD, most))
        # Each term takes one noise variance from each trace, and must earn twice that. Along the
        # spectra it can take misfit too.
        noise = min(point.projection.misfit.sum() / max(problem.counts.sum(), 1), 1)
        price = K * (R * np.log(J) * point.objective.inflation + 2 * problem.data.shape[1] * noise)
        best = 1 + int(np.argmax(np.cumsum(gains - price)))
        if best != terms:
            point = point.under(weights=weights.on(problem.with_baseline(best)))
        if best <= terms:
            break
        point, terms = minimise(point, FEW_STEPS, K * R).point, best
    return point


def _term_gains(point: Point, terms: int) -> Array:
    """(terms,): the χ² that each polynomial takes from what the components leave."""
    problem = point.objective.problem
    left = problem.data - point.state.A @ point.profiles
    return point.objective.weights.polynomial_gains(left, problem.with_baseline(terms).basis)
