"""Clusters: stretches of all runs that no peak reaches out of, each with its data."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from rcp._typing import Array
from rcp.runs.peaks.detector import Detector
from rcp.runs.peaks.skew import deskewed
from rcp.runs.resolving.batch import Batch
from rcp.runs.resolving.compound import Compound

_MARGIN = 3  # widths of bare baseline that a cluster keeps on either side


@dataclass(frozen=True, eq=False)
class Cluster:
    """The runs' scans lie end to end: run k has those from `bounds`[k] to `bounds`[k + 1]."""

    compounds: list[Compound]
    rows: Array  # the channels in which its compounds may show
    signal: Array  # (rows, n) above the baseline; NaN where missing
    times: Array  # (n,)
    bounds: Array  # (K + 1,)
    firsts: Array  # (K,) the place in its run of each run's first scan
    noise: Array  # (m, I) as `Measured.noise`
    blocks: Array  # (n,) the row of `noise` for each scan
    detector: Detector

    @property
    def has_spectra(self) -> bool:
        return len(self.rows) > 1

    @cached_property
    def has_gaps(self) -> bool:
        return bool(np.isnan(self.signal).any())

    def scans(self, spans: Array) -> Array:
        """(K, 2): each run's first scan within its span (K, 2), and one past its last."""
        runs = zip(self.bounds, self.bounds[1:], spans, strict=False)
        return np.array([a + self.times[a:b].searchsorted(span) for a, b, span in runs])


def touching(compounds: list[Compound], batch: Batch) -> list[list[Compound]]:
    """Those of each precursor in order of time, cut wherever none reaches the next in any run.

    Isotope patterns touch only where they share an ion.
    """
    if batch.detector.soft:
        return _sharing(compounds)
    kinds = np.array([batch.precursors[c.spectrum.argmax()] for c in compounds])
    each = ([compounds[r] for r in np.flatnonzero(kinds == kind)] for kind in np.unique(kinds))
    return [group for own in each for group in _touching(own)]


def _sharing(compounds: list[Compound]) -> list[list[Compound]]:
    joined, holds = DisjointSet(compounds), np.transpose([c.spectrum > 0 for c in compounds])
    for held in holds[holds.any(axis=1)]:
        for group in _touching([compounds[r] for r in np.flatnonzero(held)]):
            for compound in group:
                joined.merge(group[0], compound)
    groups = dict[Compound, list[Compound]]()
    for compound in sorted(compounds, key=lambda c: c.time):
        groups.setdefault(joined[compound], []).append(compound)
    return list(groups.values())


def _touching(compounds: list[Compound]) -> list[list[Compound]]:
    compounds = sorted(compounds, key=lambda compound: compound.time)
    spans = np.array([compound.reach for compound in compounds])
    ends = np.maximum.accumulate(spans[:, :, 1])
    starts = np.minimum.accumulate(spans[::-1, :, 0])[::-1]
    cuts = [0, *np.flatnonzero(np.all(ends[:-1] < starts[1:], axis=1)) + 1, len(compounds)]
    return [compounds[a:b] for a, b in pairwise(cuts)]


def clusters(groups: list[list[Compound]], batch: Batch) -> Iterator[Cluster]:
    """One at a time, as each holds a copy of its data. The channels' delays are undone."""
    data, runs, delays = batch.data, batch.runs, batch.delays
    spans = [np.array([compound.reach for compound in group]) for group in groups]
    starts, ends = [x[:, :, 0].min(axis=0) for x in spans], [x[:, :, 1].max(axis=0) for x in spans]
    kinds = batch.precursors[[group[0].spectrum.argmax() for group in groups]]
    if batch.detector.soft:  # each is a kind of its own, which no channel has
        kinds = -1 - np.arange(len(groups))
    for n, group in enumerate(groups):
        margin = _MARGIN * max(compound.width for compound in group)
        low, high = starts[n] - margin, ends[n] + margin
        if n and kinds[n - 1] == kinds[n]:
            low = np.maximum(low, ends[n - 1])
        if n + 1 < len(groups) and kinds[n + 1] == kinds[n]:
            high = np.minimum(high, starts[n + 1])
        own = (batch.precursors == kinds[n]) | np.any([c.spectrum for c in group], 0)
        rows, place = np.flatnonzero(own), own.cumsum() - 1
        signal, times, firsts, blocks = [], [], [], []
        noise: list[Array] = []
        for k, (matrix, t, run) in enumerate(zip(data.slices, data.times, runs, strict=True)):
            first, stop = np.searchsorted(t, [low[k], high[k]]).tolist()
            first = min(first, len(t) - 1)
            scans = slice(first, max(stop, first + 1))
            values = np.subtract(matrix[rows, scans], run.baseline[rows, scans], dtype=np.float32)
            i, j = run.disturbed[:, (first <= run.disturbed[1]) & (run.disturbed[1] < stop)]
            values[place[i[own[i]]], j[own[i]] - first] = np.nan
            signal.append(values)
            block = run.blocks(np.arange(first, scans.stop))
            blocks.append(block - block[0] + sum(map(len, noise)))
            noise.append(run.noise[:, block[0] : block[-1] + 1].T)
            times.append(t[scans])
            firsts.append(first)
        yield Cluster(
            group,
            rows,
            np.hstack([deskewed(y, delays[rows]) for y in signal] if delays.any() else signal),
            np.concatenate(times),
            np.cumsum([0, *map(len, times)]),
            np.array(firsts),
            np.concatenate(noise),
            np.concatenate(blocks),
            batch.detector,
        )
