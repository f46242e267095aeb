"""Not measured is not zero: what a run lacks, and how much of each peak lies there."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from rcp._typing import Array
from rcp.model.damage import CUT, GAP, MARKS, SATURATED
from rcp.runs._records import Records
from rcp.runs.peaks import Measured
from rcp.runs.resolving import Compound, Resolved
from rcp.runs.resolving.batch import Batch

_GAP = 3.5  # times the spacing of the scans around it
_MARKED = 0.02  # of a peak: with less missing, it counts as whole
# With more missing, its area is left empty: where the run has no scans, which its profile could
# fill; and where its scans have no values.
_NO_SCANS, _NO_VALUES = 0.05, 0.75
_RECOVERED = 0.15  # of the missing part: the error in what the template puts there
_GUIDED = 0.1  # of that, if other channels show the peak
_EVERY = -1


@dataclass(frozen=True, eq=False)
class _Holes(Records):
    channels: Array  # `_EVERY` where the run has no scans at all
    starts: Array
    ends: Array
    kinds: Array


def assessed(compounds: list[Compound], batch: Batch, span: tuple[float, float]) -> list[Compound]:
    """Each with its `damage`, and the share of it that is `missing`: 1 if that is too much."""
    data = batch.data
    holes = [_holes(*own, span) for own in zip(data.slices, data.times, batch.runs, strict=True)]
    samples = np.repeat(np.arange(len(holes)), [*map(len, holes)])
    every = _Holes.joined(holes)
    return [_assessed(c, every, samples) for c in compounds]


def _assessed(c: Compound, holes: _Holes, samples: Array) -> Compound:
    (offsets, heights), K, places = c.template.table, len(c.places), c.places[samples]
    near = (holes.ends > places + offsets[0]) & (holes.starts < places + offsets[-1])
    near &= (holes.channels == _EVERY) | (c.spectrum[holes.channels] > 0)
    if not near.any():
        return c
    holes, samples, places = holes[near], samples[near], places[near]
    before, every = np.cumsum(heights) / heights.sum(), holes.channels == _EVERY
    inside = np.interp(holes.ends - places, offsets, before)
    inside -= np.interp(holes.starts - places, offsets, before)
    weights = np.where(every, 1, c.spectrum[holes.channels] ** 2)
    shares = np.zeros((2, K, len(MARKS)))  # of scans with no values, and where there are no scans
    np.add.at(shares, (1 * every, samples, holes.kinds), inside * weights)
    # What all runs lack, such as the ends of a transition's window, is the method and no damage.
    usual = np.minimum(np.median(shares, axis=1), 2 * shares.min(axis=1) + _MARKED).clip(0, 0.5)
    usual[1, CUT] = usual[:, SATURATED] = 0
    usual[:, GAP] *= K > 2
    shares -= usual[:, None]
    values, scans = shares.clip(0).sum(axis=2)
    kinds = shares.sum(axis=0).argmax(axis=1) * (values + scans > _MARKED)
    # Its whole channels show what the others lack.
    broken = np.zeros((K, len(c.spectrum)), bool)
    touched = (inside > 0) & ~every
    broken[samples[touched], holes.channels[touched]] = True
    values *= np.where(~broken @ c.spectrum**2 > _MARKED, _GUIDED, 1)
    lost = (scans > _NO_SCANS) | ((values > _NO_VALUES) & (kinds != SATURATED))
    return replace(
        c, damage=kinds, missing=np.where(lost, 1, (values + scans).clip(0, 0.99)) * (kinds > 0)
    )


def discounted(one: Resolved, baseline: Array) -> Resolved:
    """With the errors of what was not seen: its `baseline` (K,), and its missing scans.

    Where too many of those are missing, it has no area.
    """
    c = one.compound
    lost, areas = c.missing >= 1, c.amounts * c.width
    unseen = np.hypot(baseline, _RECOVERED * c.missing * areas)
    errors = np.where(lost, np.inf, np.hypot(one.errors, unseen))
    profiles = [p[:0] if gone else p for p, gone in zip(one.profiles, lost, strict=True)]
    return replace(one, errors=errors, profiles=profiles)


def _holes(matrix: Array, times: Array, run: Measured, span: tuple[float, float]) -> _Holes:
    slack = 2 * np.diff(times).mean()
    parts = [_between(_EVERY, times, span[0] + slack, span[1] - slack)]
    missing = np.isnan(matrix)
    for i in np.flatnonzero(missing.any(axis=1)).tolist():
        parts.append(_between(i, times[~missing[i]], times[0], times[-1]))
    (rows, scans), half = run.clipped, np.gradient(times) / 2
    ends = times[scans] - half[scans], times[scans] + half[scans]
    return _Holes.joined([*parts, _Holes(rows, *ends, np.full(len(rows), SATURATED))])


def _between(channel: int, times: Array, first: float, last: float) -> _Holes:
    """From `first` to `last`: around the `times` at which it was measured, and in their gaps."""
    if len(times) < 2:
        return _Holes(np.r_[channel], np.r_[first], np.r_[last], np.r_[GAP])
    steps = np.diff(times)
    gaps = np.flatnonzero(steps > _GAP * median_filter(steps, 9, mode="mirror"))
    starts, ends = np.r_[first, times[-1], times[gaps]], np.r_[times[0], last, times[gaps + 1]]
    holes = _Holes(np.full(len(starts), channel), starts, ends, np.r_[CUT, CUT, 0 * gaps + GAP])
    return holes[starts < ends]
