"""Named arrays to a Dataset: which holds the data, which label it, and the order of its axes."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rcp._dataset import Dataset
from rcp._errors import InputError
from rcp._text import listed
from rcp._typing import Array
from rcp.readers import labels, limits, rounding
from rcp.readers.contract import AXES, UNNAMED, NoData, Request
from rcp.readers.parts import distinct

Order = tuple[str, ...]
_OWN_NAMES = {"time": "time", "times": "time", "channels": "channel", "samples": "sample"}


@dataclass
class Stored:
    """The data as a file holds them: an array, or a list of matrices, one to a sample."""

    name: str
    values: Any
    scales: dict[str, Any] = field(default_factory=dict)  # by axis; times may be one to a sample
    time_unit: str = ""
    channel_unit: str = ""


def from_variables(
    variables: dict[str, Any], request: Request, notes: Sequence[str] = ()
) -> Dataset:
    """Read from arrays and lists of arrays, by name. Fields of a struct are "struct.field"."""
    name = choose(variables, request)
    stored = Stored(name, variables[name])
    if name in _traces(variables):
        stored.values, request = stored.values.reshape(1, -1), replace(request, axes=None)
    _find_scales(stored, variables)
    orders = [order for order in possible_orders(stored.values, request) if fits(stored, order)]
    if not orders:
        sizes = ", ".join(f"{len(scale)} {axis}s" for axis, scale in stored.scales.items())
        order = f" in the order {','.join(request.axes)}" if request.axes else ""
        raise InputError(
            f"{name!r} ({describe(stored.values)}){order} does not match "
            + (f"its labels ({sizes})" if sizes else "one set of channels in all samples")
        )
    return to_dataset(stored, settle(stored, orders, AXES), request, notes)


def choose(variables: dict[str, Any], request: Request) -> str:
    """The variable asked for, or the one called data, or the only one with the most axes."""
    ways = {name: _ways(value) for name, value in variables.items()}
    traces = _traces(variables)
    if request.variable is not None:
        fields = [n for n in variables if n.casefold() == f"{request.variable}.data".casefold()]
        name = fields[0] if fields else request.choose("variable", variables)
        if ways[name] not in (2, 3) and name not in traces and not _is_rows(variables[name]):
            raise InputError(
                f"{name!r} ({describe(variables[name])}) is not a matrix, a three-way array "
                "or a cell array of matrices, of real numbers"
            )
        return name
    if "data" in traces or _is_rows(variables.get("data")):
        return "data"
    for count in (3, 2):
        names = [name for name in variables if ways[name] == count]
        if count == 2:
            names = [name for name in names if min(variables[name].shape) > 1]
        if names:
            return "data" if "data" in names else request.choose("variable", names)
    if traces:
        return request.choose("variable", traces)
    found = listed(f"{name} ({describe(value)})" for name, value in variables.items())
    raise NoData(
        f"it holds no matrix or three-way array of real numbers, only: {found or 'nothing'}"
    )


def possible_orders(values: Any, request: Request) -> list[Order]:
    """The orders that the axes of the array, or of each matrix in a list, could be in."""
    whole = not isinstance(values, list) and values.ndim == 3
    if request.axes is None:
        return list(itertools.permutations(AXES if whole else AXES[:2]))
    if whole and len(request.axes) != 3:
        raise InputError(f"--axes names two axes, but the data are {describe(values)}")
    return [request.axes if whole else request.matrix_axes or ()]


def settle(stored: Stored, orders: list[Order], usual: Order) -> Order:
    """The usual order if the labels allow it, and otherwise the only one that they do."""
    usual = tuple(axis for axis in usual if axis in orders[0])
    if usual in orders:
        return usual
    if len(orders) > 1:
        choices = " or ".join(",".join(order) for order in orders)
        raise InputError(
            f"the axes of {stored.name!r} ({describe(stored.values)}) could be {choices}; "
            "choose with --axes"
        )
    return orders[0]


def to_dataset(stored: Stored, order: Order, request: Request, notes: Sequence[str]) -> Dataset:
    """Cut the data into samples and apply the window, before anything is copied."""
    matrices = _matrices(stored.values, order)
    clock = stored.scales.get("time")
    lone = not isinstance(stored.values, list) and len(order) == 2
    names = _sample_names(stored.scales.get("sample"), lone)
    lengths = [matrix.shape[1] for matrix in matrices]
    rounded: list[str] = []
    if isinstance(clock, list):
        clock = [rounding.restored(own, rounded) for own in clock]
    elif clock is not None:
        clock = rounding.restored(clock, rounded)
    crops = _crops(clock, lengths, names, stored.time_unit, request)
    limits.check_values(len(matrices[0]) * sum(len(times) for times, _ in crops))
    slices = [
        np.array(matrix[:, scans], dtype=float, order="C")
        for matrix, (_, scans) in zip(matrices, crops, strict=True)
    ]
    layout = f"{stored.name!r} ({describe(stored.values)}) is read as {' × '.join(order)}"
    notes = [*notes, layout + ("." if request.axes else "; --axes sets another order."), *rounded]
    if clock is None:
        notes.append("There are no times, so scans are numbered from 0.")
    channels, units = stored.scales.get("channel"), (stored.time_unit, stored.channel_unit)
    if channels is not None and channels.dtype.kind == "f" and not np.isfinite(channels).all():
        i = int(np.argmin(np.isfinite(channels)))
        raise InputError(f"channel {i + 1} is labelled {channels[i]}; give it a number or a name")
    return Dataset(slices, [times for times, _ in crops], channels, names, *units, notes)


def describe(value: Any) -> str:
    if isinstance(value, list):
        return f"{len(value)} cells"
    shape = " × ".join(map(str, value.shape)) or "1"
    return shape if value.dtype.kind in "biuf" else f"{shape} of {value.dtype.name}"


def as_vector(value: Any) -> Array | None:
    """A row, a column or a cell array of single items as a vector, and anything else as None."""
    if isinstance(value, list):
        if any(isinstance(item, list) or np.size(item) > 1 for item in value):
            return None
        value = np.array([item.item() if item.size else "" for item in value])
    if value is None or value.size == 0 or value.size != max(value.shape, default=1):
        return None
    if value.dtype.kind == "S":
        value = np.char.decode(value, "utf-8", "replace")
    if value.dtype.kind == "U":
        return np.char.strip(value.ravel())  # MATLAB pads the rows of a char matrix
    return value.ravel() if value.dtype.kind in "iuf" else None


def as_text(value: Any) -> str:
    vector = as_vector(value)
    return str(vector[0]) if vector is not None and vector.dtype.kind == "U" else ""


def as_times(value: Any) -> Array | list[Array] | None:
    """One vector of times, or a list with one to a sample."""
    vector = as_vector(value)
    if vector is not None:
        return vector if vector.dtype.kind != "U" else None
    rows = [as_vector(row) for row in value] if isinstance(value, list) or np.ndim(value) else []
    clocks = [row for row in rows if row is not None and row.dtype.kind != "U"]
    return clocks if clocks and len(clocks) == len(rows) else None


def _traces(variables: dict[str, Any]) -> list[str]:
    """Those that are one channel: vectors with as many times beside them, or a row called data."""
    arrays = {name: own for name, own in variables.items() if not isinstance(own, list)}
    roles = {name: labels.role(name.rpartition(".")[2]) for name in arrays}
    scans = {own.size for name, own in arrays.items() if roles[name] == "time"}
    return [
        name
        for name, own in arrays.items()
        if roles[name] not in AXES
        and _ways(own) in (1, 2)
        and 1 < own.size == max(own.shape)
        and (own.size in scans if scans else (name, own.shape) == ("data", (1, own.size)))
    ]


def _is_rows(value: Any) -> bool:
    """Whether it is a cell array with one channel to each sample."""
    rows = isinstance(value, list) and value and all(_ways(item) == 2 for item in value)
    return bool(rows) and all(item.shape[0] == 1 < item.shape[1] for item in value)


def _ways(value: Any) -> int:
    if isinstance(value, list):
        matrices = value and all(_ways(item) == 2 for item in value)
        return 3 if matrices and any(min(item.shape) > 1 for item in value) else 0
    return value.ndim if value.dtype.kind in "biuf" and value.size else 0


def _find_scales(stored: Stored, variables: dict[str, Any]) -> None:
    """Take the labels and units from the variables that stand beside the data."""
    parent = stored.name.rpartition(".")[0]
    beside = {
        name.rpartition(".")[2].casefold(): value
        for name, value in variables.items()
        if name.rpartition(".")[0] in (parent, "") and name != stored.name
    }
    timed = {name for name, value in beside.items() if _is_duration(value)}
    beside |= {name: _seconds(beside[name]) for name in timed}
    in_seconds = False
    cells = isinstance(stored.values, list)
    lengths = {len(stored.values), *stored.values[0].shape} if cells else set(stored.values.shape)
    for name in sorted(beside, key=lambda name: name not in _OWN_NAMES):
        axis = labels.role(name)
        if axis not in AXES or axis in stored.scales:
            continue
        scale = (as_times if axis == "time" else as_vector)(beside[name])
        if scale is None and _OWN_NAMES.get(name) == "time":
            raise InputError(f"{name!r} ({describe(beside[name])}) must hold the times as numbers")
        if scale is not None and (name in _OWN_NAMES or len(scale) in lengths):
            stored.scales[axis] = scale
            if axis == "time":
                stored.time_unit, in_seconds = labels.time_unit(name), name in timed
            elif axis == "channel":
                stored.channel_unit = labels.channel_unit(name)
    unit = as_text(beside.get("time_unit"))
    stored.time_unit = "s" if in_seconds else labels.time_unit(unit) or unit or stored.time_unit
    unit = as_text(beside.get("channel_unit"))
    stored.channel_unit = labels.channel_unit(unit) or unit or stored.channel_unit


def _is_duration(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and all(map(_is_duration, value))
    return bool(value.dtype.kind in "mM" and value.size)


def _seconds(value: Any) -> Any:
    """Durations in seconds, and dates in seconds from the first of their vector or row."""
    if isinstance(value, list):
        return [_seconds(item) for item in value]
    if value.dtype.kind == "M":
        rows = value.ndim == 2 and min(value.shape) > 1
        value = value - (value[:, :1] if rows else value.flat[0])
    return value.astype("m8[us]") / np.timedelta64(1, "s")


def _crops(
    clock: Any, lengths: list[int], names: list[str] | None, unit: str, request: Request
) -> list[Any]:
    """Each sample's times in the window, and their place. Shared times are cropped once."""
    if isinstance(clock, list):
        pairs = zip(names or map(str, range(1, len(clock) + 1)), clock, strict=True)
        return [request.for_sample(name).crop(own, unit) for name, own in pairs]
    limits.check_stored(max(lengths))
    crops = {n: request.crop(np.arange(n) if clock is None else clock, unit) for n in set(lengths)}
    return [crops[n] for n in lengths]


def _matrices(values: Any, order: Order) -> list[Array]:
    """Views of the samples as channel × time."""
    if len(order) == 3:
        whole = values.transpose([order.index(axis) for axis in ("sample", "channel", "time")])
        limits.check(len(whole), limits.MAX_ITEMS, "samples", "check the order with --axes")
        return list(whole)
    matrices = values if isinstance(values, list) else [values]
    return [matrix.T if order[0] == "time" else matrix for matrix in matrices]


def fits(stored: Stored, order: Order) -> bool:
    """Whether the labels have the lengths that this order gives the axes."""
    values = stored.values if isinstance(stored.values, list) else [stored.values]
    sizes = {axis: [part.shape[n] for part in values] for n, axis in enumerate(order)}
    sizes.setdefault("sample", [len(values)])
    for axis, scale in stored.scales.items():
        if isinstance(scale, list):
            scans = sizes["time"] * (sizes["sample"][0] if len(order) == 3 else 1)
            if [len(clock) for clock in scale] != scans:
                return False
        elif set(sizes[axis]) != {len(scale)}:
            return False
    return len(set(sizes["channel"])) == 1


def _sample_names(scale: Array | None, lone: bool) -> list[str] | None:
    if scale is None:
        return UNNAMED if lone else None
    texts = (label if isinstance(label, str) else f"{label:.15g}" for label in scale.tolist())
    return distinct([text or str(k) for k, text in enumerate(texts, 1)])
