"""The stages in order: measure the runs, learn their compounds, and quantify each run.

A fit ends with the very pass that quantifies new runs, so that the two agree.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from rcp._dataset import Dataset, time_span
from rcp._transitions import precursors
from rcp._typing import Array
from rcp.model.compound_list import CompoundList
from rcp.model.method import Method, Selection
from rcp.model.run import Run
from rcp.model.unassigned import NOT_IN_MODEL, UNDER_THRESHOLD, UNFITTED
from rcp.parallel import Map
from rcp.runs import listing
from rcp.runs._tasks import as_done
from rcp.runs.damage import assessed, discounted
from rcp.runs.matching import Clock, match
from rcp.runs.method import applied, known, method_of
from rcp.runs.peaks import CLEAR
from rcp.runs.peaks.detector import Detector
from rcp.runs.resolving import Compound, clusters, lacking, learn, resolve, sharpen
from rcp.runs.resolving.batch import Batch, baseline_errors, bridged, step_of
from rcp.runs.resolving.cluster import touching
from rcp.runs.resolving.compound import as_measured
from rcp.runs.resolving.splitting import STRONG, Regular
from rcp.runs.table import Table
from rcp.runs.trays import Series
from rcp.solvers.contract import Solution
from rcp.solvers.progress import report

T = TypeVar("T")
Span = tuple[float, float]


def find(
    data: Dataset,
    threshold: float,
    workers: Map,
    noise: Array | None,
    wanted: CompoundList | None = None,
) -> Solution | None:
    """The compounds of `data`, or None if no peak reaches the signal-to-noise `threshold`."""
    series = Series.measured(data, precursors(data.channels), workers, noise).deskewed().ionised()
    span = time_span(data.times)
    found, watched = _learnt(series.teachers(), span, min(threshold, CLEAR), wanted, workers)
    if not (found := [c for c in found if c.ratio >= threshold]):
        return None
    for runs, batch in series.trays():
        # The runs that taught the method have been searched, but it must not fail a plain peak.
        searched = np.isin(runs, series.taught) & (not series.detector.soft)
        least = np.where(searched, max(threshold, STRONG), threshold)
        more = _lacking(method_of(found), batch, span, watched, least, workers)
        found = sorted([*found, *more], key=lambda c: c.time)
    del batch

    method, selection, notes = method_of(found), None, list[str]()
    if wanted:
        selection, notes = listing.selected(wanted, method, watched)
    table = _quantified(method, selection, series, span, threshold, UNFITTED, workers)
    solution = table.solution([c.failed for c in found], threshold, keep_empty=bool(wanted))
    return solution and replace(solution, warnings=tuple(notes))


def quantify(
    data: Dataset, run: Run, method: Method, detector: Detector, threshold: float, workers: Map
) -> Solution:
    """`data` with a model's compounds held. `method` and `detector` are its own, on their scale."""
    kinds = precursors(data.channels)
    # A model that earlier releases learnt may join precursors, and its calibration rests on that.
    joined = any(len(set(kinds[spectrum > 0])) > 1 for spectrum in method.spectra)
    series = Series.measured(data, kinds * (not joined), workers, None)
    series = replace(series, detector=detector, delays=run.delays_in_scans(step_of(data)))
    span = min(time_span(data.times)[0], run.knots[3]), max(time_span(data.times)[1], run.knots[-4])
    table = _quantified(method, run.selection, series, span, threshold, NOT_IN_MODEL, workers)
    solution = table.solution([False] * len(method.times), threshold, keep_empty=True)
    assert solution and solution.run
    names = ("places", "stretches", "background", "knots", "unassigned", "damage", "method")
    return replace(solution, run=replace(run, **{n: getattr(solution.run, n) for n in names}))


def _learnt(
    batch: Batch, span: Span, least: float, wanted: CompoundList | None, workers: Map
) -> tuple[list[Compound], Array]:
    """The compounds down to a signal-to-noise ratio of `least`, and the stretches that matter.

    Those outside them stay as measured, and serve only to show each run's drift.
    """
    if not any(np.any(run.peaks.ratios >= least) for run in batch.runs):
        return [], listing.EVERYWHERE
    report("matching peaks")
    every = as_measured(match(batch.runs, span, least), batch.runs)
    watched = listing.watched(wanted, every) if wanted and every else listing.EVERYWHERE
    far = [c for c in every if not listing.reaches(c, watched)]
    near = assessed([c for c in every if listing.reaches(c, watched)], batch, span)
    near = _by_cluster("learning compounds", learn, near, batch, workers, least)
    if not batch.detector.counts and (regular := Regular.of(near)):
        near = _by_cluster("splitting peaks", sharpen, near, batch, workers, regular)
    return sorted([*near, *far], key=lambda c: c.time), watched


def _lacking(
    method: Method, batch: Batch, span: Span, watched: Array, least: Array, workers: Map
) -> list[Compound]:
    """The tops that `method` does not account for, down to each run's `least` ratio (K,)."""
    compounds = _matched(method, batch, span)[0]
    new = [c for c in compounds if c.known is None and np.any(c.ratios >= least)]
    if not (new := [c for c in new if listing.reaches(c, watched)]):
        return []
    around = np.array([c.time + np.r_[c.template.low, c.template.high] for c in new])
    compounds, batch = _near([*compounds[: len(method.times)], *new], batch, span, around)
    return _by_cluster("seeking further peaks", lacking, compounds, batch, workers)


def _matched(method: Method, batch: Batch, span: Span) -> tuple[list[Compound], Clock]:
    """The method's compounds, and then any others that the runs show."""
    report(f"matching peaks{batch.title}")
    matches, R = match(batch.runs, span, CLEAR, known(method)), len(method.times)
    compounds = as_measured(matches, batch.runs)
    compounds[:R] = [applied(method, r, own) for r, own in enumerate(compounds[:R])]
    return compounds, matches.clock


def _near(
    compounds: list[Compound], batch: Batch, span: Span, watched: Array
) -> tuple[list[Compound], Batch]:
    """Those in the `watched` stretches, with their damage; and the runs, bridged under them."""
    near = [c for c in compounds if listing.reaches(c, watched)]
    return assessed(near, batch, span), bridged(
        batch, [c for c in near if c.known is not None and c.ratio]
    )


def _quantified(
    method: Method,
    selection: Selection | None,
    series: Series,
    span: Span,
    threshold: float,
    reason: str,
    workers: Map,
) -> Table:
    """A peak that reaches the `threshold` but is not in the method is listed with this `reason`."""
    table, watched = Table(method, selection, series, span), listing.stretches(selection)
    for runs, batch in series.trays():
        compounds, clock = _matched(method, batch, span)
        if selection:
            given = compounds[: len(method.times)]
            table.failed[runs] = listing.failed(method, given, batch.data.times)
            compounds += listing.absent(selection, given)
        compounds, batch = _near(compounds, batch, span, watched)
        resolved = _by_cluster("resolving peaks", resolve, compounds, batch, workers)
        own, others = {}, []
        doubts = baseline_errors(batch, [one.compound for one in resolved])
        for one in map(discounted, resolved, doubts):
            if one.compound.known is None:
                others.append((one, reason if one.compound.ratio >= threshold else UNDER_THRESHOLD))
            else:
                own[one.compound.known] = one
        table.add(runs, batch, clock, [own[r] for r in sorted(own)], others)
    return table


def _by_cluster(
    stage: str,
    task: Callable[..., list[T]],
    compounds: list[Compound],
    batch: Batch,
    workers: Map,
    *arguments: Any,
) -> list[T]:
    groups, done = touching(compounds, batch), dict[int, list[T]]()
    tasks = ((cluster, *arguments) for cluster in clusters(groups, batch))
    report(stage + batch.title, 0, len(groups))
    for n, result in as_done(task, tasks, workers):
        done[n] = result
        report(stage + batch.title, len(done), len(groups))
    return [one for n in sorted(done) for one in done[n]]
