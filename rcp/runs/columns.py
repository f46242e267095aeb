"""The columns that a compound list asks for, from the compounds that were resolved."""

from dataclasses import replace

import numpy as np

from rcp._dataset import in_ranges
from rcp.model.method import Method, Selection
from rcp.runs.listing import shows
from rcp.runs.resolving import Resolved


def described(method: Method, selection: Selection) -> Method:
    """With a compound to each column: its main one. One with none has a neighbour's shape."""
    members = [selection.of_column(r) for r in range(len(selection.times))]
    nearest = np.abs(method.times - selection.times[:, None]).argmin(axis=1)
    main = np.array([own[0] if len(own) else n for own, n in zip(members, nearest, strict=True)])
    ratios = np.array([method.signal_to_noise[own].max(initial=0) for own in members])
    return replace(
        method.only(main), times=selection.times, spectra=selection.spectra, signal_to_noise=ratios
    )


def columns(
    selection: Selection, count: int, own: list[Resolved], others: list[Resolved]
) -> tuple[list[Resolved], set[Resolved]]:
    """From a method of `count` compounds, its `own` and `others`; and which of those they take."""
    numbered, out, taken = {one.compound.known: one for one in own}, [], set[Resolved]()
    for r, channel in enumerate(selection.channels.tolist()):
        windows = selection.windows[selection.owners == r]
        further = [
            one
            for one in others
            if in_ranges(one.compound.time, windows) and shows(one.compound.spectrum, channel)
        ]
        members = selection.of_column(r).tolist() or [count + r]
        out.append(_summed([*(numbered[n] for n in members), *further]))
        taken.update(further)
    return out, taken


def _summed(parts: list[Resolved]) -> Resolved:
    """Where one of the `parts` could not be measured, neither can their sum."""
    if len(parts) == 1:
        return parts[0]
    damage = np.max([one.compound.damage for one in parts], axis=0)
    errors = np.array([one.errors for one in parts])
    unseen = np.isinf(errors)
    lost = unseen.all(axis=0) | (unseen.any(axis=0) & (damage > 0))
    firsts, profiles = parts[0].firsts.copy(), []
    for k in range(len(firsts)):
        pieces = [(p.firsts[k], p.profiles[k]) for p in parts if len(p.profiles[k]) and not lost[k]]
        firsts[k] = min((first for first, _ in pieces), default=0)
        total = np.zeros(max((first + len(y) for first, y in pieces), default=0) - firsts[k])
        for first, y in pieces:
            total[first - firsts[k] :][: len(y)] += y
        profiles.append(total)
    ratios = np.max([one.compound.ratios for one in parts], axis=0)
    return replace(
        parts[0],
        compound=replace(parts[0].compound, damage=damage, ratios=ratios),
        firsts=firsts,
        profiles=profiles,
        errors=np.where(lost, np.inf, np.linalg.norm(np.where(unseen, 0, errors), axis=0)),
    )
