"""`Decomposition.transform`: bring new samples to the model's axes, then fit with factors held."""

from dataclasses import replace
from typing import Any

import numpy as np

from rcp._dataset import Dataset, absent_values, as_dataset, is_mass, time_span, with_slices
from rcp._errors import InputError
from rcp._transitions import is_transition
from rcp._typing import Array
from rcp.fitting import whole_runs
from rcp.fitting.checks.diagnosis import warned
from rcp.fitting.finishing import finish, scaled
from rcp.fitting.registry import option_defaults
from rcp.model import Model
from rcp.solvers.registered import held

_MARGIN = 0.05  # of the model's window, by which new samples may be longer or shorter unremarked
_NEGLIGIBLE = 0.01  # of a sum of squares


def transform(model: Model, data: Any) -> Model:
    registration = model._registration
    if registration is None and model._run is None:
        raise InputError(
            f"a {model.solver} model has no templates to hold, so it cannot transform new samples; "
            "fit with the rcp solver"
        )
    concerns: list[str] = []
    span = registration.span if registration else time_span(model.times)
    labelled = isinstance(data, Dataset)
    data = as_dataset(data)
    rows = matching_rows(data, model)
    if not labelled:
        data = replace(data, times=[_times(len(t), model, span) for t in data.times])
    data = _in_window(data, model.time_unit, span, concerns)
    data = _on_channels(data, model, rows, concerns)
    data, scale = scaled(data if registration else whole_runs.checked(data))

    if registration is None:
        solution = whole_runs.transform(model, data, scale)
    else:
        solution = held.run(
            data,
            model.A,
            registration,
            model.noise and model.noise._in_unit(1 / scale),
            (option_defaults(model.solver) | model.options)["nonnegative"],
            0 if model._baseline is None else model._baseline.shape[2],
        )
    if np.isnan(model.area_errors).all():
        solution = replace(solution, area_errors=None)
    options = {name: value for name, value in model.options.items() if name != "noise"}
    return warned(finish(solution, data, scale, model.solver, options, model), concerns)


def _times(length: int, model: Model, span: tuple[float, float]) -> Array:
    """Scan times for a bare matrix: the model's own if it fits them, or else an even grid."""
    first = model.times[0]
    shared = all(np.array_equal(t, first) for t in model.times)
    return first if shared and len(first) == length else np.linspace(*span, length)


def matching_rows(data: Dataset, model: Model) -> Array:
    """For each of the model's channels, its row in the data, or -1 for an ion that they lack."""
    new, old = _keys(data.channels), _keys(model.channels)
    unlabelled = list(range(1, len(old) + 1)) in (new, old)
    if new == old or (unlabelled and len(new) == len(old)):
        return np.arange(len(old))
    places = {key: row for row, key in enumerate(new)}
    rows = np.array([places.get(key, -1) for key in old])
    lacking, extra = rows < 0, ~np.isin(np.arange(len(new)), rows)
    # An ion is a channel only where some scan holds it, so batches differ in theirs.
    masses = is_mass(data.channel_unit) and is_mass(model.channel_unit)
    transitions = all(map(is_transition, (*new, *old)))
    excusable = (masses or transitions) and not lacking.all()
    if (lacking.any() or extra.any()) and not excusable:
        raise InputError(
            f"the new samples' {len(new)} channels do not match the model's {len(old)}"
            f"{_some('they lack', model.channels[lacking])}"
            f"{_some('the model lacks', data.channels[extra])}"
        )
    return rows


def _on_channels(data: Dataset, model: Model, rows: Array, concerns: list[str]) -> Dataset:
    """The data with the model's channels in the model's order."""
    absent = absent_values(data, model.channels)
    new = with_slices(
        data,
        lambda k: np.where(rows[:, None] < 0, absent[:, None], data.slices[k][rows]),
        channels=model.channels,
        channel_unit=model.channel_unit,
    )
    if (missing := (rows < 0) & np.isnan(absent)).any():
        concerns.append(
            f"{missing.sum()} of the model's {len(rows)} channels were not measured, and are "
            f"missing{_some('they are', model.channels[missing])}"
        )
    for name, matrix, kept in zip(data.samples, data.slices, new.slices, strict=True):
        if np.nansum(kept**2) < (1 - _NEGLIGIBLE) * np.nansum(matrix**2):
            concerns.append(f"sample {name!r} has strong masses that the model lacks")
    return new


def _keys(channels: Array) -> list[Any]:
    """Labels to match by: numbers to six digits, which survives single precision."""
    if channels.dtype.kind == "U":
        return [name.strip().casefold() for name in channels.tolist()]
    return [float(f"{value:.6g}") for value in channels.tolist()]


def _some(what: str, labels: Array) -> str:
    shown = ", ".join(str(label).removesuffix(".0") for label in labels[:5].tolist()) + (
        ", ..." if len(labels) > 5 else ""
    )
    return f"; {what} {shown}" if len(labels) else ""


def _in_window(data: Dataset, unit: str, span: tuple[float, float], concerns: list[str]) -> Dataset:
    """The scans that the templates cover."""
    if unit and data.time_unit and unit != data.time_unit:
        raise InputError(f"the new samples' times are in {data.time_unit}, the model's in {unit}")
    margin = _MARGIN * (span[1] - span[0])
    window = f"the model's window, {span[0]:g} to {span[1]:g}"
    scans = []
    for name, t in zip(data.samples, data.times, strict=True):
        inside = np.ones(len(t), bool)
        if t[0] < span[0] - margin or t[-1] > span[1] + margin:
            inside = (t >= span[0]) & (t <= span[1])
            concerns[:] = dict.fromkeys([*concerns, f"scans outside {window}, were left out"])
        if inside.sum() < 5:
            raise InputError(
                f"sample {name!r}, from {t[0]:g} to {t[-1]:g}, has under 5 scans in {window}"
            )
        if t[0] > span[0] + margin or t[-1] < span[1] - margin:
            concerns.append(f"sample {name!r} covers only part of {window}; areas may be cut short")
        scans.append(inside)
    times = [t[inside] for t, inside in zip(data.times, scans, strict=True)]
    return with_slices(
        data, lambda k: data.slices[k][:, scans[k]], times=times, time_unit=unit or data.time_unit
    )
