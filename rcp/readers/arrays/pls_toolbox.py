"""Eigenvector's dataset objects, as PLS_Toolbox and Solo save them.

The fields `axisscale`, `label`, `title` and `include` are cell arrays with a row to a mode: the
first column holds the values and the second their name. Only the first set of each is read.
"""

from typing import Any

import numpy as np

from rcp._dataset import Dataset
from rcp._errors import InputError
from rcp.readers import labels
from rcp.readers.arrays import named
from rcp.readers.contract import AXES, Request

_USUAL = ("sample", "time", "channel")


def plain(value: Any) -> Any:
    """A MATLAB value as an array, or a cell array as a list in MATLAB's order."""
    if isinstance(value, dict):
        return np.empty(0)
    return [plain(item) for item in value.ravel("F")] if value.dtype == object else value


def to_dataset(name: str, values: Any, fields: dict[str, Any], request: Request) -> Dataset:
    stored = named.Stored(name, values)
    orders = named.possible_orders(values, request)
    if isinstance(values, list):
        # A batch: time runs down each cell, and the first mode also counts the samples.
        order = request.matrix_axes or _USUAL[1:]
        modes = {"sample": 0, "time": order.index("time"), "channel": order.index("channel")}
    else:
        orders = [order for order in orders if _agrees(fields, order)] or orders
        order = named.settle(stored, orders, AXES if _samples_last(orders) else _USUAL)
        modes = {axis: mode for mode, axis in enumerate(order)}
    for axis, mode in modes.items():
        scale, text = _entry(fields, "axisscale", mode), _entry(fields, "label", mode)
        if axis == "time":
            found = [named.as_times(scale)]
        else:
            found = [named.as_vector(scale), named.as_vector(text)]
        found = [item for item in found if item is not None]
        if found:
            stored.scales[axis] = found[-1 if axis == "sample" else 0]
    stored.time_unit = labels.time_unit(*_names(fields, modes["time"]))
    stored.channel_unit = labels.channel_unit(*_names(fields, modes["channel"]))
    if not named.fits(stored, order):
        raise InputError(f"the axis scales or labels of {name!r} do not match its data")
    batch = isinstance(values, list)
    included = {axis: mode for axis, mode in modes.items() if not (batch and axis == "time")}
    notes = [note for item in included.items() for note in _exclude(stored, fields, *item)]
    return named.to_dataset(stored, order, request, notes)


def _samples_last(orders: list[named.Order]) -> bool:
    return all(order[-1] == "sample" for order in orders)


def _entry(fields: dict[str, Any], field: str, mode: int, column: int = 0) -> Any:
    cells = fields.get(field)
    if not isinstance(cells, np.ndarray) or cells.dtype != object or cells.ndim < 2:
        return None
    if cells.size == 0 or mode >= cells.shape[0] or column >= cells.shape[1]:
        return None
    return plain(cells[(mode, column) + (0,) * (cells.ndim - 2)])


def _names(fields: dict[str, Any], mode: int) -> list[str]:
    places = [("axisscale", 1), ("title", 0), ("label", 1)]
    names = [_entry(fields, field, mode, column) for field, column in places]
    return [named.as_text(name) for name in [*names, _entry(fields, "axisscalename", mode)]]


def _axis(fields: dict[str, Any], mode: int) -> str:
    """The axis that a mode's names, or failing those its labels, suggest."""
    for name in _names(fields, mode):
        if labels.role(name) in AXES:
            return labels.role(name)
        if labels.channel_unit(name):
            return "channel"
        if labels.mentions_time(name):
            return "time"
    has = {f: named.as_vector(_entry(fields, f, mode)) is not None for f in ("label", "axisscale")}
    return "not time" if has["label"] and not has["axisscale"] else ""


def _agrees(fields: dict[str, Any], order: named.Order) -> bool:
    hints = [_axis(fields, mode) for mode in range(len(order))]
    if hints.count("not time") == 1 and "sample" not in hints and len(order) == 3:
        hints[hints.index("not time")] = "sample"
    return all(
        hint in ("", axis) or (hint == "not time" and axis != "time")
        for hint, axis in zip(hints, order, strict=True)
    )


def _exclude(stored: named.Stored, fields: dict[str, Any], axis: str, mode: int) -> list[str]:
    """Drop what the dataset marks as excluded along one axis, and say so."""
    include = named.as_vector(_entry(fields, "include" if "include" in fields else "includ", mode))
    batch = isinstance(stored.values, list)
    whole = batch and axis == "sample"
    count = (
        len(stored.values) if whole else (stored.values[0] if batch else stored.values).shape[mode]
    )
    keep = np.flatnonzero(np.isin(np.arange(1, count + 1), [] if include is None else include))
    if len(keep) in (0, count):
        return []
    if whole:
        stored.values = [stored.values[k] for k in keep]
    elif batch:
        stored.values = [matrix.take(keep, mode) for matrix in stored.values]
    else:
        stored.values = stored.values.take(keep, mode)
    stored.scales[axis] = stored.scales.get(axis, np.arange(count) + (axis != "time"))[keep]
    if axis == "sample" and isinstance(clocks := stored.scales.get("time"), list):
        stored.scales["time"] = [clocks[k] for k in keep]
    return [f"The dataset excludes {count - len(keep)} of its {count} {axis}s, which are left out."]
