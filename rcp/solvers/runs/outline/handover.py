"""From a stretch, through the outlines of its pieces, to the peaks that the engine refines."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from rcp._typing import Array
from rcp.model.apexes import presence
from rcp.solvers.runs.outline.descent import Fit
from rcp.solvers.runs.outline.growth import outlined
from rcp.solvers.runs.outline.shape import REACH, shapes
from rcp.solvers.runs.outline.traces import MOST_MISFIT, Traces
from rcp.solvers.runs.outline.verdict import Verdict
from rcp.solvers.runs.peak import Peak
from rcp.solvers.runs.stretch import Stretch
from rcp.solvers.runs.workspace import Workspace
from rcp.warps import Splines

# In σ. An outline's cost is cubic in its peaks, so a stretch is cut at its lowest places.
_PIECE, _LEEWAY, _MARGIN = 75, 15, 8
_WIDER = 1.5  # times the survey's σ: peaks this wide are outlined again, at their own width
_FOOT = 1e-5  # of its height, at which a peak ends
_KNOT_SPACING = 0.5  # in σ


def with_clear_peaks(stretch: Stretch, again: bool = True) -> Workspace:
    """The stretch with its outlined peaks in place; with none, if its spectra part them."""
    space = Workspace(stretch)
    if stretch.quiet is None or not (peaks := _peaks(space, stretch.quiet)):
        return space
    sigma = float(np.quantile([peak.sigma for peak in peaks], 1 / 3))
    if again and sigma > _WIDER * stretch.sigma and len(peaks) > 1:
        return with_clear_peaks(replace(stretch, sigma=sigma), again=False)
    space.exchange([], peaks)
    space.renew_background()
    return space


def _peaks(space: Workspace, units: Array) -> list[Peak]:
    traces, scatter = Traces.of(space, units), space.stretch.scatter
    width, J = traces.width, traces.time.shape[1]
    busy = uniform_filter1d(np.sqrt(traces.heights).mean(axis=0), round(2 * width))
    count, leeway = max(round(J / (_PIECE * width)), 1), round(_LEEWAY * width)
    cuts = [
        _lowest(busy, middle - leeway, 2 * leeway) for middle in np.arange(1, count) * J // count
    ]
    times = [-np.inf, *traces.time.mean(axis=0)[cuts], np.inf]
    margin = round((_MARGIN + 2 * scatter) * width)
    found: list[Peak] = []
    for (first, last), (low, high) in zip(pairwise([0, *cuts, J]), pairwise(times), strict=True):
        # A piece that ended on a peak would bend its baseline to it.
        first = first and _lowest(busy, max(first - 2 * margin, 0), margin)
        last = J if last + 2 * margin >= J else _lowest(busy, last + margin, margin)
        if fit := outlined(traces.part(slice(first, last)), scatter):
            # Two pieces may each see a peak at their cut on the other's side.
            places, verdict = fit.outline.usual[:, 0], Verdict(fit)
            own = (low - traces.sigma <= places) & (places < high + traces.sigma) & verdict.real
            for peak in found:
                own &= np.abs(places - peak.time) > traces.sigma
            for r in np.flatnonzero(own).tolist():
                misfit = MOST_MISFIT if verdict.overloaded[r] else fit.traces.misfit
                found.append(replace(_peak(fit, r, space.time), outlined=misfit))
    return found


def _lowest(values: Array, first: int, count: int) -> int:
    return first + int(values[first : first + count].argmin())


def _peak(fit: Fit, r: int, time: Array) -> Peak:
    outline, traces = fit.outline, fit.traces
    spectrum = outline.A[:, r] * traces.units
    norm = np.linalg.norm(spectrum)
    # The mean over a block has widened the peak.
    sharper = np.sqrt(max(1 - (traces.size**2 - 1) / 12 / outline.sigmas[r] ** 2, 0.5))
    params, usual = (x + np.log([1, sharper, 1]) for x in (outline.params[:, r], outline.usual[r]))
    amounts = outline.heights[:, r] * norm / sharper

    offsets = np.arange(-REACH, REACH + 0.1, _KNOT_SPACING) * np.exp(usual[1])
    curve = shapes(offsets, usual * [0, 1, 1])[0]
    used = np.flatnonzero(curve > _FOOT)
    ends = slice(max(used[0] - 2, 0), used[-1] + 3)
    profiles = shapes(time, params)[:, 0]
    above, J = profiles > _FOOT, time.shape[1]
    firsts, lasts = above.argmax(axis=1), J - above[:, ::-1].argmax(axis=1)
    length = int(np.max((lasts - firsts) * above.any(axis=1), initial=1))
    firsts = np.minimum(firsts, J - length)
    profiles = np.take_along_axis(profiles, firsts[:, None] + np.arange(length), axis=1)
    return Peak(
        spectrum / norm,
        Splines.through(curve[None, ends], *offsets[ends][[0, -1]].tolist()),
        float(usual[0]),
        amounts,
        params[:, 0],
        usual[1] - params[:, 1],
        presence(np.sqrt(np.vecdot(fit.profiles[:, r] ** 2, traces.weights))),
        firsts,
        profiles * amounts[:, None],
    )
