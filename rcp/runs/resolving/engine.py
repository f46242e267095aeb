"""Registered CP on a group of overlapping compounds, started from where they stand.

Each function holds the `others`, which are the group's neighbours.
"""

from dataclasses import replace

import numpy as np

from rcp._typing import Array
from rcp.runs.resolving import shape
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.linear import least_amounts, spectrum_on
from rcp.runs.resolving.rounds import Rounds, deviation
from rcp.runs.resolving.window import Window, amounts
from rcp.solvers.registered.problem.objective import State
from rcp.warps import Splines
from rcp.warps.peak_shapes import PeakShapes

# Of its height, by which a peak may deviate: at first and at most; and at least, where light is
# absorbed and where ions are counted.
_SOFTEST, _STIFFEST = 0.05, (0.002, 0.005)
_ROUNDS, _STEPS = (8, 4), 3  # likewise: ions are never fitted exactly
_JAGGED = 0.02  # of its height
_ROUGH = 0.03  # of its height: no template describes a peak that deviates more
_SETTLED = 0.02  # of the cost: after a round that gains less, there is no other
_TEACHERS = 10  # runs
# Standard deviations of a template's log width and lean, its tails, and its ripples.
_FORM = np.array([0.3, 0.3, 0.02, 0.003, 0.005, 0.005, 0.005, 0.003, 0.003])
_REGULAR = np.r_[0.04, 0.05, _FORM[2:] / 30]


def learnt(
    window: Window, group: list[Compound], others: list[Compound], regular: float | None = None
) -> list[Compound]:
    """With their spectra and templates fitted, to the runs that have most of them.

    If a `regular` width is given, all are held close to plain peaks that wide.
    """
    if len(window.times) <= 1.5 * _TEACHERS:
        return _learnt(window, group, others, regular)
    C = amounts(group, window)
    shares = C / (C.max(axis=0) + 1e-100)
    ranks = np.sum(C[:, None] <= C, axis=1)  # ties must not depend on the order of the runs
    runs = np.sort(np.lexsort((-shares.sum(axis=1), ranks.min(axis=1)))[:_TEACHERS])
    few, beside = [c.of_runs(runs) for c in group], [c.of_runs(runs) for c in others]
    taught = _learnt(window.of_runs(runs), few, beside, regular)
    return [old.taught(new, runs) for old, new in zip(group, taught, strict=True)]


def held(window: Window, group: list[Compound], others: list[Compound]) -> list[Compound]:
    """With each run's peaks fitted, and their errors. The spectra and templates stay."""
    rounds, least = Rounds(window, group, others), least_amounts(group)
    values = np.concatenate([c.template(shape.OFFSETS * c.width) for c in group])
    state = rounds.start(Splines.through(values, *shape.OFFSETS[[0, -1]]))
    softness = np.clip([c.softness for c in group], _STIFFEST[window.detector.counts], _SOFTEST)
    soft = np.maximum(softness, _SOFTEST / 2)  # a stiff start would go astray
    for own in (soft, softness) if np.any(2 * softness <= soft) else (soft,):
        descent = rounds.descend(state, own, 2 * _steps(window, state, own))
        state = descent.point.state
    softness = np.maximum(softness, deviation(descent.point))
    group = rounds.placed(state, descent)
    C = amounts(group, window).clip(least, window.most(group))
    return [
        window.seen(replace(c, amounts=C[:, r], softness=softness[r])) for r, c in enumerate(group)
    ]


def _learnt(
    window: Window, group: list[Compound], others: list[Compound], regular: float | None
) -> list[Compound]:
    rounds, limits = Rounds(window, group, others), (_STIFFEST[window.detector.counts], _SOFTEST)
    if regular:
        rounds.widths[:], rounds.spread[:, 1:] = regular, _REGULAR[0] / 2
    forms, softness = np.array([c.form for c in group]), np.full(len(group), _SOFTEST)
    if not regular and all(c.errors is not None for c in group):  # it goes on from its last fit
        softness = np.array([c.softness for c in group])
    # A deviation under the noise need not settle.
    unseen = np.array([1 / (c.ratio + 1) for c in group]) * (not regular)
    forms[:, 0] = np.log([c.width for c in group] / rounds.widths)
    state = rounds.start(PeakShapes(forms))
    for n in range(_ROUNDS[window.detector.counts]):
        last = softness.clip(*limits)
        descent = rounds.descend(
            state, last, _steps(window, state, last), _REGULAR if regular else _FORM
        )
        state, before = rounds.centred(descent.point, not regular), softness
        softness = deviation(descent.point)
        if window.detector.counts and not group[-1].heights.any():
            state = _purified(state, np.array([c.time for c in group]), group[-1].width)
        # Where no template describes the highest peak, polishing gains nothing.
        highest = state.C.sum(axis=0).argmax()
        rough = n and not regular and softness[highest] > max(_ROUGH, 0.8 * before[highest])
        steady = np.all(np.maximum(softness.clip(*limits), unseen) > 0.7 * last)
        if rough or (steady and descent.costs[-1] > (1 - _SETTLED) * descent.costs[0]):
            break
    out = []
    for r, old in enumerate(rounds.placed(state, descent)):
        form = np.r_[0, state.curves.coefs[r, 1:]]
        width = rounds.widths[r] * state.curves.widths[r]
        feet = (old.feet - old.places[:, None]) / width if old.ratios.any() else np.r_[-4, 4]
        late = rounds.origins[0, r] - old.expected[0]
        new = replace(
            old,
            spectrum=spectrum_on(window, old, state.A[:, r]),
            template=shape.template(form, width, (feet.min(), feet.max())),
            form=form,
            halves=width / 2 * (1 + state.curves.leans[r] * np.r_[-1, 1]),
            time=old.time + late,
            expected=old.expected + late,
            spread=(old.spread[0], rounds.spread[r, 1]),
            softness=softness[r],
        )
        out.append(window.seen(new) if old.amounts.any() else old)
    return out


def _steps(window: Window, state: State, softness: Array) -> int:
    """To a round. On the few, jagged ions of soft ionisation, more would only follow the jags."""
    jagged = window.detector.soft and softness[state.C.sum(axis=0).argmax()] > _JAGGED
    return 1 if jagged else _STEPS


def _purified(state: State, times: Array, width: float) -> State:
    """With the last spectrum and its hosts' cleared of each other, as far as they stay positive.

    Mass spectra are sparse. Their prior says so too, but leads there by many small steps, and
    peaks that hardly differ in time let each descent stray from there again.
    """
    A, C = state.A.copy(), state.C.copy()
    for host in np.flatnonzero(np.abs(times[:-1] - times[-1]) < 0.6 * width):
        for own, other in (host, -1), (-1, host):
            if A[:, other].any() and A[:, own] @ A[:, other] < 0.97:
                ratios = A[:, own] / (A[:, other] + 1e-100)
                share = np.quantile(ratios, 0.1, weights=A[:, other] ** 2, method="inverted_cdf")
                A[:, own] = np.maximum(A[:, own] - share * A[:, other], 0)
                C[:, other] += share * C[:, own]
    return replace(state, A=A, C=C).normalised()
