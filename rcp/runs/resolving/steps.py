"""The steps of stage 3 in order. This is all that a worker does with a cluster."""

from dataclasses import replace

import numpy as np

from rcp.runs.peaks import CLEAR
from rcp.runs.resolving.areas import Resolved, measured
from rcp.runs.resolving.cluster import Cluster
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.overlap import groups
from rcp.runs.resolving.pruning import prune
from rcp.runs.resolving.refining import fits, refined
from rcp.runs.resolving.standing import Standing
from rcp.runs.resolving.window import channels
from rcp.solvers.registered.threads import one_thread


@one_thread
def resolve(cluster: Cluster, least: float | None) -> list[Resolved]:
    """Hidden compounds are sought down to a signal-to-noise ratio of `least`, if it is given."""
    standing = Standing(cluster)
    prune(standing, standing.compounds, least or CLEAR)
    for group, _ in groups(standing.compounds):
        _refine(standing, group, least)
    changed = [
        c for c in standing.compounds if c.errors is not None or c.failed or not c.amounts.any()
    ]
    hosts = prune(standing, changed, least or CLEAR)
    # Once more, now that their neighbours have been fitted or have gone.
    for group, open_ended in groups(standing.compounds):
        if fits(group) and (open_ended or not hosts.isdisjoint(group)):
            _refine(standing, group, None)
    out = []
    for group, open_ended in groups(standing.compounds):
        window, others = standing.window(group, [standing.spans[c] for c in group], channels(group))
        out += measured(cluster, window, group, others, open_ended or len(group) > 1)
    return out


def _refine(standing: Standing, group: list[Compound], least: float | None) -> None:
    """If the numbers break down, the group keeps its measured peaks, with a doubt."""
    window, others = standing.window(group, [c.extent for c in group])
    try:
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            standing.put(group, refined(window, group, others, least))
    except (np.linalg.LinAlgError, FloatingPointError):
        standing.put(group, [replace(compound, failed=True) for compound in group])
