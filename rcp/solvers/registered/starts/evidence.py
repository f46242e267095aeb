"""Comparing fits whose profiles may deviate from their templates.

Misfit cannot rank them: soft coupling hides a trace in a copy of a major peak at no cost in χ². The
evidence does, since it charges for the room that the deviations need.
"""

from dataclasses import dataclass

import numpy as np

from rcp.solvers.registered.learning import priors
from rcp.solvers.registered.learning.coupling import first_softness, likeliest, softened
from rcp.solvers.registered.noise.variance import CHI2_MEDIAN
from rcp.solvers.registered.optimiser.descent import FEW_STEPS, NEAR, minimise
from rcp.solvers.registered.problem.objective import Objective, Point, State
from rcp.solvers.registered.problem.weights import Weights
from rcp.solvers.registered.starts.matched_filter import MatchedFilter

_ROUNDS = 4  # of learning the softness
_ENOUGH = 1.0  # in χ²


@dataclass(frozen=True, eq=False)
class Scored:
    point: Point
    deviance: float  # −2 log evidence


@dataclass(frozen=True, eq=False)
class Evidence:
    weights: Weights
    inflation: float

    @classmethod
    def on(cls, weights: Weights, matched: MatchedFilter, state: State) -> "Evidence":
        """With the noise that `state` leaves at a peak's own frequencies, which is many times the
        white part behind a detector's filter."""
        values = weights.at()
        residual = cls(weights, 1.0).held(state).fitted()[1]
        match = matched.match(residual * values, matched.norms(values))
        return cls(weights, max(float(np.median(match.z[match.norm > 0] ** 2)) / CHI2_MEDIAN, 1))

    def scored(self, state: State) -> Scored:
        """`state`, refitted with the softness that suits it."""
        point = minimise(self.held(state), FEW_STEPS, _ENOUGH).point
        softness = first_softness(state.C.shape[1])
        for _ in range(_ROUNDS):
            softness = likeliest(point, softness)
            point = softened(point, softness, **priors.relearnt(point))
            point = minimise(point, FEW_STEPS, _ENOUGH, NEAR).point
        point = softened(point, likeliest(point, softness))
        deviance = point.misfit.sum() + _room(point) + priors.learnt_warp_prior(point).deviance
        return Scored(point, float(deviance))

    def held(self, state: State) -> Point:
        """The spectra must not move until the deviations have taken up the major peaks' misfit."""
        vague = priors.vague_warp_precision(state)
        objective = Objective(self.weights, "ABC", vague, None, self.inflation)
        return softened(Point(objective, state.normalised()), first_softness(state.C.shape[1]))


def _room(point: Point) -> float:
    """The log determinant that integrating over the deviations adds to the misfit."""
    slack = point.slack
    assert slack is not None
    scaled = np.moveaxis(point.projection.gram * slack[:, :, None] * slack[:, None], 3, 1)
    return float(np.linalg.slogdet(scaled + np.eye(slack.shape[1]))[1].sum())
