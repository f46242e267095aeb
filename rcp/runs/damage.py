"""Not measured is not zero: what a run lacks, and how much of each peak lies there."""

from dataclasses import replace

import numpy as np

from rcp._typing import Array
from rcp.model.damage import CUT, GAP, MARKS, SATURATED
from rcp.runs.peaks.holes import EVERY, Holes, without_scans
from rcp.runs.resolving import Compound, Resolved
from rcp.runs.resolving.batch import Batch
from rcp.runs.resolving.rounds import NEAR_TOP
from rcp.warps.peak_shapes import FWHM

_MARKED = 0.02  # of a peak: with less missing, it counts as whole
# With more missing, its area is left empty: where the run has no scans, which its profile could
# fill; where its scans have no values; and where they are clipped, which leaves both flanks.
_NO_SCANS, _NO_VALUES, _CLIPPED = 0.05, 0.75, 0.9
_BRIEF = 0.25  # widths: a shorter pause, as for fragment scans, leaves a peak well sampled
_RECOVERED = 0.12  # of a small missing part: the error in what the template puts there
_GUIDED = 0.1  # of that, if other channels show the peak


def assessed(compounds: list[Compound], batch: Batch, span: tuple[float, float]) -> list[Compound]:
    """Each with its `damage`, and the share of it that is `missing`: 1 if that is too much."""
    runs = zip(batch.data.times, batch.runs, strict=True)
    holes = [Holes.joined([without_scans(times, span), run.holes]) for times, run in runs]
    samples = np.repeat(np.arange(len(holes)), [*map(len, holes)])
    every = Holes.joined(holes)
    return [_assessed(c, every, samples) for c in compounds]


def _assessed(c: Compound, holes: Holes, samples: Array) -> Compound:
    (offsets, heights), K, places = c.template.table, len(c.places), c.places[samples]
    # A top at the edge of a long gap may be only the flank of a peak that lies in it.
    middles, halves = (holes.starts + holes.ends) / 2, (holes.ends - holes.starts) / 2
    beside = (np.abs(places - middles) < halves + _BRIEF * c.width) & (c.ratios > 0)[samples]
    places = np.where(
        beside & (holes.kinds == GAP) & (halves > NEAR_TOP * c.width), middles, places
    )
    # Where it shows no top, it may be anywhere that it strays to.
    blur = np.hypot(1, FWHM * c.spread[0] / c.width * (c.ratios == 0))[samples]
    starts, ends = (holes.starts - places) / blur, (holes.ends - places) / blur
    near = (ends > offsets[0]) & (starts < offsets[-1])
    near &= (holes.channels == EVERY) | (c.spectrum[holes.channels] > 0)
    brief = (holes.kinds == GAP) & (holes.ends - holes.starts < _BRIEF * c.width)
    near &= ~brief | (holes.channels != EVERY)
    if not near.any():
        return c
    holes, samples, starts, ends = holes[near], samples[near], starts[near], ends[near]
    before, every = np.cumsum(heights) / heights.sum(), holes.channels == EVERY
    inside = np.interp(ends, offsets, before) - np.interp(starts, offsets, before)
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
    # A peak that is saturated in every run, as a solvent's is, must keep its column.
    clipped = _CLIPPED if values.min() < _CLIPPED else np.inf
    lost = (scans > _NO_SCANS) | (values > np.where(kinds == SATURATED, clipped, _NO_VALUES))
    return replace(
        c, damage=kinds, missing=np.where(lost, 1, (values + scans).clip(0, 0.99)) * (kinds > 0)
    )


def discounted(one: Resolved, baseline: Array) -> Resolved:
    """With the errors of what was not seen: its `baseline` (K,), and its missing scans.

    Where too many of those are missing, it has no area.
    """
    c = one.compound
    lost, areas = c.missing >= 1, c.amounts * c.width
    unseen = np.hypot(baseline, _RECOVERED * c.missing * areas / np.sqrt(1 - c.missing * ~lost))
    errors = np.where(lost, np.inf, np.hypot(one.errors, unseen))
    profiles = [p[:0] if gone else p for p, gone in zip(one.profiles, lost, strict=True)]
    return replace(one, errors=errors, profiles=profiles)
