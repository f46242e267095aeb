"""Registered CP on a group of overlapping compounds, started from where they stand."""

from dataclasses import dataclass, replace

import numpy as np

from rcp._typing import Array
from rcp.model.apexes import presence
from rcp.runs.resolving import shape
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.linear import spectrum_on
from rcp.runs.resolving.window import Window, amounts
from rcp.solvers.registered.errors.areas import area_errors
from rcp.solvers.registered.learning.coupling import Softness, softened
from rcp.solvers.registered.learning.priors import at_the_peaks
from rcp.solvers.registered.optimiser.descent import minimise
from rcp.solvers.registered.problem.data import Problem
from rcp.solvers.registered.problem.objective import Objective, Point, State
from rcp.solvers.registered.problem.spectra import Sparsity
from rcp.solvers.registered.problem.weights import Entrywise
from rcp.warps import Affine, Splines

# Of its height, by which a peak may deviate: at first and at most; and at least, where light is
# absorbed and where ions are counted.
_SOFTEST, _STIFFEST = 0.05, (0.002, 0.005)
_ROUGH = 0.03  # likewise: no template describes such a peak
_ROUNDS, _STEPS, _DAMPING = 8, 3, 1e-3
_SETTLED = 0.02  # of the cost: after a round that gains less, there is no other
_OUTLYING = 0.3  # of a residual, which counts as noise in the next round
_TEACHERS = 10  # runs
_MOST_KNOTS = 70
_DRIFT = 0.3  # widths: the error in a run's drift


@dataclass(frozen=True, eq=False)
class _Frame:
    """Each run's times less its drift, scaled to run from 0 to 1."""

    origins: Array  # (K,)
    length: float
    usual: float  # the origin of a run with no drift

    def unit(self, times: Array) -> Array:
        return (times - self.origins[:, None]) / self.length


def fitted(window: Window, group: list[Compound], others: list[Compound]) -> list[Compound]:
    """The `others` are held. Of many runs, those with most of each compound teach the templates."""
    known = any(c.known is not None for c in group)
    if known or len(window.times) <= 1.5 * _TEACHERS:
        return _fitted(window, group, others, known)
    ranks = np.argsort(np.argsort(-amounts(group, window), axis=0, kind="stable"), axis=0)
    runs = np.sort(np.argsort(ranks.min(axis=1), kind="stable")[:_TEACHERS])
    few, beside = [c.of_runs(runs) for c in group], [c.of_runs(runs) for c in others]
    taught = _fitted(window.of_runs(runs), few, beside, held=False)
    spread = [_spread(old, new, runs) for old, new in zip(group, taught, strict=True)]
    return _fitted(window, spread, others, held=True, rounds=_ROUNDS // 4)


def _spread(old: Compound, new: Compound, runs: Array) -> Compound:
    """`old` in all runs, with what was learnt from these few."""
    late = new.time - old.time
    places = np.where(old.ratios > 0, old.places, old.places + late)
    stretches, amounts = 0 * old.stretches, old.amounts * new.amounts.any()
    places[runs], stretches[runs], amounts[runs] = new.places, new.stretches, new.amounts
    kept = {name: getattr(old, name) for name in ("feet", "ratios", "heights")}
    return replace(
        new,
        expected=old.expected + late,
        places=places,
        stretches=stretches,
        amounts=amounts,
        **kept,
    )


def _fitted(
    window: Window, group: list[Compound], others: list[Compound], held: bool, rounds: int = _ROUNDS
) -> list[Compound]:
    """If `held`, the templates and spectra stay as they are."""
    beside = window.signal(others)
    drift = np.mean([c.expected - c.time for c in group], axis=0)
    aligned = window.times - drift[:, None]
    extents = np.array([c.extent for c in group]) - drift[:, None]
    low, high = max(aligned.min(), extents.min()), min(aligned.max(), extents.max())
    frame = _Frame(low + drift, max(high - low, max(c.width for c in group)), low)
    state = _state(group, window, frame)

    softness = np.array([c.softness if held else _SOFTEST for c in group])
    signal = window.signal(group)
    limits = _STIFFEST[window.detector.counts], _SOFTEST
    misfit, outlying = window.spectral * window.size + window.doubt(others), 0 * beside
    for n in range(rounds):
        data = window.uncensored(beside + signal) - beside
        problem = Problem(data, frame.unit(window.times), window.counts > 0)
        problem.masked(problem.data)
        weights = Entrywise(problem, window.weights(window.size, np.hypot(misfit, outlying)))
        objective = Objective(weights, "ABC", _warp_precision(group, state, frame), None)
        point = Point(objective, replace(state, deviations=None))
        priors: dict[str, object] = (
            {} if held else {"template_precision": shape.shape_precision(state.curves)}
        )
        if window.detector.counts and not held:
            priors["sparsity"] = Sparsity.of(state.A, point.projection.normal)
        point = softened(point, Softness(0 * softness, softness.clip(*limits) ** 2), **priors)
        descent = minimise(point, _STEPS, 1 + 1e-3 * point.cost, _DAMPING)
        state = descent.point.state if held else descent.point.state.normalised()
        # What no peak explains, such as an error in the baseline, must not bend the templates.
        signal, residual = descent.point.fitted()
        outlying = _OUTLYING * residual
        last, softness = softness, softness if held else _deviation(descent.point)
        # Where no template describes the highest peak, polishing gains nothing.
        highest = state.C.sum(axis=0).argmax()
        rough = n and softness[highest] > max(_ROUGH, 0.8 * last[highest])
        steady = np.all(softness.clip(*limits) > 0.7 * last.clip(*limits))
        if rough or (steady and descent.costs[-1] > (1 - _SETTLED) * descent.costs[0]):
            break
    errors = area_errors(*descent.linearised) * frame.length
    z = descent.point.signal_to_noise
    new = [
        _compound(
            replace(c, errors=errors[:, r], softness=softness[r]),
            state,
            r,
            presence(z[:, r]),
            window,
            frame,
            held,
        )
        for r, c in enumerate(group)
    ]
    return [window.seen(compound) for compound in new]


def _deviation(point: Point) -> Array:
    """(R,) of its height, by which each peak deviates from its template, in its best runs."""
    assert point.state.deviations is not None
    heights = point.peaks.max(axis=2, keepdims=True)
    squares = np.sum(point.state.deviations**2, axis=(0, 2))
    return np.sqrt(squares / (np.sum(heights * point.peaks, axis=(0, 2)) + 1e-100)) * 1.3


def _state(group: list[Compound], window: Window, frame: _Frame) -> State:
    family, narrowest = Affine(), min(c.width for c in group)
    knots = np.linspace(0, 1, int(np.clip(shape.KNOTS * frame.length / narrowest, 6, _MOST_KNOTS)))
    places = frame.unit(np.transpose([c.places for c in group]))
    usual = (np.array([c.time for c in group]) - frame.usual) / frame.length
    values = [c.template((knots - t) * frame.length)[0] for c, t in zip(group, usual, strict=True)]
    coefs = Splines.through(np.array(values)).coefs
    stretches = np.transpose([c.stretches for c in group])
    params = np.dstack([usual - 0.5 + np.exp(stretches) * (0.5 - places), stretches])
    params = params.clip(-family.limits, family.limits)
    curves = Splines(coefs * (coefs > 1e-7))
    return State(window.spectra(group), amounts(group, window), params, curves, family).normalised()


def _warp_precision(group: list[Compound], state: State, frame: _Frame) -> Array:
    """A peak strays as far as its compound's do, beside an error in the drift that all share."""
    spread = np.diag((np.array([c.spread for c in group]) / [frame.length, 1]).ravel() ** 2)
    spread[::2, ::2] += (_DRIFT * np.mean([c.width for c in group]) / frame.length) ** 2
    change = at_the_peaks(state)
    return change.T @ np.linalg.solve(spread, change)


def _compound(
    old: Compound, state: State, r: int, present: Array, window: Window, frame: _Frame, held: bool
) -> Compound:
    curve = replace(state.curves, coefs=state.curves.coefs[[r]])
    if not (state.A[:, r].any() and curve.coefs.any() and state.C[:, r].any()):
        return replace(old, amounts=0 * old.amounts)
    (apex,), (height,), (halves,) = shape.apexes(curve)
    shifts, stretches = state.params[:, r].T
    places = frame.origins + frame.length * (0.5 + (apex - 0.5 - shifts) * np.exp(-stretches))
    new = replace(old, places=places, stretches=stretches, amounts=state.C[:, r] * height)
    if held:
        return new
    weights = present**2 + 1e-12
    late, stretch = (np.average(x, weights=weights) for x in (places - old.expected, stretches))
    unit = frame.length * np.exp(-stretch)
    return replace(
        new,
        spectrum=spectrum_on(window, old, state.A[:, r]),
        template=shape.trimmed(Splines(curve.coefs / height, -apex * unit, (1 - apex) * unit)),
        halves=halves * unit,
        time=old.time + late,
        expected=old.expected + late,
        stretches=stretches - stretch,
    )
