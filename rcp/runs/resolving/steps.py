"""The steps of stage 3 in order. Each function is all that a worker does with a cluster."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rcp.runs.peaks import CLEAR, SURE
from rcp.runs.resolving.areas import Resolved, measured, with_plain_spectra
from rcp.runs.resolving.cluster import Cluster
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.locating import locate, unexplained
from rcp.runs.resolving.overlap import groups
from rcp.runs.resolving.pruning import prune
from rcp.runs.resolving.refining import parted, promising, refined
from rcp.runs.resolving.skimming import skimmed
from rcp.runs.resolving.splitting import Regular, split, worth_splitting
from rcp.runs.resolving.standing import Standing
from rcp.runs.resolving.window import channels
from rcp.solvers.registered.threads import one_thread


@one_thread
def learn(cluster: Cluster, threshold: float) -> list[Compound]:
    """Its compounds. Hidden ones are sought down to that signal-to-noise ratio."""
    # After soft ionisation, the tops have already shown which there are.
    least = None if cluster.detector.soft else threshold
    standing = Standing(cluster)
    prune(standing, standing.compounds, least)
    locate(standing)
    for group, _ in groups(standing.compounds):
        _apply(standing, group, refined, least)
    changed = [c for c in standing.compounds if c.tried or not c.amounts.any()]
    hosts = prune(standing, changed, least)
    # Once more, now that their neighbours have been fitted or have gone.
    counts = cluster.detector.counts
    for group, open_ended in groups(standing.compounds) if least else []:
        if (open_ended or not hosts.isdisjoint(group)) and promising(group, counts):
            _apply(standing, group, refined, None)
    prune(standing, [c for c in standing.compounds if c.tried and c not in changed], least)
    for group, _ in groups(standing.compounds) if cluster.has_spectra else []:
        if max(c.ratio for c in group) >= SURE:  # fainter channels show no shapes of their own
            window, others = standing.window(group, [c.reach for c in group], channels(group))
            standing.put(group, with_plain_spectra(*skimmed(window, group, others)))
    return [c for c in standing.compounds if c.amounts.any()]


@one_thread
def sharpen(cluster: Cluster, regular: Regular) -> list[Compound]:
    """Its compounds, with those that only the shapes of a `regular` series can show."""
    standing = Standing(cluster)
    for _ in range(2):  # again, if those that resisted have new neighbours
        before = standing.compounds
        for group, _ in groups(list(filter(regular.allows, before)), exact=True):
            if worth_splitting(group):
                _apply(standing, group, split, regular)
        if sum(c.proven and c not in before for c in standing.compounds) < len(before) / 4:
            break
    return [c for c in standing.compounds if c.amounts.any()]


@one_thread
def lacking(cluster: Cluster) -> list[Compound]:
    """The peaks that its known compounds do not account for."""
    standing = _parted(cluster, everywhere=False)
    return [c for c in standing.compounds if c.known is None and c.amounts.any()]


@one_thread
def resolve(cluster: Cluster) -> list[Resolved]:
    """The areas of its known compounds, and of each other peak that those do not account for."""
    standing, out = _parted(cluster, everywhere=True), []
    for group, open_ended in groups(standing.compounds):
        window, others = standing.window(group, [c.reach for c in group], channels(group))
        out += measured(cluster, window, group, others, open_ended or len(group) > 1)
    return out


def _parted(cluster: Cluster, everywhere: bool) -> Standing:
    """Unless `everywhere`, only those groups are fitted that lie under an unknown peak."""
    standing = Standing(cluster)
    prune(standing, standing.compounds, None if cluster.has_spectra else CLEAR)
    # With spectra, a peak as measured may be a blend of known compounds.
    foreign = [c for c in standing.compounds if c.known is None and cluster.has_spectra]
    standing.put(foreign, [])
    locate(standing)
    under = {
        c
        for top in ([] if everywhere else foreign)
        for c in standing.neighbours(
            [top], top.places[:, None] + top.width * np.r_[-0.5, 0.5], channels([top])
        )
    }
    for group, _ in groups(standing.compounds):
        if everywhere or not under.isdisjoint(group):
            _apply(standing, group, parted)
    # Exact peaks part what hardly differs, so they feel a neighbour that has moved since.
    for group, _ in groups(standing.compounds, exact=True) if everywhere else []:
        if len(group) > 1 and any(c.proven for c in group):
            _apply(standing, group, parted)
    for compound in sorted(foreign, key=lambda c: -c.heights.max()):
        standing.put([], [compound] * unexplained(standing, compound))
    for group, _ in groups(standing.compounds) if foreign else []:
        if any(c.known is None for c in group):
            _apply(standing, group, parted)
    return standing


def _apply(
    standing: Standing, group: list[Compound], step: Callable[..., list[Compound]], *arguments: Any
) -> None:
    """If the numbers break down, the group keeps its measured peaks, with a doubt."""
    grows = step is refined and not standing.cluster.detector.soft  # a spectrum may gain channels
    rows = None if grows else channels(group)
    window, others = standing.window(group, [c.extent for c in group], rows)
    try:
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            standing.put(group, step(*skimmed(window, group, others), *arguments))
    except (np.linalg.LinAlgError, FloatingPointError):
        standing.put(group, [replace(compound, failed=True) for compound in group])
