"""From a solver's solution to the user's model: one convention for scale, sign and order."""

from dataclasses import replace
from typing import Any

import numpy as np

from rcp._dataset import Dataset
from rcp.model import Decomposition
from rcp.model.decomposition import background
from rcp.model.residuals import Residuals
from rcp.solvers.contract import Solution


def standardise(solution: Solution, data: Dataset) -> Solution:
    """Spectra of unit norm, profiles of height 1, both mostly positive, in order of time."""
    norms = np.linalg.norm(solution.A, axis=0) * np.where(solution.A.sum(axis=0) < 0, -1, 1)
    norms[norms == 0] = 1
    stacked = np.concatenate(solution.B)
    heights = stacked[np.abs(stacked).argmax(axis=0), np.arange(len(norms))]
    heights[heights == 0] = 1

    apexes = [t[np.abs(b).argmax(axis=0)] for b, t in zip(solution.B, data.times, strict=True)]
    sizes = np.abs(solution.C) * [np.abs(b).max(axis=0) for b in solution.B] + 1e-300
    order = np.argsort(np.average(apexes, axis=0, weights=sizes), kind="stable")

    registration, errors = solution.registration, solution.area_errors
    return replace(
        solution,
        A=(solution.A / norms)[:, order],
        B=[(b / heights)[:, order] for b in solution.B],
        C=(solution.C * norms * heights)[:, order],
        registration=registration and registration.reordered(order, 1 / heights),
        area_errors=None if errors is None else errors[:, order],
    )


def finish(
    solution: Solution, data: Dataset, scale: float, solver: str, options: dict[str, Any]
) -> Decomposition:
    """The model in the user's units; `data` and `solution` are in units of `scale`."""
    errors = solution.area_errors
    return Decomposition(
        A=solution.A,
        B=solution.B,
        C=solution.C * scale,
        area_errors=np.full_like(solution.C, np.nan) if errors is None else errors * scale,
        times=[t.copy() for t in data.times],
        channels=data.channels.copy(),
        samples=list(data.samples),
        time_unit=data.time_unit,
        channel_unit=data.channel_unit,
        solver=solver,
        options=options,
        converged=solution.converged,
        stop_reason=solution.stop_reason,
        history=np.array(solution.history),
        warnings=solution.warnings,
        flags=("",) * len(data.samples),
        _residuals=_residuals(solution, data, scale),
        _registration=solution.registration,
        _baseline=None if solution.baseline is None else solution.baseline * scale,
    )


def _residuals(solution: Solution, data: Dataset, scale: float) -> Residuals:
    by_scan, total, count = [], [], []
    for k, matrix in enumerate(data.slices):
        error = matrix - (solution.A * solution.C[k]) @ solution.B[k].T
        if solution.baseline is not None:
            error -= background(solution.baseline[k], data.times[k])
        by_scan.append(np.nansum(error**2, axis=0) * scale**2)
        total.append(np.nansum(matrix**2) * scale**2)
        count.append(np.count_nonzero(~np.isnan(matrix)))
    means = np.c_[total, [r.sum() for r in by_scan]] / np.maximum(count, 1)[:, None]
    return Residuals(by_scan, np.array(total), np.array(count), means)
