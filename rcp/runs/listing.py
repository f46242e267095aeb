"""A compound list: which stretches need fitting, and which compounds each of its rows means."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from rcp._dataset import in_ranges
from rcp._errors import InputError
from rcp._typing import Array
from rcp.model.compound_list import EMPTY_CHANNEL, CompoundList, Listed
from rcp.model.method import Method, Selection
from rcp.runs.matching import Known
from rcp.runs.matching.clock import strength
from rcp.runs.method import known, method_of
from rcp.runs.peaks import CLEAR
from rcp.runs.resolving import Compound

EVERYWHERE = np.array([[-np.inf, np.inf]])
_SHOWN = 0.02  # of a spectrum's highest channel: with less in a channel, it does not show there
_NEAR = 2, 0.01  # widths, or a share of the time: the farthest that a row's peak may lie
_DRIFT = 6, 0.04  # likewise for all the peaks of a batch together
_EXACT = 0.02  # widths: no typed time says more
_SIZE = 0.25  # the weight of a peak's log height, against that of its log squared distance
_CLEAR = np.log(4)  # a peak twice as far is no rival
_TRACE = 0.05  # of a peak: nor is a lower one, right under it
_COMMON = 0.6  # of the runs
_BARRED = 1e6


def stretches(selection: Selection | None) -> Array:
    return selection.watched if selection else EVERYWHERE


def reaches(compound: Compound, watched: Array) -> bool:
    low, high = compound.time + compound.template.low, compound.time + compound.template.high
    return bool(np.any((low <= watched[:, 1]) & (high >= watched[:, 0])))


def watched(wanted: CompoundList, compounds: list[Compound]) -> Array:
    """(n, 2) where the listed compounds may lie, and all of each measured peak that reaches there.

    A neighbour is fitted well only beside its own neighbours, so those count too.
    """
    if not wanted.compounds:
        return outside(wanted.ignored, EVERYWHERE)
    peaks, out = known(method_of(compounds)), []
    shift = _shift(wanted, peaks)
    for row in wanted.compounds:
        room = _width(peaks, row.time) + (0 if len(row.ranges) else _room(row, peaks))
        spans = row.ranges if len(row.ranges) else np.full((1, 2), row.time)
        out.append(spans + shift + room * np.r_[-1, 1])
    own = np.concatenate(out)
    ends = np.array([c.reach - (c.expected - c.time)[:, None] for c in compounds])
    low, high = ends[:, :, :1].min(axis=1), ends[:, :, 1:].max(axis=1)
    near = np.any((low <= own[:, 1]) & (high >= own[:, 0]), axis=1)
    return np.r_[own, np.c_[low, high][near]]


def outside(ignored: Array, ranges: Array) -> Array:
    """What is left of the `ranges` (n, 2) without those `ignored`."""
    for low, high in ignored:
        before = np.c_[ranges[:, 0], np.minimum(ranges[:, 1], low)]
        after = np.c_[np.maximum(ranges[:, 0], high), ranges[:, 1]]
        ranges = np.stack([before, after], axis=1).reshape(-1, 2)
        ranges = ranges[ranges[:, 0] < ranges[:, 1]]
    return ranges


def selected(wanted: CompoundList, method: Method, watched: Array) -> tuple[Selection, list[str]]:
    """The list's columns, and warnings of the rows whose peak is in doubt."""
    peaks = known(method)
    shift = _shift(wanted, peaks)
    notes = [
        f"the listed peaks elute {abs(shift):.2g} {'later' if shift > 0 else 'earlier'} than the "
        "compound list says, and are taken there; check that they are the right ones"
    ] * bool(shift)
    ignored = wanted.ignored + shift
    free = in_ranges(peaks.times, watched) & ~in_ranges(peaks.times, ignored)
    rows, dropped = (
        [replace(row, time=row.time + shift, ranges=row.ranges + shift) for row in own]
        for own in (wanted.compounds, wanted.dropped)
    )
    if dropped:
        claimed = _assigned([*rows, *dropped], peaks, free, [])[len(rows) :]
        free[claimed[claimed >= 0]] = False
    rows = rows or [Listed("", time, 0, np.zeros((0, 2))) for time in peaks.times[free]]
    chosen = _assigned(rows, peaks, free, notes) if wanted.compounds else np.flatnonzero(free)

    if not rows:
        raise InputError("the compound list ignores every peak")

    times, spectra, members, owners, windows = [], [], [], [], [np.zeros((0, 2))]
    for r, (row, peak) in enumerate(zip(rows, chosen, strict=True)):
        spans, own = outside(ignored, row.ranges), np.flatnonzero(np.arange(len(free)) == peak)
        if len(row.ranges):
            own = np.flatnonzero(
                free & in_ranges(peaks.times, spans) & shows(peaks.spectra, row.channel)
            )
        elif not len(own):  # it may be in a later batch
            spans = row.time + _width(peaks, row.time) * np.array([[-1, 1]])
        areas = peaks.heights[own] * peaks.widths[own]
        spectrum = areas @ peaks.spectra[own]
        if not spectrum.any():
            spectrum[slice(None) if row.channel < 0 else row.channel] = 1
        own = own[np.argsort(-areas, kind="stable")]
        times.append(peaks.times[own[0]] if len(own) else row.time)
        spectra.append(spectrum / np.linalg.norm(spectrum))
        members += [(r, n) for n in own]
        owners += [r] * len(spans)
        windows.append(spans)
    return Selection(
        np.array(times),
        np.reshape(spectra, (len(rows), peaks.spectra.shape[1])),
        np.array([row.channel for row in rows], int),
        np.array(members, int).reshape(-1, 2),
        np.array(owners, int),
        np.concatenate(windows),
        np.array([len(row.ranges) > 0 for row in rows], bool),
        outside(ignored, watched),
    ), notes


def absent(selection: Selection, compounds: list[Compound]) -> list[Compound]:
    """For each column with none of the method's `compounds`, a peak of no height.

    It is measured like any other, so that a run which misses its time is not said to lack it.
    """
    out = []
    for r in np.setdiff1d(np.arange(len(selection.times)), selection.members[:, 0]).tolist():
        time = selection.times[r]
        host = min(compounds, key=lambda c: abs(c.time - time))
        places = host.expected + time - host.time
        new = host.beside(places, 0 * places, host.width)
        new = replace(new, time=time, spectrum=selection.spectra[r], known=len(compounds) + r)
        out.append(replace(new, ratio=0.0, proven=False))
    return out


def failed(method: Method, compounds: list[Compound], times: list[Array]) -> Array:
    """(K,) whether each run lacks nearly all those of the method's `compounds` that most show."""
    common = np.flatnonzero(method.prevalence > _COMMON)
    places, ratios = (
        np.array([getattr(c, x) for c in compounds])[common] for x in ("places", "ratios")
    )
    first, last = np.array([t[[0, -1]] for t in times]).T
    count = np.sum((places > first) & (places < last), axis=0)
    return np.asarray((np.sum(ratios > CLEAR, axis=0) <= count // 5) & (count > 1))


def shows(spectra: Array, channel: int) -> Array:
    if channel < 0:
        return np.full(spectra.shape[:-1], channel != EMPTY_CHANNEL)
    return spectra[..., channel] >= _SHOWN * spectra.max(axis=-1)


def _width(peaks: Known, time: float) -> float:
    """That of the clear peaks near `time`."""
    gaps = np.abs(peaks.times - time) / strength(peaks.ratios + 1)
    return float(np.median(peaks.widths[np.argsort(gaps, kind="stable")[:3]]))


def _room(row: Listed, peaks: Known) -> float:
    return max(_NEAR[0] * _width(peaks, row.time), _NEAR[1] * abs(row.time)) + row.precision


def _shift(wanted: CompoundList, peaks: Known) -> float:
    """How much later than listed this batch elutes; 0 unless most of the rows agree on it."""
    rows = [row for row in wanted.compounds if not len(row.ranges)]
    if len(rows) < 3:
        return 0.0
    times, precisions = np.array([(row.time, row.precision) for row in rows]).T
    widths, gaps = np.array([_width(peaks, time) for time in times]), peaks.times - times[:, None]
    likely = [max(row.channel, row.likely_channel) for row in rows]
    votes = np.array([shows(peaks.spectra, i) for i in likely]) * np.sqrt(strength(peaks.ratios))
    farthest = max(_DRIFT[0] * np.median(widths), _DRIFT[1] * np.median(np.abs(times)))
    shifts = np.r_[0, gaps[np.abs(gaps) < farthest]]
    room = np.hypot(widths / 2, precisions)[:, None]
    scores = [np.max(votes * np.exp(-(((gaps - x) / room) ** 2) / 2), axis=1).sum() for x in shifts]
    best = int(np.argmax(scores))
    return float(shifts[best]) * bool(scores[best] > max(2 * scores[0], len(rows) / 2, 2))


def _assigned(rows: list[Listed], peaks: Known, free: Array, notes: list[str]) -> Array:
    """Each row's own compound, or -1. No two get the same."""
    costs = np.where(free, [_costs(row, peaks) for row in rows], _BARRED)
    chosen = linear_sum_assignment(np.c_[costs, np.full((len(rows),) * 2, _BARRED / 2)])[1]
    chosen[chosen >= len(free)] = -1
    for row, own, n in zip(rows, costs, chosen, strict=True):
        about = f"{row.name!r} at {row.time:g}"
        if n < 0 and own.min() < _BARRED:
            other = rows[list(chosen).index(own.argmin())].name
            notes.append(f"{about} is not detected, as the only peak near it went to {other!r}")
        if n < 0:
            continue
        under = np.abs(peaks.times - peaks.times[n]) < peaks.widths[n] / 2
        under &= peaks.heights < _TRACE * peaks.heights[n]
        rivals = np.where(np.isin(np.arange(len(own)), chosen) | under, np.inf, own)
        if rivals.min() < own[n] + _CLEAR:
            notes.append(
                f"{about} could be the peak at {peaks.times[n]:.5g}, which is taken, or that at "
                f"{peaks.times[rivals.argmin()]:.5g}; give a closer time, or a channel"
            )
        elif abs(peaks.times[n] - row.time) > peaks.widths[n] + row.precision:
            notes.append(f"{about} is taken to be the peak at {peaks.times[n]:.5g}, the nearest")
    return chosen


def _costs(row: Listed, peaks: Known) -> Array:
    """Like a negative log-likelihood with heavy tails, as a time may be typed from memory."""
    gaps = np.abs(peaks.times - row.time)
    scale = np.maximum(_EXACT * peaks.widths, row.precision)
    costs = np.log(scale**2 + gaps**2) - _SIZE * np.log(peaks.heights * peaks.widths + 1e-100)
    if (channel := max(row.channel, row.likely_channel)) >= 0:
        costs -= 2 * np.log(peaks.spectra[:, channel] / peaks.spectra.max(axis=1) + _SHOWN)
    near = gaps <= np.maximum(_room(row, peaks), peaks.widths / 2)
    return np.where(
        near & shows(peaks.spectra, row.channel) & (not len(row.ranges)), costs, _BARRED
    )
