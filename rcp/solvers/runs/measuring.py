"""The last fit of a stretch's peaks, group by group, under the noise that each group shows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from rcp.solvers.registered.learning.coupling import first_softness
from rcp.solvers.registered.noise.misfit import overdispersion
from rcp.solvers.registered.optimiser.descent import minimise
from rcp.solvers.registered.polish import Polished
from rcp.solvers.runs.candidates import Candidates
from rcp.solvers.runs.outline.keeping import ShapedPolish
from rcp.solvers.runs.peak import Frame, Measures, Peak, topped_up
from rcp.solvers.runs.twins import TOUCHING, overlap

_LARGEST_GROUP = 5
_NEAR = 40  # in σ: peaks farther apart are not compared
_UNEXPLAINED = 3  # times the noise, and the fit: what stands above both is another compound's
_ASTRAY = 2  # times the χ² that the search left
_STEPS, _TOL = 12, 1e-4


def groups(
    peaks: list[Peak], sigma: float, link: Callable[[Peak, Peak], float] = overlap
) -> list[list[Peak]]:
    """Peaks joined by their strongest links, into groups of a few; the highest first."""
    links = [
        (link(one, other), m, n)
        for m, one in enumerate(peaks)
        for n, other in enumerate(peaks)
        if m != n and abs(one.time - other.time) < _NEAR * sigma
    ]
    member = [[n] for n in range(len(peaks))]
    # A link counts by the lower of its peaks, so that traces cannot keep two large peaks apart.
    sizes = [max(peak.heights.max(), peak.usual[0]) for peak in peaks]
    links.sort(key=lambda link: -link[0] * min(sizes[link[1]], sizes[link[2]]))
    for strength, m, n in links:
        both = member[m] + member[n]
        if strength > TOUCHING and member[m] is not member[n] and len(both) <= _LARGEST_GROUP:
            for index in both:
                member[index] = both
    distinct = [[peaks[n] for n in group] for m, group in enumerate(member) if m == group[0]]
    return sorted(distinct, key=lambda group: -max(sizes[peaks.index(peak)] for peak in group))


def measure(candidates: Candidates, group: list[Peak]) -> list[Peak]:
    """Fit `group` for the last time, and put the result in its place."""
    space = candidates.space
    frame = space.frame(group, np.flatnonzero(np.any([peak.spectrum for peak in group], axis=0)))
    robust = candidates.robust(frame, group)
    weights, problem, noise = robust.weights, robust.weights.problem, space.stretch.noise
    point = robust.evaluated(frame.state(group, problem.time))

    signal, residual = point.fitted()
    left = np.abs(uniform_filter1d(residual, 3))
    left *= (left * np.sqrt(weights.at()) > _UNEXPLAINED) & (left > _UNEXPLAINED * np.abs(signal))
    problem = replace(problem, allowance=candidates.allowance(problem, signal) + left**2)
    white = replace(noise, _channels=noise._channels[frame.rows])
    outlined = np.array([peak.outlined for peak in group])
    polish = ShapedPolish(
        problem, white, False, None, "auto", _STEPS, _TOL * problem.counts.sum(), outlined=outlined
    )
    fitted = _measured(frame, group, polish.run(point, False), True)
    before = frame.misfit(weights, group)
    if not frame.misfit(weights, fitted).within(before, _ASTRAY * before.chi2):
        # Where much is unexplained the last fit can go astray. The search's own then stands.
        descent = minimise(point.under(inflation=max(overdispersion(point)[0], 1)), 1, np.inf)
        unpolished = Polished(descent, white, first_softness(len(group)), problem)
        fitted = _measured(frame, group, unpolished, False)
    space.exchange(group, fitted)
    return fitted


def _measured(frame: Frame, group: list[Peak], polished: Polished, settled: bool) -> list[Peak]:
    end, softness = concluded(polished), polished.softness
    point = polished.descent.point
    raised = np.linalg.norm(topped_up(point), axis=0) / (
        np.linalg.norm(point.state.A, axis=0) + 1e-100
    )
    errors = (end.errors * raised).T * (frame.high - frame.low)
    soft = np.zeros(len(errors)) if softness is None else np.sqrt(softness.peaked)
    return [
        replace(
            peak,
            measures=Measures(errors[r], soft[r], end.inflation[r], settled),
            outlined=group[r].outlined,
        )
        for r, peak in enumerate(frame.peaks(point, end.last.profiles))
        if peak
    ]
