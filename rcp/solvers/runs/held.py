"""New runs, with a model's spectra and templates held. No sample's answer depends on another."""

from dataclasses import replace

import numpy as np

from rcp._typing import Array
from rcp.model.run import Run
from rcp.solvers.registered import held
from rcp.solvers.registered.learning import priors
from rcp.solvers.registered.learning.coupling import Softness
from rcp.solvers.registered.optimiser.descent import minimise
from rcp.solvers.registered.problem.objective import Objective, Point, State
from rcp.solvers.registered.threads import one_thread
from rcp.solvers.runs.candidates import Candidates
from rcp.solvers.runs.measuring import groups
from rcp.solvers.runs.peak import Frame, Measures, Peak
from rcp.solvers.runs.stretch import Stretch
from rcp.solvers.runs.task import Findings
from rcp.solvers.runs.workspace import Workspace

_WIDER = 2  # new runs may vary this much more than those that were fitted
_DRIFT, _OWN_DRIFT = 1, 0.3  # in σ: errors of a run's drift, and of a peak's place beside it
_STRETCH = 0.05  # the least standard deviation of a peak's log width
_APART = 4.5  # in σ, and before their own drift: peaks nearer than this are fitted together


def known_peaks(
    run: Run, A: Array, C: Array, samples: int, origin: float, step: float
) -> list[Peak]:
    """The model's compounds, as yet in no sample. `C` (K, R) are its amounts, on the new scale."""
    none, peaks = np.zeros(samples), []
    for r, template in enumerate(run.templates):
        time = (run.times[r] - origin) / step
        template = replace(template, low=template.low / step, high=template.high / step)
        usual = float(np.quantile(C[:, r], 0.75) or C[:, r].max())
        known = Measures(
            none + np.inf, run.softness[r], run.inflation[r], True, run.signal_to_noise[r]
        )
        peak = Peak(
            A[:, r],
            template,
            time,
            none,
            none + time,
            none,
            none,
            none.astype(int),
            none[:, None],
            known,
        )
        peaks.append(replace(peak, usual=(usual, run.spread[r, 0] / step, run.spread[r, 1])))
    return peaks


@one_thread
def quantify(stretch: Stretch, peaks: list[Peak]) -> Findings:
    """`peaks` are the model's that lie in `stretch`, its margins included."""
    space = Workspace(stretch)
    candidates = Candidates(space)
    space.exchange([], peaks)
    apart = (_APART + 2 * stretch.scatter) * stretch.sigma
    teams = groups(peaks, stretch.sigma, lambda one, other: 1 - abs(one.time - other.time) / apart)
    # Twice, since at first a group sees its neighbours' peaks too.
    teams = [_fitted(candidates, team, last=False) for team in teams]
    space.renew_background()
    teams = [_fitted(candidates, team, last=True) for team in teams]
    low, high = stretch.core
    return Findings.of(
        stretch, [peak for team in teams for peak in team if low <= peak.time < high]
    )


def _fitted(candidates: Candidates, team: list[Peak], last: bool) -> list[Peak]:
    space, stretch = candidates.space, candidates.space.stretch
    reach = np.array([stretch.reach * stretch.sigma + _WIDER * peak.usual[1] for peak in team])
    empty = [
        replace(
            p,
            amounts=0 * p.amounts,
            places=p.time + 0 * p.places,
            stretches=0 * p.stretches,
            presence=0 * p.presence,
        )
        for p in team
    ]
    spans = [
        (p.time - r - 2 * p.sigma, p.time + r + 2 * p.sigma)
        for p, r in zip(team, reach, strict=True)
    ]
    frame = space.frame(empty, np.flatnonzero(np.any([p.spectrum for p in team], axis=0)), *spans)
    weights = candidates.robust(frame, team).weights
    state = frame.state(empty, weights.problem.time)
    objective = Objective(weights, "ABC", _warp_precision(team, frame, state), None)
    point = held.searched(Point(objective, replace(state, deviations=None)))

    # A peak too far from its time is some other compound's.
    times = np.array([peak.time for peak in team])
    strayed = np.abs(frame.places(point.state, frame.unit(times)) - times) > reach
    if strayed.any():
        C, params = point.state.C * ~strayed, point.state.params * ~strayed[:, :, None]
        point = minimise(Point(objective, replace(point.state, C=C, params=params)), 1, 1).point
    profiles, errors = point.profiles, np.zeros(point.state.C.shape)
    if last:
        point, profiles, errors = _measured(candidates, team, frame, point)
    places = frame.places(point.state, frame.unit(times))
    fitted = [
        replace(
            peak,
            amounts=point.state.C[:, r],
            places=places[:, r],
            stretches=point.state.params[:, r, 1],
            presence=point.presence[:, r],
            firsts=frame.firsts,
            profiles=profiles[:, r],
            measures=peak.measures and replace(peak.measures, errors=errors[:, r]),
        )
        for r, peak in enumerate(team)
    ]
    space.exchange(team, fitted)
    return fitted


def _measured(
    candidates: Candidates, team: list[Peak], frame: Frame, point: Point
) -> tuple[Point, Array, Array]:
    """The last point, its profiles with their deviations, and (K, R) the areas' errors."""
    problem, noise = point.objective.problem, candidates.space.stretch.noise
    problem = replace(problem, allowance=candidates.allowance(problem, point.fitted()[0]))
    noise = replace(noise, _channels=noise._channels[frame.rows])
    if not noise._counts:  # as in the fit, where misfit outweighs such noise
        noise = replace(noise, gain=0.0, proportional=0.0)
    known = [peak.measures for peak in team if peak.measures]
    peaked, inflation = np.transpose([(m.softness**2, m.inflation) for m in known])
    softness = Softness(0 * peaked, peaked) if peaked.any() else None
    polished = held.polished(point, problem, noise, softness, inflation)
    end = concluded(polished, inflation)
    return polished.descent.point, end.last.profiles, end.errors * (frame.high - frame.low)


def _warp_precision(team: list[Peak], frame: Frame, state: State) -> Array:
    sigma, places, stretches = np.transpose([(peak.sigma, *peak.usual[1:]) for peak in team])
    own = np.c_[
        (_WIDER * places + _OWN_DRIFT * sigma) / (frame.high - frame.low),
        _WIDER * stretches + _STRETCH,
    ]
    spread = np.diag(own.ravel() ** 2)
    spread[::2, ::2] += (_DRIFT * sigma.mean() / (frame.high - frame.low)) ** 2
    change = priors.at_the_peaks(state)
    return change.T @ np.linalg.solve(spread, change)
