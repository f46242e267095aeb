"""Overlapping compounds through the engine. Where that does worse, they stand as measured."""

from dataclasses import replace

import numpy as np

from rcp.runs.resolving import engine, linear, purity
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.window import Window, amounts, channels

_WORTH_FITTING = 30  # times the noise: a fainter peak cannot tell its shape, and keeps the usual
_SLIGHT = 0.02  # of a peak: with less of the others under it, the engine has nothing to part
_POOR, _GOOD, _EXACT = 0.1, 0.04, 0.015  # of its height: a peak's deviation from its template
_FLANKS = 0.2, 0.6  # of a neighbour's height, that may hide a peak: in any fit, and in an exact one
_MOST_HIDDEN = 3  # compounds that are added to one group
_LARGER = 10  # times: so much higher a peak is not spoilt by a neighbour that went astray


def refined(
    window: Window, group: list[Compound], others: list[Compound], least: float | None
) -> list[Compound]:
    """Hidden compounds are sought down to a signal-to-noise ratio of `least`, if it is given."""
    group = fitted = linear.refitted(window, group, others)
    if max(c.ratio for c in group) < _WORTH_FITTING:
        return group
    window, others = window.on(channels(group)).around(group, others)
    counts = window.detector.counts
    if _overlap(window, group, others) > _SLIGHT:
        fitted = engine.fitted(window, group, others)
    # Under a peak that nothing fits, any spectrum leaves something over. Ion traces are jagged too.
    for _ in range(_MOST_HIDDEN * (fitted is group or fits(fitted, _GOOD if counts else _POOR))):
        if not (least and (new := purity.hidden(window, fitted, others, least))):
            break
        *rest, new = engine.fitted(window, [*fitted, new], others)
        if not purity.distinct(new, rest, counts):
            break
        fitted = [*rest, new]
    if fitted is group:
        return group
    pairs = list(zip(group, fitted, strict=False))
    spoilt = _LARGER * max((a.amounts.max() for a, b in pairs if _astray(a, b)), default=0)
    kept = [replace(a, failed=True) if a.amounts.max() < spoilt else b for a, b in pairs]
    kept += [c for c in fitted[len(group) :] if c.amounts.max() > spoilt]
    return _credible(window, kept, others)


def fits(group: list[Compound], within: float = _GOOD) -> bool:
    """Whether a template describes the highest peak. If not, more fitting gains nothing."""
    return bool(max(group, key=lambda c: c.amounts.sum()).softness < within)


def _overlap(window: Window, group: list[Compound], others: list[Compound]) -> float:
    """The most that lies under any of `group`, as a share of it."""
    A, profiles = window.spectra(group), window.peaks(group)
    products = np.sum(profiles @ profiles.mT, axis=0)
    squares = np.diag(products) + 1e-100
    total = np.sum(window.signal([*group, *others]) @ profiles.mT, axis=0)
    shares = np.vecdot(A.T, total.T) / (np.vecdot(A.T, A.T) * squares + 1e-100) - 1
    unseen = (products - np.diag(squares)) @ [c.shared for c in group] / squares
    return float(np.max((shares + unseen) * profiles.any(axis=(0, 2))))


def _astray(before: Compound, after: Compound) -> bool:
    """Whether the engine has taken a compound from its tops, or spent it on another's misfit."""
    left = (np.abs(after.places - before.places) > before.width / 2) | (after.amounts == 0)
    lost = before.heights @ left > before.heights.sum() / 4
    grown = after.amounts.max() > before.most or after.width > 2 * before.width
    return bool((lost or grown) and after.softness > _GOOD)


def _credible(window: Window, group: list[Compound], others: list[Compound]) -> list[Compound]:
    """Where one shows no top on a like neighbour's flank, it only mends that, and gives it back."""
    covered = linear.covered(window, group, others, _FLANKS[fits(group, _EXACT)])
    C, inside = amounts(group, window), covered[:, :, : len(group)]
    moved = C * (covered.any(axis=2) & np.transpose([c.ratios == 0 for c in group]))
    gifts = moved[:, :, None] * (inside & (inside.cumsum(axis=2) == 1))
    for r, s in np.argwhere(gifts.any(axis=0)):
        C[:, s] += gifts[:, r, s] * group[r].shape(group[s].places[:, None])[:, 0]
    return [replace(c, amounts=own) for c, own in zip(group, (C - moved).T, strict=True)]
