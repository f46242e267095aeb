"""Growing an outline in rounds, while the allowance for misfit falls to what the peaks leave."""

from dataclasses import replace

import numpy as np

from rcp._typing import Array
from rcp.solvers.runs.outline.descent import Fit, Outline, descend
from rcp.solvers.runs.outline.repairs import pruned, realigned, reseated
from rcp.solvers.runs.outline.seeds import in_other_samples, seeded
from rcp.solvers.runs.outline.traces import MOST_MISFIT, Traces
from rcp.solvers.runs.outline.verdict import Verdict

_LEAST_MISFIT, _FALL = 0.002, 3  # and the most by which it falls in a round
_ROUNDS, _REALIGNING = 8, (2, 4)
_TELLING = 12  # samples on which the outline of a long series is grown
_STRONG = 300  # times the noise: the height of a peak whose misfit can be seen


def outlined(traces: Traces, scatter: float) -> Fit | None:
    """None if there is no clear peak."""
    if len(traces.time) <= 2 * _TELLING:
        return _needed(_grown(traces, scatter), scatter)
    samples = _telling(traces)
    if not (few := _needed(_grown(traces.of_samples(samples), scatter), scatter)):
        return None
    if len(traces.units) > 1 and not few.traces.exact:
        return None  # compounds of the other samples would pass for misfit, and lead it astray
    traces = replace(traces, misfit=few.traces.misfit)
    outline = in_other_samples(few.outline, traces, scatter)
    outline.params[samples] = few.outline.params
    fit = _mended(descend(traces, outline, scatter), scatter)
    return fit and realigned(fit, scatter)


def _grown(traces: Traces, scatter: float) -> Fit | None:
    outline, signal = Outline.empty(*traces.values.shape[:2]), np.zeros(traces.values.shape)
    tried: list[float] = []
    for n in range(1, _ROUNDS + 1):
        grown = seeded(traces, outline, signal, scatter, tried) if n < _ROUNDS else outline
        if not (grown.rank and (fit := _mended(descend(traces, grown, scatter), scatter))):
            return None
        if n in _REALIGNING:
            fit = realigned(fit, scatter)
        unchanged, before = outline.rank == grown.rank == fit.outline.rank, traces.misfit
        outline, signal, traces = fit.outline, fit.signal, traces.under(fit.signal)
        misfit = np.clip(_misfit(fit, traces), max(before / _FALL, _LEAST_MISFIT), MOST_MISFIT)
        traces = replace(traces, misfit=float(misfit))
        if unchanged and misfit > 0.8 * before:
            break
    return fit


def _mended(fit: Fit, scatter: float, coincident: bool = False) -> Fit | None:
    if not (outline := pruned(fit, scatter, coincident)).rank:
        return None
    outline = reseated(outline, fit.traces.sigma, scatter)
    return fit if outline is fit.outline else descend(fit.traces, outline, scatter)


def _needed(fit: Fit | None, scatter: float) -> Fit | None:
    """Without the peaks that only make up for the others' shapes."""
    if fit and not fit.traces.exact:
        fit = _mended(fit, scatter, coincident=True)
    for _ in range(2):
        if not fit or (needed := Verdict(fit).needed).all():
            break
        fit = descend(fit.traces, fit.outline.of(needed), scatter) if needed.any() else None
    return fit


def _misfit(fit: Fit, traces: Traces) -> float:
    """Twice the share of their height that the strong peaks usually leave."""
    weight, along = fit.profiles**2, fit.outline.A.T @ (traces.peaks - fit.signal)
    left = np.vecdot(weight, along**2 - traces.noise[:, None]).sum(axis=0).clip(0)
    total = np.vecdot(weight, np.sum(fit.signal**2, axis=1, keepdims=True)).sum(axis=0)
    strength = np.minimum(fit.outline.heights.max(axis=0) / _STRONG, 1) ** 2 + 1e-100
    shares = np.sqrt(left / (total + 1e-100))
    return 2 * float(np.quantile(shares, 0.5, weights=strength, method="inverted_cdf"))


def _telling(traces: Traces) -> Array:
    """The samples that between them show most peaks, chosen one by one."""
    sizes = np.sqrt(np.linalg.norm(traces.tops(traces.peaks).clip(0), axis=1))
    covered, chosen = np.zeros(sizes.shape[1]), np.zeros(len(sizes), bool)
    for _ in range(_TELLING):
        k = np.argmax(np.where(chosen, -1, (sizes - covered).clip(0).sum(axis=1)))
        covered, chosen[k] = np.maximum(covered, sizes[k]), True
    return np.flatnonzero(chosen)
