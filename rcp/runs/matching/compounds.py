"""Which peaks are one compound: by time and spectrum, one to one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from rcp._linalg import unit_columns
from rcp._typing import Array
from rcp.runs.matching.clock import Clock, strength
from rcp.runs.matching.drift import NODE_SPACING, delay_at, drifts
from rcp.runs.matching.marks import Marks, pairs, same_size
from rcp.runs.peaks import SURE, Measured, Peaks

_STRAYING = 0.25  # widths: with more scatter, each compound drifts in its own way
_ALIKE = 0.5  # cosine: the least between two peaks of one compound
_NARROW = 0.65  # of the usual width
_ROOM = 0.5, 1.3  # how far a peak usually lies from its compound: in widths, and in scatters
_FARTHEST = 2.5  # times that
_WIDER = 5  # times, that one peak of a compound may be than another
_SKEW = 2  # an overloaded peak is a triangle, whose apex moves as its long side grows
_RIVAL = 0.25  # of a peak's best match
_LEFT_OVER = 0.15  # of a peak's spectrum: so much may be a second compound's


@dataclass(frozen=True, eq=False)
class Known:
    """Compounds that are given, as a model's are."""

    times: Array
    widths: Array
    halves: Array  # (R, 2)
    heights: Array
    ratios: Array
    spectra: Array  # (R, I)
    prevalence: Array  # the share of runs in which each shows a top of its own
    spread: Array  # how far its peaks stray from the drift


@dataclass(frozen=True, eq=False)
class Matches:
    clock: Clock
    times: Array  # (R,) usual ones; the known compounds come first
    expected: Array  # (K, R) where each run's drift puts them
    spectra: Array  # (R, I) of unit norm
    peaks: Array  # (K, R) which of the run's peaks each is, or -1
    shared: Array  # (K, R) whether that peak is mostly another compound's
    scatter: float  # in widths: how far single peaks stray from the drift


def match(
    runs: Sequence[Measured], span: tuple[float, float], least: float, known: Known | None = None
) -> Matches:
    """A peak with a signal-to-noise ratio of `least` that matches no compound founds one."""
    every = known or Peaks.joined([run.peaks for run in runs])
    clock = Clock.of(every.times, every.widths, every.ratios, 1 if known else len(runs), span)
    nodes = int(clock.count(span[1]) / NODE_SPACING) + 2
    marks = [_marks(r.peaks, np.linalg.norm(r.spectra, axis=1), r.spectra, clock) for r in runs]
    founders = [run.peaks.ratios >= least for run in runs]
    # By content, so that the order of the runs plays no part.
    order = np.argsort([-own.weights.sum() for own in marks], kind="stable")
    given = _marks(known, known.heights, known.spectra, clock) if known else marks[0][:0]
    if known:
        given = replace(given, weights=given.weights * _usual(known.prevalence))

    compounds = given if known else marks[order[0]]
    scatter = float(np.median(known.spread / clock.width(known.times))) if known else 0
    for _ in range(1 if known else 2):
        drift, seen = drifts(marks, compounds, nodes)
        # A peak lies too near a compound that it has helped to place, above all among few runs.
        scatter = max(seen, scatter) if seen > _STRAYING else seen
        drift -= 0 if known else drift.mean(axis=0)
        aligned = [
            replace(own, times=own.times - delay_at(late, own.times))
            for own, late in zip(marks, drift, strict=True)
        ]
        compounds = _gathered([aligned[k][founders[k]] for k in order], given, scatter)

    peaks = np.array([_assigned(own, compounds, scatter, bool(known)) for own in aligned])
    kept = _repeated(runs, aligned, peaks, least) | (np.arange(len(compounds)) < len(given))
    compounds, peaks = compounds[kept], peaks[:, kept]
    seconds = np.array(
        [_left_over(own, compounds, at, scatter) for own, at in zip(aligned, peaks, strict=True)]
    )
    grid = NODE_SPACING * np.arange(nodes)
    expected = [compounds.times + np.interp(compounds.times, grid - late, late) for late in drift]
    return Matches(
        clock,
        clock.time(compounds.times),
        clock.time(np.array(expected)),
        compounds.spectra,
        np.maximum(peaks, seconds),
        seconds >= 0,
        scatter,
    )


def _repeated(runs: Sequence[Measured], marks: list[Marks], peaks: Array, least: float) -> Array:
    """(R,) False for tops that most runs lack, and that are like noise: single ions make those."""
    ratios, contrasts, widths = np.zeros((3, *peaks.shape))
    for k, (run, own, at) in enumerate(zip(runs, marks, peaks, strict=True)):
        found, n = at >= 0, at[at >= 0]
        ratios[k, found], widths[k, found] = run.peaks.ratios[n], own.widths[n]
        contrasts[k, found] = run.peaks.contrasts[n]
    plain = (widths.max(axis=0) >= _NARROW) & (contrasts.max(axis=0) >= least)
    plain |= ratios.max(axis=0) >= SURE
    return plain | (np.sum(ratios >= least, axis=0) > len(runs) / 2)


def _marks(peaks: Peaks | Known, sizes: Array, spectra: Array, clock: Clock) -> Marks:
    usual = clock.width(peaks.times)
    return Marks(
        clock.count(peaks.times),
        peaks.widths / usual,
        _SKEW * np.diff(peaks.halves)[:, 0] / usual * strength(peaks.ratios),
        sizes.astype(float) + 1e-30,
        strength(peaks.ratios),
        np.ascontiguousarray(unit_columns(spectra.T).T, np.float32),
    )


def _gathered(runs: list[Marks], given: Marks, scatter: float) -> Marks:
    """The compounds that explain all these peaks: running means, but for those `given`."""
    compounds, totals = given, np.full(len(given), np.inf)
    for run in runs:
        peaks = _assigned(run, compounds, scatter, len(given) > 0)
        rows = np.flatnonzero((peaks >= 0) & np.isfinite(totals))
        own, mean = run[peaks[rows]], compounds[rows]
        totals[rows] += own.weights
        share = own.weights / totals[rows]
        compounds.times[rows] += share * (own.times - mean.times)
        compounds.widths[rows] += share * (own.widths - mean.widths)
        compounds.skews[rows] += share * (own.skews - mean.skews)
        compounds.sizes[rows] *= (own.sizes / mean.sizes) ** share
        compounds.weights[rows] = np.maximum(mean.weights, own.weights)
        blend = mean.spectra + share[:, None] * (own.spectra - mean.spectra)
        compounds.spectra[rows] = unit_columns(blend.T).T
        new = run[np.setdiff1d(np.arange(len(run)), peaks)]
        compounds, totals = Marks.joined([compounds, new]), np.r_[totals, new.weights]
    prevalence = np.minimum(totals / compounds.weights / len(runs), 1)
    return replace(compounds, weights=compounds.weights * _usual(prevalence))


def _usual(prevalence: Array) -> Array:
    """Other things being equal, a top is that of the compound which most runs show."""
    return 0.2 + 0.8 * prevalence


def _assigned(run: Marks, compounds: Marks, scatter: float, known: bool = False) -> Array:
    """(R,): each compound's peak in an aligned `run`, or -1."""

    def room(widths: Array) -> Array:
        return np.hypot(_ROOM[0] * widths, _ROOM[1] * scatter)

    own, other, cosines = pairs(run, compounds, _FARTHEST * room(_WIDER / 2 * run.widths), _ALIKE)
    widths = np.array([run.widths[own], compounds.widths[other]])
    # Apexes that agree count for half, as a lean may be a neighbour's doing and no overload.
    gaps = run.times[own] - compounds.times[other]
    unloaded = np.abs(gaps + run.skews[own] - compounds.skews[other])
    gaps = (unloaded + np.minimum(unloaded, np.abs(gaps))) / 2 / room(widths.max(axis=0))
    unlike = np.log(widths[0] / widths[1]) / np.log(_WIDER)
    near = (gaps < _FARTHEST) & (np.abs(unlike) < 1)
    # Heavy tails, as an overloaded peak moves far. Clear peaks choose first.
    scores = cosines**6 / (1 + gaps**2 + 2 * unlike**2) ** 1.5
    scores *= same_size(run.sizes[own], compounds.sizes[other])
    if known:  # a second top at one compound's place is no reason to fetch another there
        best = np.zeros(len(run))
        np.maximum.at(best, own[near], scores[near])
        near &= scores > _RIVAL * best[own]
    scores *= np.sqrt(run.weights[own] * compounds.weights[other])

    n, R = len(run), len(compounds)
    peaks = np.full(R + n, -1)
    if near.any():
        # Each peak also has a column of its own, to stay unmatched in.
        places = [np.r_[own[near], :n], np.r_[other[near], R : R + n]]
        rows, columns = np.array(places, np.int32)  # SciPy 1.13 takes no longer indices
        costs = coo_array((2 - np.r_[scores[near], np.zeros(n)], (rows, columns)), (n, R + n))
        rows, columns = min_weight_full_bipartite_matching(costs.tocsr())
        peaks[columns] = rows
    return peaks[:R]


def _left_over(run: Marks, compounds: Marks, peaks: Array, scatter: float) -> Array:
    """(R,): for a compound with no peak, one that holds its spectrum beside another's; or -1."""
    found, lacking = np.flatnonzero(peaks >= 0), np.flatnonzero(peaks < 0)
    own, spectra = run[peaks[found]], compounds.spectra[found]
    left = np.maximum(own.spectra - np.vecdot(own.spectra, spectra)[:, None] * spectra, 0)
    shares = np.linalg.norm(left, axis=1)
    rest = replace(own, sizes=own.sizes * shares, spectra=unit_columns(left.T).T)
    seconds = np.full(len(peaks), -1)
    chosen = _assigned(rest[shares > _LEFT_OVER], compounds[lacking], scatter)
    seconds[lacking[chosen >= 0]] = peaks[found][shares > _LEFT_OVER][chosen[chosen >= 0]]
    return seconds
