"""The four stages in order. Data go down them once."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from rcp._dataset import Dataset, time_span
from rcp._typing import Array
from rcp.model.run import Run
from rcp.model.unassigned import NOT_IN_MODEL, UNDER_THRESHOLD
from rcp.parallel import Map
from rcp.runs.matching import Known, match
from rcp.runs.matching.clock import strength
from rcp.runs.peaks import CLEAR, Measured, measure, skew
from rcp.runs.peaks.measuring import misled
from rcp.runs.peaks.noise import Detector
from rcp.runs.resolving import Compound, Resolved, clusters, resolve
from rcp.runs.resolving.cluster import touching
from rcp.runs.resolving.compound import as_measured
from rcp.runs.table import table
from rcp.solvers.contract import Solution
from rcp.solvers.progress import report

T = TypeVar("T")

_WIDER = 2  # new runs may vary this much more than those that were fitted


def find(data: Dataset, threshold: float, workers: Map, noise: Array | None) -> Solution | None:
    """The compounds of `data`, or None if no peak reaches the signal-to-noise `threshold`."""
    runs, least = _measured(data, workers, noise), min(threshold, CLEAR)
    if not any(np.any(run.peaks.ratios >= least) for run in runs):
        return None
    report("matching peaks")
    matches = match(runs, time_span(data.times), least)
    detector = Detector.usual([run.detector for run in runs])
    delays = skew.of_runs(data, runs) if detector.counts else np.zeros(len(data.channels))
    resolved = _resolved(as_measured(matches, runs), data, runs, detector, delays, least, workers)
    resolved = [one for one in resolved if any(p.any() for p in one.profiles)]
    found = sorted((x for x in resolved if x.compound.ratio >= threshold), key=_time)
    faint = [(one, UNDER_THRESHOLD) for one in resolved if one.compound.ratio < threshold]
    if not found:
        return None
    return table(found, faint, data, runs, matches.clock, detector, delays * _step(data), threshold)


def quantify(
    data: Dataset, run: Run, A: Array, C: Array, detector: Detector, workers: Map
) -> Solution:
    """`data` with a model's compounds held. `C` and `detector` are the model's, on their scale."""
    runs, R = _measured(data, workers, None), len(run.times)
    report("matching peaks")
    sizes = np.maximum(np.quantile(C, 0.75, axis=0), C.max(axis=0) / 10)
    known = Known(run.times, run.widths, sizes, run.signal_to_noise, A.T)
    span = min(time_span(data.times)[0], run.knots[3]), max(time_span(data.times)[1], run.knots[-4])
    matches = match(runs, span, CLEAR, known)
    compounds = as_measured(matches, runs)
    for r, own in enumerate(compounds[:R]):
        places, stretches = _WIDER * run.spread[r]
        spread = places + 0.1 * run.widths[r], stretches + 0.05
        own = replace(own, spectrum=A[:, r], spread=spread, known=r, stretches=0 * own.stretches)
        compounds[r] = own.with_template(run.templates[r])
    delays = run.delays_in_scans(_step(data))
    resolved = _resolved(compounds, data, runs, detector, delays, None, workers)
    found = sorted((x for x in resolved if x.compound.known is not None), key=_number)
    foreign = [(one, NOT_IN_MODEL) for one in resolved if one.compound.known is None]
    solution = table(found, foreign, data, runs, matches.clock, detector, delays, CLEAR)
    assert solution.run
    names = ("places", "stretches", "background", "knots", "unassigned")
    return replace(solution, run=replace(run, **{n: getattr(solution.run, n) for n in names}))


def _measured(data: Dataset, workers: Map, noise: Array | None) -> list[Measured]:
    each = zip(data.slices, data.times, strict=True)
    runs = _in_order("measuring runs", measure, each, len(data.slices), workers)
    # A run with no peaks cannot tell how wide they are, and takes noise or background for them.
    model = max(runs, key=lambda run: np.sqrt(run.peaks.heights) @ strength(run.peaks.ratios))
    odd = [k for k, run in enumerate(runs) if run is not model and misled(run, model)]
    again = ((data.slices[k], data.times[k], model) for k in odd)
    for k, run in zip(
        odd, _in_order("measuring blanks", measure, again, len(odd), workers), strict=True
    ):
        runs[k] = run
    # A constant trace shows no noise, and must not earn an infinite weight.
    floors = np.array([run.floor for run in runs])
    usual = np.median(floors[floors > 0]) if floors.any() else 1.0
    usual = np.where(floors.any(axis=0), floors.max(axis=0), usual)
    factors = np.ones(len(runs))
    if noise is not None:
        factors = noise / np.median(np.where(floors > 0, floors, usual), axis=1)
        factors /= np.median(factors)
    return [
        replace(
            run,
            floor=np.where(run.floor > 0, run.floor, usual) * factor,
            noise=np.where(run.noise > 0, run.noise, usual[:, None]) * factor,
        )
        for run, factor in zip(runs, factors, strict=True)
    ]


def _resolved(
    compounds: list[Compound],
    data: Dataset,
    runs: list[Measured],
    detector: Detector,
    delays: Array,
    least: float | None,
    workers: Map,
) -> list[Resolved]:
    groups = touching(compounds)
    tasks = ((cluster, least) for cluster in clusters(groups, data, runs, detector, delays))
    parts = _in_order("resolving peaks", resolve, tasks, len(groups), workers)
    return [one for part in parts for one in part]


def _in_order(
    stage: str, task: Callable[..., T], each: Iterable[tuple[Any, ...]], count: int, workers: Map
) -> list[T]:
    done: dict[int, T] = {}
    report(stage, 0, count)
    for n, result in workers(_numbered, ((n, task, *own) for n, own in enumerate(each))):
        done[n] = result
        report(stage, len(done), count)
    return [done[n] for n in range(count)]


def _numbered(n: int, task: Callable[..., T], *arguments: Any) -> tuple[int, T]:
    return n, task(*arguments)


def _step(data: Dataset) -> float:
    return float(np.median([np.median(np.diff(t)) for t in data.times]))


def _time(one: Resolved) -> float:
    return one.compound.time


def _number(one: Resolved) -> int:
    return one.compound.known or 0
