"""Overlapping compounds through the engine. Where that does worse, they stand as measured."""

from dataclasses import replace

import numpy as np

from rcp.runs.peaks import SURE
from rcp.runs.resolving import engine, linear, purity
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.splitting import STRONG
from rcp.runs.resolving.window import Window, channels

_SLIGHT = 0.02  # of a peak: with less of the others under it, the engine has nothing to part
# Of its height: the deviation from its template up to which more fitting may gain something,
# where light is absorbed and where ions are counted; and that of an exact fit.
_PROMISING, _EXACT = (0.1, 0.04), 0.006
_OWN = 0.015  # likewise: a compound that fits so well may change its spectrum or grow
_MOST_HIDDEN, _HOSTS = 3, 3  # compounds that are added to a group, and refitted with each


def refined(
    window: Window, group: list[Compound], others: list[Compound], least: float | None
) -> list[Compound]:
    """Hidden compounds are sought down to a signal-to-noise ratio of `least`, if it is given."""
    window = window.teaching(group)
    group = fitted = linear.refitted(window.on(window.live(group)), group, others)
    ratio, counts, soft = max(c.ratio for c in group), window.detector.counts, window.detector.soft
    if ratio < SURE:  # a fainter peak cannot tell its shape, and keeps the usual
        return group
    window, others = window.on(channels(group)).around(group, others)
    overlapping, astray = _overlap(window, group, others) > _SLIGHT, list[Compound]()
    if overlapping or (ratio > STRONG and not counts):  # a lone one shows how regular peaks are
        fitted, astray = _checked(group, engine.learnt(window, group, others), soft)
        if astray and fitted:
            rest = [c for c in group if c not in astray]
            fitted, more = _checked(rest, engine.learnt(window, rest, [*others, *astray]), soft)
            astray += more
    # Under a peak that nothing fits, any spectrum leaves something over.
    if least and not astray and (not overlapping or promising(fitted, counts)):
        fitted = _with_hidden(window, fitted, others, least)
    return [*fitted, *(replace(compound, failed=True) for compound in astray)]


def parted(window: Window, group: list[Compound], others: list[Compound]) -> list[Compound]:
    """With the amounts and places of their peaks. Their spectra and templates are held."""
    group = linear.refitted(window, group, others)
    if max(c.ratio for c in group) < SURE:
        return group
    window, others = window.around(group, others)
    damaged = any(c.recoverable.any() for c in group)
    if damaged or _overlap(window, group, others) > _SLIGHT:
        return engine.held(window, group, others)
    return group


def promising(group: list[Compound], counts: bool) -> bool:
    return _misfit(group) < _PROMISING[counts]


def _misfit(group: list[Compound]) -> float:
    """Its softness, with what the noise may hide of that."""
    return _softness(group) + 3 / max(c.ratio + 1 for c in group)


def _softness(group: list[Compound]) -> float:
    return max(group, key=lambda c: c.amounts.sum()).softness


def _with_hidden(
    window: Window, group: list[Compound], others: list[Compound], least: float
) -> list[Compound]:
    for _ in range(_MOST_HIDDEN):
        if not (found := purity.hidden(window, group, others, least)):
            break
        ranked = sorted(group, key=lambda c: abs(c.time - found.time) / c.width)
        near, far = ranked[:_HOSTS], ranked[_HOSTS:]
        *rest, new = trial = engine.learnt(window, [*near, found], [*others, *far])
        if not purity.distinct(new, rest, window.detector.counts) or _checked(near, trial)[1]:
            break
        group = [*far, *trial]
    return group


def _checked(
    before: list[Compound], after: list[Compound], soft: bool = False
) -> tuple[list[Compound], list[Compound]]:
    """Those that the engine kept to their tops, `after`; and the rest, as they were `before`."""
    if _softness(after) < _EXACT and not soft:  # a few noisy ions seem exact, whatever is lost
        return after, []
    kept, astray = [], []
    for old, new in zip(before, after, strict=False):
        lost = old.heights @ (new.amounts == 0) > old.heights.sum() / 4
        changed = old.spectrum @ new.spectrum < linear.SAME_COMPOUND
        if lost or ((changed or new.amounts.max() > old.most) and _misfit([new]) > _OWN):
            astray.append(old)
        else:
            kept.append(new)
    return kept, astray


def _overlap(window: Window, group: list[Compound], others: list[Compound]) -> float:
    """The most that lies under any of `group`, as a share of it."""
    A, profiles = window.spectra(group), window.peaks(group)
    products = np.sum(profiles @ profiles.mT, axis=0)
    squares = np.diag(products) + 1e-100
    total = np.sum(window.signal([*group, *others]) @ profiles.mT, axis=0)
    shares = np.vecdot(A.T, total.T) / (np.vecdot(A.T, A.T) * squares + 1e-100) - 1
    unseen = (products - np.diag(squares)) @ [c.shared for c in group] / squares
    return float(np.max((shares + unseen) * profiles.any(axis=(0, 2))))
