"""Columns that are no compound of their own: no top and no spectrum parts them from another."""

from dataclasses import replace

import numpy as np

from rcp._typing import Array
from rcp.runs.peaks import SURE
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.overlap import UNLIKE
from rcp.runs.resolving.purity import SAME_SPECTRUM, Leftover, pooled
from rcp.runs.resolving.standing import Standing
from rcp.runs.resolving.window import Window, channels
from rcp.warps.peak_shapes import usual_shape

_UNRESOLVED = 0.8  # widths: two peaks so close make one top
_SAME_PLACE, _CHANGED = 0.2, 0.7  # widths, and a cosine: one spectrum that changes with its amount
_STRAYS = 4  # times its usual scatter, by which a compound's peak may lie off in a few runs
_OWN_DRIFT = 1.5  # widths, likewise, if a spectrum vouches for it
_SMALLEST_HOST = 0.3  # of the compound that it takes in
_BUMP = 0.1  # likewise: a smaller neighbour cannot account for it
_BOTH = 0.15  # of the lesser: if more of it shares runs with the other, they are two
_STAYS = 0.7  # of the ratio that a compound needs to be added
_NEAREST, _TELLING = 8, 4  # neighbours, and channels of each, on which a compound is tested


def prune(standing: Standing, asked: list[Compound], least: float | None) -> set[Compound]:
    """Unite each such compound of those `asked` with its host. Gives the hosts.

    A spectrum of its own must show in it at a signal-to-noise ratio of `least`, if that is given.
    """
    waiting, hosts = sorted(asked, key=lambda c: np.sqrt(c.amounts).sum()), set()
    for compound in waiting:  # the least supported go first, and a host keeps its turn
        if compound.known is not None:
            continue
        if not compound.amounts.any():
            standing.put([compound], [])
            continue
        core = compound.places[:, None] + 1.5 * compound.width * np.r_[-1, 1]
        span = core + _STRAYS * compound.spread[0] * np.r_[-1, 1]
        near = standing.neighbours([compound], span, None if least else channels([compound]))
        if not least:  # only a sure host will do
            near = [c for c in near if c.spectrum @ compound.spectrum > _CHANGED]
        host, sure = _host(compound, near, standing.cluster.detector.counts)
        if not host:
            continue
        if sure or (least and _left_of(compound, host, near, core, standing) < _STAYS * least):
            grown = _united(host, compound)
            standing.put([compound, host], [grown])
            waiting[:] = [grown if c is host else c for c in waiting]
            hosts.add(grown)
    return hosts


def _host(compound: Compound, others: list[Compound], counts: bool) -> tuple[Compound | None, bool]:
    """The likest of the `others` from which no top parts it; and whether they are surely one."""
    if not others:
        return None, False
    places, theirs, amounts, spectra, widths, spreads, ratios = (
        np.array([getattr(c, name) for c in others])
        for name in ("places", "shown", "amounts", "spectrum", "width", "spread", "ratios")
    )
    shown, cosines = compound.shown, spectra @ compound.spectrum
    distances = np.abs(compound.places - places) @ shown / shown.sum()
    gaps = distances / np.maximum(compound.width, widths)
    same = cosines > SAME_SPECTRUM[counts]
    strayed = distances < _STRAYS * np.maximum(compound.spread[0], spreads[:, 0])
    if len(compound.spectrum) > 1:
        usual = np.vecdot(places, theirs) / (theirs.sum(axis=1) + 1e-100)
        strayed |= np.abs(compound.places @ shown / shown.sum() - usual) < _OWN_DRIFT * widths
    both = np.minimum(shown, theirs).sum(axis=1) > _BOTH * np.minimum(
        shown.sum(), theirs.sum(axis=1)
    )
    sure = ((gaps < _SAME_PLACE) & (cosines > _CHANGED)) | (same & strayed & ~both)
    times = np.array([c.time for c in others])
    sure |= same & (np.abs(times - compound.time) < _UNRESOLVED / 2 * widths)
    two_tops = same & (ratios @ compound.ratios > 0)
    able = sure | ((gaps < _UNRESOLVED) & ~two_tops)
    # A known compound takes its own back, though most of it may have moved, as overload makes it.
    known = sure & [c.known is not None for c in others]
    # An unlike spectrum must not swamp its host's.
    least = np.where(cosines > _CHANGED, _SMALLEST_HOST, 1) * compound.amounts.sum()
    able &= known | (amounts.sum(axis=1) >= least)
    if compound.ratio >= SURE:  # it is no jag on a far broader peak, unless that is of its ions
        able &= (widths < UNLIKE * compound.width) | (counts & (cosines > _CHANGED))
    best = np.lexsort((gaps - cosines, ~sure, ~able))[0]
    return (others[best], bool(sure[best])) if able[best] else (None, False)


def _left_of(
    compound: Compound, host: Compound, near: list[Compound], span: Array, standing: Standing
) -> float:
    """Its signal-to-noise ratio, once the profiles of those `near` have taken what they can."""
    if not standing.cluster.has_spectra:
        return 0
    places, halves, amounts = (
        np.array([getattr(c, name) for c in near]) for name in ("places", "halves", "amounts")
    )
    offsets = (compound.places - places)[..., None] + compound.width * np.array([-1, 0, 1])
    under = np.vecdot(usual_shape(offsets, halves[:, None]).sum(axis=2), amounts)
    near = [host, *(near[n] for n in np.argsort(under, kind="stable")[-_NEAREST:])]
    near = list(dict.fromkeys(near))
    spectra = np.array([c.spectrum for c in near])
    telling = np.vstack([compound.spectrum, spectra, spectra - compound.spectrum])
    rows = standing.cluster.rows
    rows = rows[np.unique(np.argsort(telling[:, rows], kind="stable")[:, -_TELLING:])]
    window = Window.of(standing.cluster, span, compound.width, rows)
    # With a free profile and spectrum, the least bump of noise could account for any peak.
    able = [c for c in near if c.amounts.sum() >= _BUMP * compound.amounts.sum()]
    window = replace(window, data=window.data - window.signal([c for c in near if c not in able]))
    ratios = Leftover.of(window, able, compound.width, 1).ratios
    own = pooled(ratios * (compound.spectrum[rows, None] > 0))
    return float(np.max(own * (compound.shape(window.times) > 0.3)))


def _united(host: Compound, part: Compound) -> Compound:
    """`host`, with the peaks of `part` in the runs where those are the higher."""
    cosine = host.spectrum @ part.spectrum
    taken = (cosine > _CHANGED) & (part.shown > host.heights) & (2 * part.amounts > host.amounts)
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
