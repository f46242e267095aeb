"""Soft ionisation, as in LC-MS, gives each compound a few ions that no neighbour shares.

Among thousands of tops many then coincide by chance, and adducts and charge states vary in ratio.
So only isotopes make one peak.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rcp._typing import Array
from rcp.runs.peaks.grouping import Peaks
from rcp.runs.peaks.measuring import SURE, Measured

# In widths, between the flanks of two tops: of fragments, and of isotopes.
_ALIKE, _ISOTOPES = 0.15, 0.4
_NOISY = 8  # widths over its signal-to-noise ratio, by which a top's flanks may be off besides
_NEXT = 2.5  # Da: no pattern has a wider gap, as chlorine's and bromine's are 2
_LIGHTER = 0.3  # of the next: a pattern rises to its highest isotope no more steeply
_WIDEST = 8  # Da, from the highest isotope to the last
_HIGHEST, _FEWEST = 200, 8  # tops of a run that are asked, and that must go their own way
_OWN_WAY = 0.45  # of the tops under a higher one: fragments give up to 0.32, electrospray from 0.59


def is_soft(runs: Sequence[Measured], times: Sequence[Array], masses: Array) -> bool:
    """Whether high tops that elute together tend to have profiles of their own."""
    alike, unlike = np.zeros((2, len(runs)))
    for k, (run, t) in enumerate(zip(runs, times, strict=True)):
        tops = run.tops[(run.reasons == "") & (run.tops.ratios > SURE)]
        tops = tops[np.argsort(-tops.heights, kind="stable")[:_HIGHEST]]
        n, m = np.tril_indices(len(tops), -1)  # each, and a higher one
        apart = _apart(tops, n, m, np.median(np.diff(t)) / 2)
        beside = np.abs(masses[tops.channels[n]] - masses[tops.channels[m]]) < _NEXT + 1
        under = 2 * np.abs(tops.times[n] - tops.times[m]) < tops.widths[np.c_[n, m]].max(axis=1)
        isotopes, fragments = set(n[beside & (apart < _ISOTOPES)]), set(n[apart < _ALIKE])
        alike[k], unlike[k] = len(fragments - isotopes), len({*n[under]} - fragments - isotopes)
    return bool(unlike.max() >= _FEWEST and unlike.sum() > _OWN_WAY * (alike + unlike).sum())


def by_isotopes(run: Measured, masses: Array) -> Measured:
    """With a peak to each isotope pattern, which falls away from its highest top."""
    tops = run.tops[run.reasons == ""]
    tops = tops[np.argsort(tops.times, kind="stable")]
    heights, own = tops.heights.tolist(), masses[tops.channels].tolist()
    leaders, patterns = np.arange(len(tops)), dict[int, list[int]]()
    for n, m in _pairs(tops, masses[tops.channels]).tolist():
        if leaders[n] == n and leaders[m] == m:
            pattern = patterns.setdefault(n, [n])
            gaps = {s: own[m] - own[s] for s in pattern}
            follows = (
                gap > 0 or heights[m] > _LIGHTER * heights[s]
                for s, gap in gaps.items()
                if abs(gap) < _NEXT
            )
            if all(gaps.values()) and any(follows):
                leaders[m] = n
                pattern.append(m)
    kept, rows = np.unique(leaders, return_inverse=True)
    spectra = np.zeros((len(kept), len(masses)), np.float32)
    spectra[rows, tops.channels] = tops.heights
    return replace(run, peaks=tops[kept], spectra=spectra)


def _pairs(tops: Peaks, masses: Array) -> Array:
    """(p, 2) each top with each that may be its isotope, both in order of falling height."""
    first, stop = np.searchsorted(tops.times, tops.times + np.outer([-1, 1], tops.widths))
    n = np.repeat(np.arange(len(tops)), stop - first)
    m = np.arange(len(n)) + np.repeat(stop - np.cumsum(stop - first), stop - first)
    near = (np.abs(masses[n] - masses[m]) < _WIDEST) & (tops.heights[m] < tops.heights[n])
    n, m = n[near], m[near]
    order = np.lexsort((-tops.heights[m], n, -tops.heights[n]))
    return np.c_[n, m][order][(_apart(tops, n, m) < _ISOTOPES + _NOISY / tops.ratios[m])[order]]


def _apart(tops: Peaks, n: Array, m: Array, slack: float = 0) -> Array:
    """In widths: how far the flanks of tops `n` lie from those of `m`, beyond a `slack` in time."""
    flanks = tops.times[:, None] + tops.halves * [-1, 1]
    gaps = np.abs(flanks[n] - flanks[m]).sum(axis=1) - slack
    return np.asarray(gaps / tops.widths[np.c_[n, m]].min(axis=1))
