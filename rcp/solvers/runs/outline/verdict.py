"""Which of an outline's peaks are compounds, and which make up for shapes or for the background."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from rcp._typing import Array
from rcp.solvers.runs.outline.descent import Fit
from rcp.solvers.runs.outline.repairs import COINCIDENT
from rcp.solvers.runs.outline.seeds import HUMP
from rcp.solvers.runs.outline.traces import Traces

_CORE = 0.2  # of its height: the part of a peak by which it is judged
_MAIN = 0.3  # of a spectrum's strongest channel
_NEAR = 0.7  # in σ, from a peak's apex to its crest
# What a peak needs if it has a crest, and if it has none: its standard errors, and its clearness.
_SEEN, _HIDDEN = (3, 3), (15, 5)
_DOMINANT = 0.7, 5  # share of the signal, and standard errors
_BROAD, _CLEAR_IF_BROAD = 1.8, 10  # times the usual σ; and a clearness
OVERLOADED, _LEANING = 1.5, 0.3  # times the usual σ; and a lean
_RESOLVED, _ALIKE = 2.5, 0.97  # in its own σ, from another part of it; and their cosine
_MINOR = 0.05  # of a peak's height: a lower one is no part of it
_DEEPEST = 0.2  # of a peak's height: how far its baseline may lie below all the data
_ABOVE_BROAD = 3  # times the height of the broad peaks under it, which may be background


class Verdict:
    """`needed` (R,) are the peaks that the outline must keep, and `real` those to hand over."""

    def __init__(self, fit: Fit) -> None:
        outline, traces = fit.outline, fit.traces
        fitted = traces.under(fit.signal)
        left = outline.A.T @ (fitted.peaks - fit.signal)
        core = fit.profiles > _CORE * outline.heights[:, :, None]
        # How far each peak's top stands above the tops of what the fit leaves there.
        worst = np.abs(traces.tops(left) * core).max(axis=2) + np.sqrt(np.median(traces.noise))
        clear = traces.tops(fit.profiles).max(axis=2) / worst
        chi2 = np.vecdot(left**2 * core, traces.weights[:, None]) / (core.sum(axis=2) + 1e-9)
        z = fit.significance / np.sqrt(np.maximum(chi2, 1))

        usual_z, usual_clear = (
            np.exp(np.average(np.log(x.clip(1e-3)), axis=0, weights=outline.heights**2 + 1e-100))
            for x in (z, clear)
        )
        seen = _has_a_crest(fit) & (usual_z > _SEEN[0]) & (usual_clear > _SEEN[1])
        hidden = np.any((z > _HIDDEN[0]) & (clear > _HIDDEN[1]), axis=0)
        total = np.max(np.linalg.norm(fit.signal, axis=1)[:, None] * core, axis=2)
        dominant = (fit.profiles.max(axis=2) > _DOMINANT[0] * total) & (z > _DOMINANT[1])
        self.needed: Array = seen | hidden | dominant.any(axis=0)

        widths = outline.sigmas / traces.sigma
        self.overloaded: Array = (widths > OVERLOADED) | (np.abs(outline.usual[:, 2]) > _LEANING)
        self.real: Array = (
            (seen | (hidden & traces.exact))
            & (widths < np.where(usual_clear > _CLEAR_IF_BROAD, HUMP, _BROAD))
            & _stands_on_the_baseline(fit, fitted, core, widths > _BROAD)
            & ~_is_a_part(fit, self.overloaded)
        )


def _stands_on_the_baseline(fit: Fit, fitted: Traces, core: Array, broad: Array) -> Array:
    """(R,): neither on `broad` peaks, which may be background, nor in a hole that peaks fill."""
    A, heights = fit.outline.A, fit.outline.heights
    under = np.max((A.T @ A - np.eye(len(broad))) * broad @ fit.profiles * core, axis=2)
    values = A.T @ fitted.values
    hole = values.min(axis=2, keepdims=True) - (values - A.T @ fitted.peaks)
    shallow = np.max(hole * core, axis=(0, 2)) < _DEEPEST * heights.max(axis=0)
    return shallow & np.any(heights > _ABOVE_BROAD * under, axis=0)


def _is_a_part(fit: Fit, overloaded: Array) -> Array:
    """(R,): one of several that fit an overloaded peak, or a spectrum that bends with height."""
    outline, tops = fit.outline, fit.outline.heights.max(axis=0)
    gaps = np.abs(outline.usual[:, :1] - outline.usual[:, 0]) / outline.sigmas
    parts = (gaps < _RESOLVED) & (outline.A.T @ outline.A > _ALIKE)
    parts &= overloaded | (not fit.traces.exact)
    parts |= (gaps < COINCIDENT) & (not fit.traces.exact)
    parts &= (tops > _MINOR * tops[:, None]) & ~np.eye(outline.rank, dtype=bool)
    return parts.any(axis=0) | parts.any(axis=1)


def _has_a_crest(fit: Fit) -> Array:
    """(R,): whether it makes a top or a shoulder, in some main channel of some sample."""
    outline, traces, out = fit.outline, fit.traces, []
    bends, own = (-np.diff(x, 2, prepend=0, append=0) for x in (fit.signal, fit.profiles))
    crests = bends == maximum_filter1d(bends, 3)
    for r, spectrum in enumerate(outline.A.T):
        main, reach = (
            spectrum >= _MAIN * spectrum.max(),
            _NEAR * max(outline.sigmas[r], traces.size),
        )
        near = np.abs(traces.time - outline.params[:, r, :1]) < reach
        mine = own[:, r, None] * spectrum[main, None] > bends[:, main].clip(0) / 2
        out.append(np.any(crests[:, main] & near[:, None] & mine))
    return np.array(out)
