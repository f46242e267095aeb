"""From a solver's solution to the user's model: one convention for scale, sign and order."""

from dataclasses import replace
from typing import Any

import numpy as np

from rcp._dataset import Dataset, with_slices
from rcp._errors import InputError
from rcp._typing import Array
from rcp.fitting.checks import foreign
from rcp.fitting.checks.damaged import damage_flags
from rcp.fitting.checks.flags import flags
from rcp.fitting.checks.residuals import split
from rcp.model import Model
from rcp.model.annotations import Annotations
from rcp.model.apexes import presence
from rcp.model.noise import Noise
from rcp.model.residuals import Residuals
from rcp.model.run import Run
from rcp.solvers.contract import Solution

_ROUNDING = 1e-10  # what noise-free data of mean square 1 leave


def scaled(data: Dataset) -> tuple[Dataset, float]:
    """A copy with a root mean square of 1, unless it is all zero, and the unit that it is in."""
    largest, squares = 0.0, []
    for name, matrix, t in zip(data.samples, data.slices, data.times, strict=True):
        if len(t) < 2:
            raise InputError(f"sample {name!r} has a single scan; check the window and the axes")
        if np.isnan(top := np.fmax.reduce(matrix, axis=None)):
            raise InputError(f"every value of sample {name!r} is missing; leave it out")
        largest = max(largest, float(top), -float(np.fmin.reduce(matrix, axis=None)))
        seen = matrix[~np.isnan(matrix)] if np.isnan(matrix.min()) else matrix.ravel("K")
        squares.append(np.einsum("i,i", seen, seen) / seen.size if largest < 1e100 else np.inf)
    if largest and not 1e-100 < largest < 1e100:
        raise InputError(f"the data reach {largest:g}; rescale them to between 1e-100 and 1e100")
    scale = float(np.sqrt(np.mean(squares))) or 1.0
    return with_slices(data, lambda k: np.divide(data.slices[k], scale, order="C")), scale


def standardise(solution: Solution, data: Dataset, nonnegative: str = "") -> Solution:
    """Spectra of unit norm, profiles of height 1, both mostly positive, in order of time."""
    norms = np.linalg.norm(solution.A, axis=0) * np.where(solution.A.sum(axis=0) < 0, -1, 1)
    norms[norms == 0] = 1
    registration, errors = solution.registration, solution.area_errors
    grid = np.linspace(0, 1, max(map(len, data.times)))
    stacked = registration.curves(grid).T if registration else np.concatenate(solution.B)
    heights = stacked[np.abs(stacked).argmax(axis=0), np.arange(len(norms))]
    heights[np.abs(heights) < 1e-100] = 1
    if "C" in nonnegative:  # the amounts cannot take a sign, so A and B flip together or not at all
        signs = 1 if "A" in nonnegative else np.sign(heights)
        norms, heights = np.abs(norms) * signs, np.abs(heights) * signs

    apexes = [t[np.abs(b).argmax(axis=0)] for b, t in zip(solution.B, data.times, strict=True)]
    sizes = np.abs(solution.C) * [np.abs(b).max(axis=0) for b in solution.B] + 1e-300
    order = np.argsort(np.average(apexes, axis=0, weights=sizes), kind="stable")

    z = _signal_to_noise(solution, data)
    if registration:
        # Where a component is all but absent, its warp means little. A shared one always counts.
        weight = np.ones_like(z) if registration.shared else presence(z) + 1e-300
        registration = registration.centred(weight)
    return replace(
        solution,
        A=(solution.A / norms)[:, order],
        B=[(b / heights)[:, order] for b in solution.B],
        C=(solution.C * norms * heights)[:, order],
        registration=registration and registration.reordered(order, 1 / heights),
        area_errors=None if errors is None else errors[:, order],
        signal_to_noise=z[:, order],
    )


def _signal_to_noise(solution: Solution, data: Dataset) -> Array:
    """(K, R): the solver's own, or else as if the residual were equal noise."""
    if solution.signal_to_noise is not None:
        return solution.signal_to_noise
    squares = [np.nanmean(residual**2) for _, residual in split(solution, data)]
    norms = np.linalg.norm(solution.A, axis=0) * [np.linalg.norm(b, axis=0) for b in solution.B]
    return np.abs(solution.C) * norms / np.sqrt(np.mean(squares) + _ROUNDING)


def finish(
    solution: Solution,
    data: Dataset,
    scale: float,
    solver: str,
    options: dict[str, Any],
    fitted: Model | None = None,
) -> Model:
    """The model in the user's units; `data` and `solution` are in units of `scale`.

    Its samples are judged against those of a model `fitted` before, or else against each other.
    """
    errors = solution.area_errors
    noise = solution.noise and solution.noise._in_unit(scale)
    residuals, chi2 = _residuals(solution, data, scale, noise if fitted is None else fitted.noise)
    levels = residuals.reference.copy()
    if "noise" in options:  # a sample that is known to be noisier is not unusual for it
        levels[:, 1] *= np.mean(np.square(options["noise"])) / np.square(options["noise"])
    model = Model(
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
        flags=(),
        _annotations=Annotations.of(data),
        noise=noise,
        _residuals=replace(residuals, reference=fitted._residuals.reference if fitted else levels),
        _registration=solution.registration,
        _run=solution.run and _in_unit(solution.run, scale),
        _baseline=None if solution.baseline is None else solution.baseline * scale,
    )
    lacking = [""] * len(levels)
    if chi2:  # a model of format 1, or of another solver, has no noise to judge by
        times, curves = foreign.surplus(chi2, model)
        usual = (
            fitted._residuals.usual_peaks
            if fitted
            else foreign.usual_peaks(
                times, curves, model, foreign.peak_scans(solution, data.times[0])
            )
        )
        model = replace(model, _residuals=replace(model._residuals, usual_peaks=usual))
        if usual is not None:
            sizes = levels[:, 0] / (model._residuals.reference[:, 0].max() + 1e-300)
            if model._run:  # where no top was left out, the residual is misfit or background
                curves = curves * foreign.near_unassigned(times, model._run, len(curves))
            lacking = foreign.foreign_peaks(times, curves, usual, sizes, model.time_unit)
    reasons = zip(
        damage_flags(model, fitted or model, solution.failed),
        flags(model, levels),
        lacking,
        strict=True,
    )
    return replace(model, flags=tuple("; ".join(filter(None, own)) for own in reasons))


def _in_unit(run: Run, scale: float) -> Run:
    tops = run.unassigned and replace(run.unassigned, heights=run.unassigned.heights * scale)
    np.multiply(run.background, np.float32(scale), out=run.background)  # it can be large
    return replace(run, unassigned=tops, method=run.method and run.method.in_unit(scale))


def _residuals(
    solution: Solution, data: Dataset, scale: float, noise: Noise | None
) -> tuple[Residuals, list[Array]]:
    """The residuals, and each sample's χ² by scan with room for misfit.

    The levels that flags compare are taken with each entry at the usual floor of `noise`.
    """
    noise = noise and noise._in_unit(1 / scale)
    width = foreign.peak_scans(solution, data.times[0])
    by_scan, chi2, sums, levels = [], [], [], []
    for matrix, (signal, error) in zip(data.slices, split(solution, data), strict=True):
        seen = ~np.isnan(matrix)
        if not seen.all():
            matrix, error = np.where(seen, matrix, 0), np.where(seen, error, 0)
        by_scan.append(np.einsum("ij,ij->j", error, error) * scale**2)
        sums.append([np.vdot(matrix, matrix) * scale**2, np.count_nonzero(seen)])
        if noise:
            usual = np.median(noise._samples, keepdims=True)
            variance = noise._variance(np.abs(signal)[None], usual)[0]
            loose = variance + foreign.misfit_variance(signal, width)
            chi2.append(np.einsum("ij,ij->j", error, error / loose))
            if noise._grows or np.ptp(noise._channels):
                units = np.sqrt(variance / usual)
                matrix, error = matrix / units, error / units
        left, lagged = np.vdot(error, error), np.einsum("ij,ij", error[:, 1:], error[:, :-1])
        squares = np.array([np.vdot(matrix, matrix), left]) * scale**2 / sums[-1][1]
        levels.append([*squares, lagged / (left + 1e-300)])
    total, count = np.transpose(sums)
    return Residuals(by_scan, total, count.astype(int), np.array(levels)), chi2
