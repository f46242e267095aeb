"""The runs that are quantified together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rcp._dataset import Dataset
from rcp._typing import Array
from rcp.model.unassigned import DIP, STEP
from rcp.runs.peaks import CLEAR, Measured, Peaks
from rcp.runs.peaks.detector import Detector
from rcp.runs.resolving.compound import Compound

_FEET = 3.5  # half widths, from the apex of a faint peak
_BASE = 2.5  # widths, over which an error in the baseline goes into a peak


@dataclass(frozen=True, eq=False)
class Batch:
    """Runs, with what stage 1 has measured."""

    data: Dataset
    runs: Sequence[Measured]
    detector: Detector
    delays: Array  # (I,) of the channels, in scans
    precursors: Array  # (I,) no compound has channels whose numbers here differ
    title: str = ""  # which tray of a series it is, for those who watch


def bridged(batch: Batch, compounds: list[Compound]) -> Batch:
    """With each baseline taken under the peaks that were too faint for their own run to show."""
    runs = []
    for k, (run, times) in enumerate(zip(batch.runs, batch.data.times, strict=True)):
        line = run.baseline.copy()
        for c in (c for c in compounds if not c.ratios[k]):
            first, stop = np.searchsorted(times, c.places[k] + _FEET * c.halves * [-1, 1])
            rows, scans = np.flatnonzero(c.spectrum), slice(max(first - 1, 0), stop + 1)
            n = (own := line[rows, scans]).shape[1]
            chord = own[:, :1] + (own[:, -1:] - own[:, :1]) * np.arange(n) / max(n - 1, 1)
            bump = c.spectrum[rows] @ (own - chord)
            noise = np.linalg.norm(c.spectrum[rows] * run.noise[rows, run.blocks(scans.start)])
            if bump.sum() > 0 and np.abs(bump).max() < 3 * CLEAR * noise:
                line[rows, scans] = chord
        runs.append(replace(run, baseline=line))
    return replace(batch, runs=runs)


def baseline_errors(batch: Batch, compounds: list[Compound]) -> Array:
    """(R, K) of their areas, from the unseen course of the baseline in each one's main channel."""
    if not compounds:
        return np.zeros((0, len(batch.runs)))
    spectra, places, widths = (
        np.array([getattr(c, name) for c in compounds]) for name in ("spectrum", "places", "width")
    )
    rows, heights = spectra.argmax(axis=1), []
    for run, times, at in zip(batch.runs, batch.data.times, places.T, strict=True):
        known = run.tops[np.isin(run.reasons, (STEP, DIP))]
        beside = np.hypot(_sag(run, times, rows, at, widths, known), _under(known, rows, at))
        heights.append(np.maximum(run.bridges.doubt_at(rows, at), beside / 2))
    return np.transpose(np.array(heights) * _BASE * widths / spectra.max(axis=1))


def _sag(
    run: Measured, times: Array, rows: Array, places: Array, widths: Array, known: Peaks
) -> Array:
    """(R,) by how much a chord as long as each peak's base misses the baseline on its two sides.

    A side that holds a `known` step or dip says nothing of that.
    """
    at = places[:, None, None] + _BASE / 2 * widths[:, None, None] * np.outer([-1, 1], [1, 2, 3])
    scans = np.interp(at, times, np.arange(len(times)))
    first, rows = np.minimum(scans.astype(int), len(times) - 2), rows[:, None, None]
    low, high = run.baseline[rows, first], run.baseline[rows, first + 1]
    sags = np.diff(low + (high - low) * (scans - first), 2)[..., 0] / 2
    inside = np.all((times[0] <= at) & (at <= times[-1]), axis=2)
    own, (starts, ends) = rows == known.channels, known.feet.T
    inside &= ~np.any(own & (at.min(2)[..., None] < ends) & (at.max(2)[..., None] > starts), axis=2)
    return np.sqrt(np.vecdot(sags**2, inside) / inside.sum(axis=1).clip(1))


def _under(dips: Peaks, rows: Array, places: Array) -> Array:
    """(R,) how much of them goes on under each peak, as Gaussians that end in the noise."""
    flanks = np.maximum(dips.times - dips.feet[:, 0], dips.feet[:, 1] - dips.times) + 1e-100
    falls = dips.ratios.clip(2)  # a step may come out lower than the noise, and must still fade
    shares = falls ** -(((places[:, None] - dips.times) / flanks) ** 2)
    return np.asarray((shares * (rows[:, None] == dips.channels)) @ np.abs(dips.heights))


def step_of(data: Dataset) -> float:
    return float(np.median([np.median(np.diff(t)) for t in data.times]))
