"""Scores for fits of whole runs, on the measured data that docs/benchmarks.md credits."""

from pathlib import Path

import numpy as np
from scipy.signal import find_peaks

import rcp
from rcp._typing import Array
from rcp.simulation.metrics import calibration_error

_NEAR = 0.012  # minutes from an aldehyde's apex; the three are 0.010 apart on the fast gradient
_STRONG = 3e4  # counts
_ALONE = 12  # scans to each side, in which an ion has no other peak and falls to a tenth
_TOP = 6  # scans to each side that make up the peak
TETRALIN = 3.75  # minutes


def aldehydes(path: Path, areas: Array, apexes: Array) -> tuple[Array, Array]:
    """(3,) each aldehyde's error over the standards, and how many columns follow it at all."""
    with np.load(path) as file:
        known, times, names = file["concentrations"], file["apex_times"], file["samples"]
    mislabelled = np.array(["calibration1" in name and "ba_075" in name for name in names])
    standards = ~np.isnan(known).any(axis=1) & ~mislabelled
    errors, columns = [], []
    for amounts, time in zip(known[standards].T, np.nanmedian(times, axis=0), strict=True):
        held = areas[standards][amounts > 0]
        near = np.any(np.abs(apexes[standards][amounts > 0] - time) < _NEAR, axis=0)
        own = np.array([calibration_error(amounts, a) for a in areas[standards].T[near]])
        errors.append(own.min(initial=np.inf))
        # A second column would hold a good part of the area, in proportion to the amount.
        sizes = held.sum(axis=0)[near]
        columns.append(
            int(np.sum((own < 0.2) & (sizes > 0.05 * sizes[own.argmin()]))) if len(own) else 0
        )
    return np.array(errors), np.array(columns)


def tetralin(path: Path, model: rcp.Decomposition) -> tuple[int, int, int]:
    """The samples that hold it; those with it in the main column; and those with it in two."""
    with np.load(path) as file:
        holds = file["concentrations"][:, 2] > 0
    near = np.abs(model.retention_times - TETRALIN) < 0.03
    main = int(np.median(model.areas * near, axis=0).argmax())
    alike = model.A[:, main] @ model.A > 0.95
    parts = np.sum(near & alike & (model.areas > 0.1 * model.areas[:, [main]]), axis=1)
    found = near[:, main] & (model.areas[:, main] > 0.1 * np.median(model.areas[:, main]))
    return int(holds.sum()), int(found[holds].sum()), int(np.sum(parts[holds] > 1))


def lone_shares(data: rcp.Dataset, model: rcp.Decomposition, k: int) -> Array:
    """For each strong peak that stands alone in an ion of sample k, its largest column's share."""
    peaks: dict[int, tuple[float, int, int]] = {}
    for i, trace in enumerate(data.slices[k]):
        for j in find_peaks(trace, height=_STRONG)[0]:
            around = trace[max(j - _ALONE, 0) : j + _ALONE + 1]
            ends = max(around[:4].max(), around[-4:].max())
            single = len(find_peaks(around, prominence=0.02 * trace[j])[0]) == 1
            if len(around) > 2 * _ALONE and single and trace[j] == around.max() > 10 * ends:
                same = next((other for other in peaks if abs(other - j) <= 2), j)
                peaks[same] = max(peaks.get(same, (0, 0, 0)), (trace[j], i, j))
    profiles, shares = model.B[k] * model.C[k], []
    for _, i, j in peaks.values():
        trace, top = data.slices[k][i], slice(j - _TOP, j + _TOP + 1)
        measured = np.sum(trace[top] - trace[j - _ALONE : j + _ALONE + 1].min())
        shares.append(np.max(model.A[i] * profiles[top].sum(axis=0)) / measured)
    return np.array(shares)


def disagreement(areas: Array) -> float:
    """The median by which two replicates' (n, 2) areas differ, beyond a factor common to all."""
    ratios = np.log(areas[:, 0] / areas[:, 1])
    return float(np.median(np.abs(ratios - np.median(ratios))))
