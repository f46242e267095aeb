"""Each clear top that the compounds leave, once: in the channel where it is highest."""

import numpy as np

from rcp._dataset import in_ranges
from rcp._linalg import where_true
from rcp._typing import Array
from rcp.model.damage import MARKS
from rcp.model.unassigned import UNFITTED
from rcp.runs.peaks import CLEAR, Measured, Peaks
from rcp.runs.resolving import Resolved

_ACCOUNTED = 0.3  # of a top's height


def left_over(
    k: int,
    run: Measured,
    times: Array,
    found: list[Resolved],
    left_out: list[tuple[Resolved, str]],
    watched: Array,
) -> tuple[Peaks, list[str]]:
    """Those of run k within the `watched` stretches, and the reason for each."""
    clear = run.tops.ratios >= CLEAR
    tops, given = run.tops[clear], run.reasons[clear]
    scans = (np.searchsorted(times, tops.times)[:, None] + [-1, 0]).clip(0, len(times) - 1)
    fitted = np.zeros(scans.shape)
    for one in found:
        profile, places = one.profiles[k], scans - one.firsts[k]
        near, side = where_true((places >= 0) & (places < len(profile)))
        weights = one.compound.spectrum[tops.channels[near]]
        fitted[near, side] += weights * profile[places[near, side]]
    lost = (fitted.max(axis=1) < _ACCOUNTED * tops.heights) | (tops.widths == 0)
    usual, late = np.array([(x.compound.time, x.compound.expected[k]) for x in found]).T
    order = np.argsort(usual)
    drift = np.interp(tops.times, usual[order], (late - usual)[order])
    lost = np.flatnonzero(lost & in_ranges(tops.times - drift, watched))
    kept: list[int] = []
    for n in lost[np.argsort(-np.abs(tops.heights[lost]), kind="stable")]:
        if np.all(np.abs(tops.times[kept] - tops.times[n]) > tops.widths[n] / 2):
            kept.append(n)
    damaged = [(x, MARKS[x.compound.damage[k]]) for x in found if x.compound.damage[k]]
    reasons: list[str] = []
    for n in kept:
        i, time = tops.channels[n], tops.times[n]
        owners = (
            why
            for one, why in [*damaged, *left_out]
            if one.compound.spectrum[i] and abs(one.compound.places[k] - time) < one.compound.width
        )
        reasons.append(given[n] or next(owners, UNFITTED))
    return tops[np.array(kept, int)], reasons
