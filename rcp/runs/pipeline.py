"""The stages in order: measure the runs, learn their compounds, and quantify each run."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from rcp._dataset import Dataset, time_span
from rcp._typing import Array
from rcp.model.run import Run
from rcp.model.unassigned import NOT_IN_MODEL, UNDER_THRESHOLD
from rcp.parallel import Map
from rcp.runs.damage import assessed, discounted
from rcp.runs.matching import Clock, match
from rcp.runs.matching.clock import strength
from rcp.runs.method import Method
from rcp.runs.peaks import CLEAR, Measured, measure, skew
from rcp.runs.peaks.measuring import misled
from rcp.runs.peaks.noise import Detector
from rcp.runs.resolving import Compound, Resolved, clusters, learn, resolve, sharpen
from rcp.runs.resolving.batch import Batch, bridged, step_of
from rcp.runs.resolving.cluster import touching
from rcp.runs.resolving.compound import as_measured
from rcp.runs.resolving.splitting import Regular
from rcp.runs.table import table
from rcp.solvers.contract import Solution
from rcp.solvers.progress import report

T = TypeVar("T")


def find(data: Dataset, threshold: float, workers: Map, noise: Array | None) -> Solution | None:
    """The compounds of `data`, or None if no peak reaches the signal-to-noise `threshold`."""
    runs, least = _measured(data, workers, noise), min(threshold, CLEAR)
    if not any(np.any(run.peaks.ratios >= least) for run in runs):
        return None
    detector = Detector.usual([run.detector for run in runs])
    delays = skew.of_runs(data, runs) if detector.counts else np.zeros(len(data.channels))
    batch = Batch(data, runs, detector, delays)
    found = [c for c in _learnt(batch, least, workers) if c.ratio >= threshold]
    if not found:
        return None
    resolved, clock, batch = _quantified(Method.of(found), batch, time_span(data.times), workers)
    failed = [c.failed for c in found] + [False] * len(resolved)
    resolved = [
        replace(one, compound=replace(one.compound, failed=own or one.compound.failed))
        for one, own in zip(resolved, failed, strict=False)
    ]
    # A top that the compounds do not account for is one more.
    learnt = [*found, *(one.compound for one in resolved[len(found) :])]
    shown = [r for r, one in enumerate(resolved) if any(p.any() for p in one.profiles)]
    kept = sorted((r for r in shown if learnt[r].ratio >= threshold), key=lambda r: learnt[r].time)
    faint = [(resolved[r], UNDER_THRESHOLD) for r in shown if learnt[r].ratio < threshold]
    if not kept:
        return None
    method = Method.of([learnt[r] for r in kept])
    return table([resolved[r] for r in kept], faint, method, batch, clock, threshold)


def quantify(
    data: Dataset, run: Run, A: Array, C: Array, detector: Detector, workers: Map
) -> Solution:
    """`data` with a model's compounds held. `C` and `detector` are the model's, on their scale."""
    batch = Batch(
        data, _measured(data, workers, None), detector, run.delays_in_scans(step_of(data))
    )
    span = min(time_span(data.times)[0], run.knots[3]), max(time_span(data.times)[1], run.knots[-4])
    method, R = Method.stored(run, A, C), len(run.times)
    resolved, clock, batch = _quantified(method, batch, span, workers)
    foreign = [(one, NOT_IN_MODEL) for one in resolved[R:]]
    solution = table(resolved[:R], foreign, method, batch, clock, CLEAR)
    assert solution.run
    names = ("places", "stretches", "background", "knots", "unassigned", "damage")
    return replace(solution, run=replace(run, **{n: getattr(solution.run, n) for n in names}))


def _learnt(batch: Batch, least: float, workers: Map) -> list[Compound]:
    """The compounds in order of time, down to a signal-to-noise ratio of `least`."""
    report("matching peaks")
    span = time_span(batch.data.times)
    compounds = assessed(as_measured(match(batch.runs, span, least), batch.runs), batch, span)
    compounds = _by_cluster("learning compounds", learn, compounds, batch, workers, least)
    if not batch.detector.counts and (regular := Regular.of(compounds)):
        compounds = _by_cluster("splitting peaks", sharpen, compounds, batch, workers, regular)
    return sorted(compounds, key=lambda c: c.time)


def _quantified(
    method: Method, batch: Batch, span: tuple[float, float], workers: Map
) -> tuple[list[Resolved], Clock, Batch]:
    """The method's compounds in its order, and then any others that the runs show."""
    report("matching peaks")
    matches, R = match(batch.runs, span, CLEAR, method.known), len(method.times)
    compounds = as_measured(matches, batch.runs)
    compounds[:R] = [method.applied(r, own) for r, own in enumerate(compounds[:R])]
    compounds, batch = assessed(compounds, batch, span), bridged(batch, compounds[:R])
    resolved = _by_cluster("resolving peaks", resolve, compounds, batch, workers)
    resolved = [discounted(one) for one in resolved]
    resolved.sort(key=lambda one: R if one.compound.known is None else one.compound.known)
    return resolved, matches.clock, batch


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


def _by_cluster(
    stage: str,
    task: Callable[..., list[T]],
    compounds: list[Compound],
    batch: Batch,
    workers: Map,
    *arguments: Any,
) -> list[T]:
    groups = touching(compounds)
    tasks = ((cluster, *arguments) for cluster in clusters(groups, batch))
    return [one for part in _in_order(stage, task, tasks, len(groups), workers) for one in part]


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
