"""How far two peaks overlap, and whether they are one compound."""

from dataclasses import replace

import numpy as np

from rcp._typing import Array
from rcp.model.apexes import QUANTIFIED
from rcp.solvers.runs.outline.repairs import INSEPARABLE
from rcp.solvers.runs.outline.verdict import OVERLOADED
from rcp.solvers.runs.peak import Peak
from rcp.solvers.runs.stretch import Stretch

TOUCHING = 0.02  # overlap below which two peaks need not be fitted together
_LEAST_SHARED = 0.2  # even unlike spectra meet, in the weak channels of a far higher peak
_SAME_SPECTRUM = 0.97  # cosine
_SAME_PROFILES = 0.975  # cosine over all samples: that of two peaks a third of a σ apart
# A major peak's weakest channels follow it less closely, under a threshold or by saturation.
_LIKE_PROFILES, _MINOR = 0.9, 0.05  # cosine, and ratio of heights
_MAIN, _SAME_IONS = 0.15, 0.95  # share of the strongest ion; and cosine, that of 0.45 σ apart
_UNRESOLVED = 0.7  # cosine between two peaks 1.2 σ apart
_VALLEY = 0.9  # of the lower apex: a sum of two peaks that dips below this shows both
_SELDOM = 0.2  # share of the rarer one's samples in which both stand
_STRAY = 2  # in σ: how far a compound may be from its usual place, before compounds' own drift
_RANGE = 4.5  # times that drift's scatter: from a compound's earliest sample to its latest
_FOOT = 100  # a ratio of heights up to which a peak's foot matters more to a lower one


def in_common(one: Peak, other: Peak) -> tuple[Array, Array, Array] | None:
    """The first scans, and both profiles from there; None if they have no scan in common."""
    gaps = other.firsts - one.firsts
    if gaps.min() >= one.profiles.shape[1] or -gaps.max() >= other.profiles.shape[1]:
        return None
    return _together(one, other)


def _together(one: Peak, other: Peak) -> tuple[Array, Array, Array]:
    firsts = np.minimum(one.firsts, other.firsts)
    ends = np.maximum(*(peak.firsts + peak.profiles.shape[1] for peak in (one, other)))
    length = int((ends - firsts).max())
    firsts = np.minimum(firsts, ends.max() - length)
    return firsts, one.on(firsts, length), other.on(firsts, length)


def overlap(one: Peak, other: Peak) -> float:
    """From 0 to 1: how far a change in `other` would move `one`."""
    if not (both := in_common(one, other)):
        return 0.0
    a, b = (
        profiles * (peak.presence / (peak.heights + 1e-100))[:, None]
        for profiles, peak in zip(both[1:], (one, other), strict=True)
    )
    ratio = np.clip(other.heights.max() / (one.heights.max() + 1e-100), 1, _FOOT)
    in_time = np.vdot(a, b) / (min(np.vdot(a, a), np.vdot(b, b)) + 1e-100) * ratio**0.5
    shared = np.sqrt(one.spectrum * other.spectrum).sum() / np.sqrt(
        one.spectrum.sum() * other.spectrum.sum()
    )
    return float(min(in_time, 1) * max(shared, _LEAST_SHARED))


def united(one: Peak, other: Peak, stretch: Stretch) -> Peak | None:
    """One peak in place of both, if they are one compound."""
    if one.heights.sum() < other.heights.sum():
        one, other = other, one
    if are_twins(one, other, stretch):
        return merged(one, other)
    near = abs(one.time - other.time) < (_STRAY + stretch.scatter) * stretch.sigma
    if near and (both := in_common(one, other)):
        # Peaks that rise and fall together in every sample have parted one spectrum between them.
        _, a, b = both
        alike = _LIKE_PROFILES if b.max() < _MINOR * a.max() else _SAME_PROFILES
        if _cosine(a, b) > alike or (stretch.noise._counts and _inseparable(one, other, a, b)):
            spectrum = one.spectrum + other.spectrum * np.vdot(a, b) / np.vdot(a, a)
            norm = np.linalg.norm(spectrum)
            return replace(
                one,
                spectrum=spectrum / norm,
                amounts=one.amounts * norm,
                profiles=one.profiles * norm,
                measures=None,
            )
    return None


def _cosine(a: Array, b: Array) -> float:
    """Between profiles (K, n), with the samples drawn together so that no single one decides."""
    sizes = np.sqrt(sum(np.vecdot(x, x) / (np.vdot(x, x) + 1e-100) for x in (a, b))) + 1e-100
    a, b = (x / np.sqrt(sizes)[:, None] for x in (a, b))
    return float(np.vdot(a, b) / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-100))


def _inseparable(one: Peak, other: Peak, a: Array, b: Array) -> bool:
    """Whether even the purest main ion of each, of profiles `a` and `b`, shows the same peak."""
    if _cosine(a, b) < _UNRESOLVED:
        return False
    traces = []
    for peak, rival, own, others in (one, other, a, b), (other, one, b, a):
        main = peak.spectrum >= _MAIN * peak.spectrum.max()
        traces.append(own + np.min(rival.spectrum[main] / peak.spectrum[main]) * others)
    return _cosine(*traces) > _SAME_IONS


def are_twins(one: Peak, other: Peak, stretch: Stretch) -> bool:
    """Whether two peaks have one spectrum, and no sample shows them apart."""
    if one.spectrum @ other.spectrum < _SAME_SPECTRUM:
        return False
    both = np.minimum(one.presence, other.presence) * (np.minimum(one.heights, other.heights) > 0)
    if both.sum() <= _SELDOM * min(one.presence.sum(), other.presence.sum()):
        return abs(one.time - other.time) < (_STRAY + _RANGE * stretch.scatter) * stretch.sigma
    usual = all(_holds_its_own(peak, stretch) for peak in (one, other))
    if usual and abs(one.time - other.time) > INSEPARABLE * one.sigma:
        return False
    return bool(np.average(_apart(one, other), weights=both) < 0.5)


def _holds_its_own(peak: Peak, stretch: Stretch) -> bool:
    """Whether an outline has parted it from its neighbours, and nothing since speaks against it."""
    measured = not peak.measures or peak.precision >= QUANTIFIED
    return bool(peak.outlined and peak.sigma < OVERLOADED * stretch.sigma and measured)


def _apart(one: Peak, other: Peak) -> Array:
    """(K,): whether their sum has a valley between them."""
    time = np.linspace(one.places, other.places, 30).T
    a, b = (
        p.amounts[:, None] * p.shape(np.exp(p.stretches[:, None]) * (time - p.places[:, None]))
        for p in (one, other)
    )
    before, after = (np.maximum.accumulate((a + b)[:, ::s], axis=1)[:, ::s] for s in (1, -1))
    return np.any(a + b < _VALLEY * np.minimum(before, after), axis=1)


def merged(one: Peak, other: Peak) -> Peak:
    """`one` with the profiles of both, and in each sample the higher one's place."""
    firsts, a, b = _together(one, other)
    second = other.heights > one.heights
    return replace(
        one,
        amounts=(a + b).max(axis=1),
        places=np.where(second, other.places, one.places),
        stretches=np.where(second, 0, one.stretches),
        presence=np.maximum(one.presence, other.presence),
        firsts=firsts,
        profiles=a + b,
        outlined=0 if other.outlined else one.outlined,
        measures=None,
    )
