"""Short descents for a model that is still incomplete, under weights that allow for misfit."""

from dataclasses import dataclass, replace

import numpy as np

from rcp._typing import Array
from rcp.solvers.registered.learning import priors
from rcp.solvers.registered.learning.coupling import first_softness
from rcp.solvers.registered.optimiser.descent import FAR, FEW_STEPS, minimise
from rcp.solvers.registered.problem.objective import Objective, Point, State
from rcp.solvers.registered.problem.spectra import Sparsity
from rcp.solvers.registered.problem.weights import Entrywise

ENOUGH = 0.01  # of the cost: a smaller gain ends the descent after a change
_PEAK_SCANS = 5  # in σ: the scans in which a peak shows
_STRETCH = 0.2  # standard deviation of a peak's log width over the samples
_OWN_DRIFT = 0.3  # in σ: the least that a peak is expected to stray from its sample's drift
_MOST_DEVIATION = 10  # standard deviations; more is left from where a peak no longer stands


@dataclass(frozen=True, eq=False)
class Robust:
    weights: Entrywise
    width: float  # the peaks' σ in scans
    sigma: float  # and as a share of the window

    def refitted(self, state: State) -> Point:
        """A few steps from `state`. Channels that hold further compounds count for less in them."""
        point = self.evaluated(state)
        K, _, J = self.weights.problem.data.shape
        surplus = np.maximum(self.weights.channel_misfit(point.projection) - K * J, 0)
        trust = 1 / (1 + surplus / (K * _PEAK_SCANS * self.width))
        sparsity = Sparsity.of(point.state.A, point.projection.normal)
        point = point.under(sparsity=sparsity, weights=self.weights.trusting(trust))
        return minimise(point, FEW_STEPS, ENOUGH * point.cost, FAR).point

    def evaluated(self, state: State) -> Point:
        """`state` under priors that only keep it within reason."""
        state = state.normalised()
        assert state.deviations is not None
        shapes = state.curves(state.family(state.params, self.weights.problem.time[:, None]))
        sd = first_softness(state.C.shape[1]).sd(state.C, shapes)
        templates = priors.learnt_template_precision(state)
        objective = Objective(self.weights, "ABC", self._warp_precision(state), templates, 1.0, sd)
        w = np.clip(state.deviations, -_MOST_DEVIATION * sd, _MOST_DEVIATION * sd)
        return Point(objective, replace(state, deviations=w))

    def _warp_precision(self, state: State) -> Array:
        """A drift that a sample's peaks share, and one of each peak's own, as large as they are."""
        shifts, weight = peak_shifts(state), (state.C > 0) + 1e-9
        common = np.average(shifts, axis=1, weights=weight)
        own = np.average((shifts - common[:, None]) ** 2, axis=0, weights=weight)
        spread = np.diag(np.tile([0, _STRETCH**2], len(own)))
        spread[::2, ::2] = np.mean(common**2) + self.sigma**2
        spread[::2, ::2] += np.diag(own + (_OWN_DRIFT * self.sigma) ** 2)
        change = priors.at_the_peaks(state)
        return change.T @ np.linalg.solve(spread, change)


def peak_shifts(state: State) -> Array:
    """(K, R): how much earlier than its template each peak comes."""
    return (state.params.reshape(len(state.C), -1) @ priors.at_the_peaks(state).T)[:, ::2]
