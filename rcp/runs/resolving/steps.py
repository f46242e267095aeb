"""The steps of stage 3 in order. This is all that a worker does with a cluster."""

from dataclasses import dataclass, replace

import numpy as np

from rcp._typing import Array
from rcp.runs.resolving import engine, linear
from rcp.runs.resolving.areas import Resolved, measured
from rcp.runs.resolving.cluster import Cluster, reach
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.hidden import hidden, united
from rcp.runs.resolving.overlap import groups
from rcp.runs.resolving.window import Window
from rcp.solvers.registered.threads import one_thread

__all__ = ["Resolved", "resolve"]

_WORTH_FITTING = 30
_TRUSTED = 0.015
_SLIGHT = 0.02
_MOST_HIDDEN = 3  # compounds that are added to one group


@one_thread
def resolve(cluster: Cluster, least: float | None) -> list[Resolved]:
    """Hidden compounds are sought down to a signal-to-noise ratio of `least`, if it is given."""
    fit = _Fit(cluster, {c: reach(c) for c in cluster.compounds})
    changed = False
    for group, _ in groups(list(fit.spans)):
        changed |= fit.improve(group, least)
    last = groups(list(fit.spans))
    for group, open_ended in last:
        if open_ended and any(c.errors is not None for c in group):
            fit.improve(group, None)
    out = []
    for group, open_ended in groups(list(fit.spans)):
        window, others = fit.window(group, np.array([fit.spans[c] for c in group]))
        window = window.on(_channels(group))
        others = [c for c in others if c.spectrum[window.rows].any()]
        out += measured(cluster, window, group, others, open_ended or len(group) > 1)
    return out


@dataclass(frozen=True, eq=False)
class _Fit:
    cluster: Cluster
    spans: dict[Compound, Array]  # the compounds as they now stand, each with its reach

    def window(self, group: list[Compound], spans: Array) -> tuple[Window, list[Compound]]:
        """Over the `spans` (R, K, 2) of `group`, and the other compounds that reach into it."""
        low, high = spans[:, :, 0].min(axis=0), spans[:, :, 1].max(axis=0)
        window = Window.of(self.cluster, np.c_[low, high], min(c.width for c in group))
        every = np.array(list(self.spans.values()))
        inside = np.any((every[:, :, 0] < high) & (every[:, :, 1] > low), axis=1)
        return window, [c for c, x in zip(self.spans, inside, strict=True) if x and c not in group]

    def improve(self, old: list[Compound], least: float | None) -> bool:
        """Put a better fit in the place of the `old` group, unless the numbers break down."""
        try:
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                new = self._improved(old, least)
        except (np.linalg.LinAlgError, FloatingPointError):
            import os

            if os.environ.get("RAISE"):
                raise
            new = [replace(compound, failed=True) for compound in old]
        for compound in old:
            del self.spans[compound]
        self.spans.update({compound: reach(compound) for compound in new})
        return True

    def _improved(self, group: list[Compound], least: float | None) -> list[Compound]:
        window, others = self.window(group, np.array([c.extent for c in group]))
        group = linear.refitted(window, group, others)
        window = window.on(_channels(group))
        others = [c for c in others if c.spectrum[window.rows].any()]
        while (fewer := united(group, window.detector.counts)) is not None:
            group = fewer
        faint = [c for c in group if c.ratio < _WORTH_FITTING]
        group, others = [c for c in group if c not in faint], others + faint
        beside = window.signal(others)
        if _overlap(window, group, beside) > _SLIGHT:
            fitted = engine.refined(window, group, beside)
            if _astray(window, group, fitted, others):
                return [replace(c, failed=True) for c in group] + faint
            group = _united(window, fitted, beside)
        for _ in range(_MOST_HIDDEN if least and group else 0):
            if (new := hidden(window, group, others, least)) is None:
                break
            more = _united(window, engine.refined(window, [*group, new], beside), beside)
            squares = [
                np.sum(window.counts * (window.data - beside - window.signal(g)) ** 2)
                for g in (group, more)
            ]
            if len(more) <= len(group) or squares[1] > 1.2 * squares[0]:
                break
            group = more
        return group + faint


def _united(window: Window, group: list[Compound], beside: Array) -> list[Compound]:
    while fewer := united(group, window.detector.counts):
        group = engine.refined(window, fewer, beside)
    return group


def _astray(
    window: Window, old: list[Compound], new: list[Compound], others: list[Compound]
) -> bool:
    """Whether the engine has taken a compound from its tops, or spent it on another's misfit."""
    unshown = linear.covered(window, new, others) & np.transpose(
        [(c.ratios == 0) & (c.amounts > 0.05 * c.amounts.max()) for c in new]
    )
    if unshown.any() and max(c.softness for c in new) > _TRUSTED:
        return True
    for before, after in zip(old, new, strict=True):
        left = (np.abs(after.places - before.places) > before.width / 2) | (after.amounts == 0)
        if before.heights @ left > before.heights.sum() / 4 or after.amounts.max() > before.most:
            return True
        if after.spectrum @ before.spectrum < linear.SAME_COMPOUND:
            return True
    return False


def _overlap(window: Window, group: list[Compound], beside: Array) -> float:
    """The most that lies under any of `group`, as a share of it."""
    signals = [window.signal([compound]) for compound in group]
    total = sum(signals, beside)
    return max((np.vdot(x, total) / (np.vdot(x, x) + 1e-100) - 1 for x in signals), default=0)


def _channels(group: list[Compound]) -> Array:
    return np.flatnonzero(np.any([compound.spectrum for compound in group], axis=0))
