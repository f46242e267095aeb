"""Columns that are no compound of their own: no top and no spectrum parts them from another."""

from dataclasses import replace

import numpy as np

from rcp._typing import Array
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.purity import SAME_SPECTRUM, Leftover, pooled
from rcp.runs.resolving.standing import Standing
from rcp.runs.resolving.window import Window

_UNRESOLVED = 0.8  # widths: two peaks so close make one top
_SAME_PLACE, _CHANGED = 0.2, 0.7  # widths, and a cosine: one spectrum that changes with its amount
_STRAYS = 4  # times its usual scatter, by which a compound's peak may lie off in a few runs
_OWN_DRIFT = 1.5  # widths, likewise, if a spectrum vouches for it
_SMALLEST_HOST = 0.3  # of the compound that it takes in
_STAYS = 0.7  # of the ratio that a compound needs to be added
_NEAREST, _TELLING = 8, 4  # neighbours, and channels of each, on which a compound is tested


def prune(standing: Standing, asked: list[Compound], least: float) -> set[Compound]:
    """Unite each such compound of those `asked` with its host. Gives the hosts."""
    waiting, hosts = sorted(asked, key=lambda c: np.sqrt(c.amounts).sum()), set()
    for compound in waiting:  # the least supported go first, and a host keeps its turn
        if compound.known is not None:
            continue
        if not compound.amounts.any():
            standing.put([compound], [])
            continue
        core = compound.places[:, None] + 1.5 * compound.width * np.r_[-1, 1]
        near = standing.neighbours([compound], core + _STRAYS * compound.spread[0] * np.r_[-1, 1])
        host, sure = _host(compound, near, standing.cluster.detector.counts)
        if host and (sure or _left_of(compound, near, core, standing) < _STAYS * least):
            grown = _united(host, compound)
            standing.put([compound, host], [grown])
            waiting[:] = [grown if c is host else c for c in waiting]
            hosts.add(grown)
    return hosts


def _shown(compound: Compound) -> Array:
    """(K,) its amounts in the runs that plainly hold it."""
    if compound.heights.any():
        return compound.heights
    return compound.amounts * (compound.amounts > 0.1 * compound.amounts.max())


def _host(compound: Compound, others: list[Compound], counts: bool) -> tuple[Compound | None, bool]:
    """The likest of the `others` from which no top parts it; and whether they are surely one."""
    hosts, shown = [], _shown(compound)
    for other in others:
        if other.amounts.sum() < _SMALLEST_HOST * compound.amounts.sum():
            continue
        distance = np.abs(compound.places - other.places) @ shown / shown.sum()
        gap = distance / max(compound.width, other.width)
        cosine = compound.spectrum @ other.spectrum
        same = cosine > SAME_SPECTRUM[counts]
        strayed = distance < _STRAYS * max(compound.spread[0], other.spread[0])
        apart = np.average(compound.places, weights=shown) - np.average(
            other.places, weights=_shown(other) + 1e-100
        )
        strayed |= abs(apart) < _OWN_DRIFT * other.width and len(compound.spectrum) > 1
        sure = gap < _SAME_PLACE and cosine > _CHANGED
        sure |= same and strayed and not np.any(shown * _shown(other))
        two_tops = same and np.any(compound.ratios * other.ratios)
        if sure or (gap < _UNRESOLVED and not two_tops):
            hosts.append((not sure, gap - cosine, other))
    if not hosts:
        return None, False
    unsure, _, host = min(hosts, key=lambda host: host[:2])
    return host, not unsure


def _left_of(compound: Compound, near: list[Compound], span: Array, standing: Standing) -> float:
    """Its signal-to-noise ratio, once the profiles of those `near` have taken what they can."""
    if len(compound.spectrum) == 1:
        return 0
    places = compound.places[:, None] + compound.width * np.r_[-1, 0, 1]
    near = sorted(near, key=lambda c: c.amounts @ c.shape(places).sum(axis=1))[-_NEAREST:]
    spectra = np.array([c.spectrum for c in near])
    telling = np.vstack([compound.spectrum, spectra, spectra - compound.spectrum])
    rows = np.unique(np.argsort(telling, kind="stable")[:, -_TELLING:])
    window = Window.of(standing.cluster, span, compound.width, rows)
    ratios = Leftover.of(window, near, compound.width, 1).ratios
    own = pooled(ratios * (compound.spectrum[rows, None] > 0))
    return float(np.max(own * (compound.shape(window.times) > 0.3)))


def _united(host: Compound, part: Compound) -> Compound:
    """`host`, with the peaks of `part` in the runs where those are the higher."""
    cosine = host.spectrum @ part.spectrum
    taken = (cosine > _CHANGED) & (_shown(part) > host.heights) & (2 * part.amounts > host.amounts)
    both = host.spectrum * host.amounts.sum() + part.spectrum * part.amounts.sum()
    spectrum = host.spectrum if host.known is not None else both / np.linalg.norm(both)
    own, other = spectrum @ host.spectrum, spectrum @ part.spectrum
    return replace(
        host,
        spectrum=spectrum,
        places=np.where(taken, part.places, host.places),
        amounts=own * host.amounts + other * part.amounts,
        feet=np.where(taken[:, None], part.feet, host.feet),
        ratios=np.where(taken, np.maximum(part.ratios, host.ratios), host.ratios),
        ratio=max(host.ratio, part.ratio * taken.any()),
        heights=own * host.heights + other * part.heights,
    )
