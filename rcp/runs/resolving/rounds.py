"""A group of compounds as the engine's problem: descents, each under what the last has taught."""

from dataclasses import replace

import numpy as np

from rcp._typing import Array
from rcp.model.apexes import presence
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.window import Window, amounts
from rcp.solvers.registered.errors.areas import area_errors
from rcp.solvers.registered.learning.coupling import Softness, softened
from rcp.solvers.registered.optimiser.descent import NEAR, Descent, minimise
from rcp.solvers.registered.problem.data import Problem
from rcp.solvers.registered.problem.objective import Objective, Point, State
from rcp.solvers.registered.problem.spectra import Sparsity
from rcp.solvers.registered.problem.weights import Entrywise
from rcp.warps import Splines
from rcp.warps.peak_shapes import AboutPeaks, PeakShapes

_OUTLYING = 0.3  # of a residual, which counts as noise in the next round
# Of the variance of a peak's deviation at its top: that far from it, where an error in the baseline
# would else pass for its tail and enter its spectrum.
_EVEN = 0.03
_SHARED = 0.002  # of a spectrum, its smooth misfit; with more, like spectra could not be parted
_DRIFT = 0.3  # widths: the error in a run's drift
NEAR_TOP = 0.6  # widths: no apex is further from its measured top
_STEADY = 0.02  # the least spread of a peak's stretches
_CURVED = 5.5  # a peak's sharpest bend, in its own height and width
_BEND, _MOST_TERMS = 6, 5  # widths to each term of a baseline's error


class Rounds:
    def __init__(self, window: Window, group: list[Compound], others: list[Compound]) -> None:
        self.window, self.group = window, group
        (self.beside, doubt), self.signal = window.beside(others), window.signal(group)
        exact = all(c.proven for c in group)
        self.misfit = window.spectral_misfit(window.size_of(self.signal), _SHARED * (not exact))
        self.misfit += doubt
        self.outlying = _OUTLYING * (window.data - self.beside - self.signal)
        self.origins, self.places, self.masked, shown = (
            np.transpose([getattr(c, name) for c in group])
            for name in ("expected", "places", "masked", "ratios")
        )
        self.widths = np.array([c.width for c in group])
        self.spread = np.array([c.spread for c in group])[:, [0, 1, 1]]
        self.spread[:, 0] /= self.widths
        self.room = self.widths * (NEAR_TOP + 2 * self.spread[:, 0] * (shown == 0))
        self.low, self.length = window.times[:, :1], np.ptp(window.times, axis=1).max() + 1e-100
        # Only exact shapes can be told from an error in the baseline.
        terms = min(int(2 + self.length / self.widths.mean() / _BEND), _MOST_TERMS)
        self.terms = terms * exact
        self.bend = _CURVED * (not self.terms)  # they leave no misfit, and need no caution

    def start(self, curves: PeakShapes | Splines) -> State:
        family, stretches = self._family(), np.stack([c.stretches for c in self.group], axis=1)
        params = np.dstack([(self.places - self.origins) / self.widths, stretches])
        A, C = self.window.spectra(self.group), amounts(self.group, self.window)
        return State(A, C, params.clip(*family.bounds), curves, family)

    def descend(
        self, state: State, softness: Array, steps: int, form: Array | None = None
    ) -> Descent:
        """`form` has the templates' standard deviations. Without it, they and the spectra stay."""
        window, time = self.window, (self.window.times - self.low) / self.length
        data = window.uncensored(self.beside + self.signal) - self.beside
        problem = Problem(data, time, window.counts > 0, self.terms)
        problem.masked(problem.data)
        weights = window.weights(window.size, np.sqrt(self.misfit**2 + self.outlying**2))
        objective = Objective(Entrywise(problem, weights), "ABC", self._precision(), None)
        # The deviations come first, lest a faint compound's spectrum take up a neighbour's misfit.
        point, priors = Point(objective, replace(state, deviations=None)), dict[str, object]()
        if form is not None:
            priors["template_precision"] = np.tile(np.diag(form**-2), (len(softness), 1, 1))
            priors["support"] = window.support(self.group)
            if window.detector.counts:
                priors["sparsity"] = Sparsity.of(state.A, point.projection.normal)
        even = _EVEN * window.detector.counts  # where light is absorbed, fits can be exact
        point = softened(point, Softness(even * softness**2, softness**2), **priors)
        descent = minimise(point, steps, 1 + 1e-3 * point.cost, NEAR, self.bend)
        # What no peak explains, such as an error in the baseline, must not bend the templates.
        self.signal, residual = descent.point.fitted()
        self.outlying = _OUTLYING * residual
        return descent

    def centred(self, point: Point, variable: bool) -> State:
        """Its state, with each compound expected where its peaks now are, and as `variable`."""
        state, weights = point.state.normalised(), presence(point.signal_to_noise) ** 2 + 1e-9
        weights = weights[..., None] / weights.sum(axis=0)[:, None]
        if variable:
            squares = np.sum(weights * state.params[..., 1:] ** 2, axis=(0, 2))
            self.spread[:, 1:] = np.sqrt(squares + _STEADY**2)[:, None]
        late = np.sum(weights * state.params, axis=0) * [1, 0, 0]
        self.origins = self.origins + late[:, 0] * self.widths
        return replace(state, params=state.params - late, family=self._family())

    def placed(self, state: State, descent: Descent) -> list[Compound]:
        """The group, with the peaks of `state` and the errors of the `descent` that led there."""
        places, stretches = self.origins + self.widths * state.params[..., 0], state.params[..., 1:]
        C = state.C * state.A.any(axis=0) * ~self.masked
        errors = area_errors(*descent.linearised) * self.length
        return [
            replace(c, places=x, stretches=stretches[:, r], amounts=C[:, r], errors=errors[:, r])
            for r, (c, x) in enumerate(zip(self.group, places.T, strict=True))
        ]

    def _family(self) -> AboutPeaks:
        # A masked peak is put out of sight, where no amount of it counts.
        start = self.low - self.masked * (self.length + 100 * self.widths)
        times = self.origins, self.places - self.room, self.places + self.room
        origins, earliest, latest = ((x - start) / self.length for x in times)
        return AboutPeaks(origins, self.widths / self.length, earliest, latest)

    def _precision(self) -> Array:
        """A peak strays as its compound's do, beside an error in the drift that all share."""
        covariance, shares = np.diag(self.spread.ravel() ** 2), self.widths.mean() / self.widths
        covariance[::3, ::3] += _DRIFT**2 * np.outer(shares, shares)
        return np.linalg.inv(covariance)


def deviation(point: Point) -> Array:
    """(R,) of its height, by which each peak deviates from its template, in its best runs."""
    assert point.state.deviations is not None
    heights = point.peaks.max(axis=2, keepdims=True)
    squares = np.sum(point.state.deviations**2, axis=(0, 2))
    return np.sqrt(squares / (np.abs(np.sum(heights * point.peaks, axis=(0, 2))) + 1e-100)) * 1.3
