"""The steps of stage 3 in order. This is all that a worker does with a cluster."""

from dataclasses import replace

import numpy as np

from rcp._typing import Array
from rcp.runs.resolving import engine, linear, purity
from rcp.runs.resolving.areas import Resolved, measured
from rcp.runs.resolving.cluster import Cluster, reach
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.overlap import groups
from rcp.runs.resolving.window import Window, amounts
from rcp.solvers.registered.threads import one_thread

__all__ = ["Resolved", "resolve"]

_WORTH_FITTING = 30  # times the noise: a fainter peak cannot tell its shape, and keeps the usual
_SLIGHT = 0.02  # of a peak: with less of the others under it, the engine has nothing to part
_TRUSTED = 0.015  # of a height: a fit that deviates more cannot find a peak that shows no top
_LARGER = 10
_STRONG = 0.3
_ASTRAY = 0.04
_MOST_HIDDEN = 3  # compounds that are added to one group
_STAYS = 0.7  # of the ratio that a compound needs to be added
_NEAREST, _TELLING = 8, 4  # neighbours, and channels of each, on which a compound is tested
import os
LOG=os.environ.get("LOG")


@one_thread
def resolve(cluster: Cluster, least: float | None) -> list[Resolved]:
    """Hidden compounds are sought down to a signal-to-noise ratio of `least`, if it is given."""
    fit = _Fit(cluster)
    fit.prune(least or 10)
    for group, _ in groups(fit.compounds):
        fit.improve(group, least)
    fit.prune(least or 10)
    for group, open_ended in groups(fit.compounds):
        if any(c in fit.stale for c in group) or open_ended and any(c.errors is not None for c in group):
            fit.improve(group, None)
    out = []
    for group, open_ended in groups(fit.compounds):
        spans = np.array([fit.spans[c] for c in group])
        window, others = fit.window(group, spans, _channels(group))
        window, others = window.around(group, others)
        out += measured(cluster, window, group, others, open_ended or len(group) > 1)
    return out


class _Fit:
    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self.spans: dict[Compound, Array] = {}  # the compounds as they now stand, with their reach
        self.stale: set[Compound] = set()  # whose neighbour has gone since they were fitted
        self._all: list[Compound] = []
        self._reaches = np.empty((4 * len(cluster.compounds), len(cluster.firsts), 2))
        self.put([], cluster.compounds)

    @property
    def compounds(self) -> list[Compound]:
        return list(self.spans)

    def put(self, old: list[Compound], new: list[Compound]) -> None:
        for compound in old:
            del self.spans[compound]
        for compound in new:
            if len(self._all) == len(self._reaches):
                self._reaches = np.concatenate([self._reaches] * 2)
            self._reaches[len(self._all)] = self.spans[compound] = reach(compound)
            self._all.append(compound)

    def neighbours(self, group: list[Compound], span: Array) -> list[Compound]:
        """The other compounds that reach into the `span` (K, 2)."""
        starts, ends = self._reaches[: len(self._all)].T
        inside = np.flatnonzero(np.any((starts < span[:, 1:]) & (ends > span[:, :1]), axis=0))
        near = dict.fromkeys(self._all[n] for n in inside)
        return [c for c in near if c in self.spans and c not in group]

    def window(
        self, group: list[Compound], spans: Array, rows: Array | None = None
    ) -> tuple[Window, list[Compound]]:
        """Over the `spans` (R, K, 2) of `group`, and the other compounds that it holds."""
        span = np.c_[spans[:, :, 0].min(axis=0), spans[:, :, 1].max(axis=0)]
        window = Window.of(self.cluster, span, min(c.width for c in group), rows)
        return window, [c for c in self.neighbours(group, span) if c.spectrum[window.rows].any()]

    def prune(self, least: float) -> None:
        """Leave out each compound that neither a top nor its spectrum parts from the others."""
        # The least supported go first. A host that has grown keeps its turn.
        waiting = sorted(self.spans, key=lambda c: np.sqrt(c.amounts).sum())
        for n, compound in enumerate(waiting):
            if compound.known is not None:
                continue
            if not compound.amounts.any():
                self.put([compound], [])
                continue
            core = compound.places[:, None] + 1.5 * compound.width * np.array([-1, 1])
            near = self.neighbours([compound], core + 3 * compound.spread[0] * np.array([-1, 1]))
            host, sure = purity.host_of(compound, near, self.cluster.detector.counts)
            if host and (sure or self._leaves(compound, near, core) < _STAYS * least):
                grown = purity.united(host, compound)
                if LOG: print("drop", round(compound.time, 3), (compound.ratios>0).sum(), "into", round(host.time, 3))
                self.put([compound, host], [grown])
                waiting[waiting.index(host)] = grown
                self.stale |= {grown} if grown.errors is not None else set()

    def _leaves(self, compound: Compound, near: list[Compound], span: Array) -> float:
        """The signal-to-noise ratio of what is left of it, once those `near` have done their best."""
        if len(compound.spectrum) == 1:
            return 0
        places = compound.places[:, None] + compound.width * np.array([-1, 0, 1])
        sizes = [c.amounts @ c.shape(places).sum(axis=1) for c in near]
        near = [near[n] for n in np.argsort(sizes)[-_NEAREST:]]
        each = [compound.spectrum, *(c.spectrum for c in near), *(c.spectrum - compound.spectrum for c in near)]
        rows = np.unique(np.argsort(each)[:, -_TELLING:])
        window = Window.of(self.cluster, span, compound.width, rows)
        left = purity.Leftover.of(window, near, compound.width, 1)
        own = compound.spectrum[rows, None] > 0
        ratios = replace(left, ratios=left.ratios * own).pooled
        return float(np.max(ratios * (compound.shape(window.times) > 0.3)))

    def improve(self, old: list[Compound], least: float | None) -> None:
        """Put a better fit in the place of the `old` group, unless the numbers break down."""
        try:
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                self.put(old, self._improved(old, least))
        except (np.linalg.LinAlgError, FloatingPointError):
            if LOG: raise
            self.put(old, [replace(compound, failed=True) for compound in old])

    def _improved(self, group: list[Compound], least: float | None) -> list[Compound]:
        window, others = self.window(group, np.array([c.extent for c in group]))
        group = linear.refitted(window, group, others)
        window, others = window.on(_channels(group)).around(group, others)
        fitted = group
        if max(c.ratio for c in group) < _WORTH_FITTING:
            return group
        if _overlap(window, group, others) > _SLIGHT:
            fitted = engine.refined(window, group, others)
            if LOG: print("fit", np.round([c.time for c in group], 3), np.round([c.softness for c in fitted], 3))
        for _ in range(_MOST_HIDDEN if least else 0):
            if (new := purity.hidden(window, fitted, others, least)) is None:
                break
            more = engine.refined(window, [*fitted, new], others)
            if not purity.distinct(more[-1], more[:-1], window.detector.counts):
                break
            fitted = more
            if LOG: print("hidden", round(new.time, 3), round(new.ratio), np.round([c.time for c in fitted], 3), np.round([c.softness for c in fitted], 3))
        if fitted is group:
            return group
        # One that went astray has spoilt all that are not far larger.
        pairs = list(zip(group, fitted, strict=False))
        spoilt = _LARGER * max((a.amounts.max() for a, b in pairs if _astray(a, b)), default=0)
        if LOG: print("   spoilt", [int(a.amounts.max() < spoilt) for a, b in pairs])
        kept = [replace(a, failed=True) if a.amounts.max() < spoilt else b for a, b in pairs]
        kept += [c for c in fitted[len(group) :] if c.amounts.max() > spoilt]
        return _credible(window, kept, others)


def _astray(before: Compound, after: Compound) -> bool:
    """Whether the engine has taken a compound from its tops, or spent it on another's misfit."""
    left = (np.abs(after.places - before.places) > before.width / 2) | (after.amounts == 0)
    lost = before.heights @ left > before.heights.sum() / 4 or after.amounts.max() > before.most
    return bool(lost and after.softness > _ASTRAY)


def _credible(window: Window, group: list[Compound], others: list[Compound]) -> list[Compound]:
    """With no amount where a compound shows no top, and may only be mending another's misfit."""
    trusted = max(group, key=lambda c: c.amounts.sum()).softness < _TRUSTED
    covered = linear.covered(window, group, others, 0.75 if trusted else 0.2)
    C = amounts(group, window)
    moved = C * (covered.any(axis=2) & np.transpose([c.ratios == 0 for c in group]))
    heirs = covered[:, :, : len(group)] & (covered[:, :, : len(group)].cumsum(axis=2) == 1)
    for r, s in zip(*np.nonzero((heirs * moved[:, :, None]).any(axis=0)), strict=True):
        C[:, s] += heirs[:, r, s] * moved[:, r] * group[r].shape(group[s].places[:, None])[:, 0]
    return [replace(c, amounts=own) for c, own in zip(group, (C - moved).T, strict=True)]


def _overlap(window: Window, group: list[Compound], others: list[Compound]) -> float:
    """The most that lies under any of `group`, as a share of it, in its purest strong channel."""
    A, profiles = window.spectra(group), window.shapes(group) * amounts(group, window)[..., None]
    own = A * np.sum(profiles**2, axis=(0, 2))
    total = np.sum(window.signal([*group, *others]) @ profiles.mT, axis=0)
    shares = np.where(A >= _STRONG * A.max(axis=0), (total + 1e-100) / (own + 1e-100) - 1, np.inf)
    products = np.sum(profiles @ profiles.mT, axis=0)
    unseen = (products / (np.diag(products)[:, None] + 1e-100) * (1 - np.eye(len(group)))) @ [c.shared for c in group]
    return float(np.max((shares.min(axis=0) + unseen) * own.any(axis=0)))


def _channels(group: list[Compound]) -> Array:
    return np.flatnonzero(np.any([compound.spectrum for compound in group], axis=0))
