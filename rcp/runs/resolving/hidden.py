"""Compounds that show no top of their own, and columns that turn out to be one compound."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from rcp._linalg import unit_columns
from rcp._typing import Array
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.linear import shared_out
from rcp.runs.resolving.shape import FWHM, usual_template
from rcp.runs.resolving.window import Window, amounts

# Of a channel's signal: how much a real spectrum changes across its peak and with its amount,
# where light is absorbed and where ions are counted.
_CHANGES = 0.015, 0.25
_POOLED = 3
_SAME_SPECTRUM = 0.995, 0.95  # cosines, likewise
_SAME_PLACE = 0.15  # widths
_PROPORTIONAL = 0.99  # cosine between two compounds' amounts


def hidden(
    window: Window, group: list[Compound], others: list[Compound], least: float
) -> Compound | None:
    """The clearest peak under `group` whose spectrum is no blend of theirs and the `others`'."""
    every, (K, I, J) = [*group, *others], window.data.shape
    if I <= len(group) or not np.median(window.steps.max(axis=1)) > 0:
        return None
    A, shapes, C = window.spectra(every), window.shapes(every), amounts(every, window)[..., None]
    size, change = np.maximum(A @ (shapes * C), 0), _CHANGES[window.detector.counts]
    weights = window.weights(window.size, change * window.size)
    loose = (C + 0.1 * C.max(axis=0)) * np.sqrt(shapes.clip(0))
    left = shared_out(window, A, shapes * C, loose, weights).residual * (window.counts > 0)

    width = np.median([c.width for c in group])
    sigma = float(np.clip(width / FWHM / np.median(window.steps.max(axis=1)) / 1.5, 0.5, J))
    left, size = (gaussian_filter1d(x, sigma, mode="nearest") for x in (left, size))
    variance = (window.floor[:, :, None] + window.detector.variance(size + left)) / (3.5 * sigma)
    variance /= np.maximum(window.counts, 1)
    doubt = change * maximum_filter1d(size, 2 * int(sigma) + 1)
    z = np.maximum(left - doubt, 0) / np.sqrt(variance)
    ratios = np.linalg.norm(np.sort(z, axis=1)[:, -_POOLED:], axis=1)
    # What lies beside the group is for its neighbours, and a slope is no peak.
    tops = (ratios >= maximum_filter1d(ratios, 3)) & (shapes[:, : len(group)].max(axis=1) > 0.02)
    k, j = np.unravel_index(np.argmax(ratios * tops), ratios.shape)
    if not ratios[k, j] * tops[k, j] >= least:
        return None

    spectrum = np.zeros(len(group[0].spectrum))
    spectrum[window.rows] = unit_columns((left[k, :, j] * (z[k, :, j] > 0))[:, None])[:, 0]
    host = max(
        group,
        key=lambda c: c.amounts[k] * c.shape(window.times[[k], j, None], slice(k, k + 1))[0, 0],
    )
    offset, halves = window.times[k, j] - host.places[k], np.full(2, width / 2)
    places = host.expected + offset + host.places[k] - host.expected[k]
    along = np.maximum(spectrum[window.rows] @ left, 0)
    near = np.abs(window.times - places[:, None]) <= 3 * host.spread[0] + width / 4
    best = np.argmax(along * near, axis=1)
    heights = (along * near)[np.arange(K), best]
    found = np.where(heights > 0.1 * heights[k], window.times[np.arange(K), best], places)
    return replace(
        host,
        spectrum=spectrum,
        template=usual_template(halves),
        halves=halves,
        time=host.time + places[k] - host.expected[k],
        expected=places,
        places=found,
        stretches=np.zeros(K),
        amounts=heights,
        feet=np.c_[found, found],
        ratios=np.zeros(K),
        ratio=float(ratios[k, j]),
        heights=np.zeros(K),
    )


def united(group: list[Compound], counts: bool) -> list[Compound] | None:
    """With the first two that are one compound made one, or an empty one left out; else None."""
    for compound in group:
        if compound.known is None and not compound.amounts.any():
            return [c for c in group if c is not compound]
    for one, other in combinations(sorted(group, key=_rank), 2):
        if other.known is None and _are_one(one, other, counts):
            return [_sum(one, other) if c is one else c for c in group if c is not other]
    return None


def _rank(compound: Compound) -> tuple[bool, float]:
    return compound.known is None, -float(compound.amounts.sum())


def _are_one(one: Compound, other: Compound, counts: bool) -> bool:
    """One spectrum with a single top, or one peak whose channels rise and fall together."""
    weights = np.sqrt(one.amounts * other.amounts) + 1e-100
    gap = np.average(np.abs(one.places - other.places), weights=weights) / max(
        one.width, other.width
    )
    both = np.sum((one.ratios > 0) & (other.ratios > 0))
    if one.spectrum @ other.spectrum > _SAME_SPECTRUM[counts]:
        return bool(gap < (_SAME_PLACE if both else 0.8))
    amounts = unit_columns(np.c_[one.amounts, other.amounts])
    gap += abs(np.log(one.width / other.width)) / 3
    return bool(gap < _SAME_PLACE and amounts[:, 0] @ amounts[:, 1] > _PROPORTIONAL)


def _sum(one: Compound, other: Compound) -> Compound:
    total = one.amounts + other.amounts
    blend = one.spectrum * one.amounts.sum() + other.spectrum * other.amounts.sum()
    second = (other.ratios > 0) & (one.ratios == 0)
    return replace(
        one,
        spectrum=one.spectrum if one.known is not None else blend / np.linalg.norm(blend),
        places=one.places + (other.places - one.places) * other.amounts / (total + 1e-100),
        amounts=total * np.linalg.norm(blend) / total.sum(),
        feet=np.where(second[:, None], other.feet, one.feet),
        ratios=np.maximum(one.ratios, other.ratios),
        ratio=max(one.ratio, other.ratio),
        heights=one.heights + other.heights,
    )
