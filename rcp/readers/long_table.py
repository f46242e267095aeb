"""Long tables: a row to each value, with columns for its sample, time and channel."""

from array import array
from dataclasses import dataclass

import numpy as np

from rcp._dataset import Dataset
from rcp._errors import InputError
from rcp._typing import Array
from rcp.readers import labels, limits
from rcp.readers.cells import Numbers, Table, is_comment, is_number, trimmed
from rcp.readers.contract import AXES, Request

_PREAMBLE = 200  # rows that are searched for the header


@dataclass(frozen=True)
class Layout:
    header: list[str]
    units: list[str]  # the row below the header, if it holds no numbers
    columns: dict[str, int]  # by role; a table may lack the sample or the channel
    start: int

    def names(self, role: str) -> list[str]:
        n = self.columns.get(role)
        return [row[n] for row in (self.header, self.units) if n is not None and n < len(row)]


def find(table: Table, request: Request) -> Layout | None:
    """The layout, if a row names the columns of a long table or `axes` gives their order."""
    rows = [trimmed(cells) for _, cells in table.part(0, _PREAMBLE)]
    by_position = request.axes is not None and len(request.axes) == 3
    for positional in (False, True)[: 1 + by_position]:
        for n, header in enumerate(rows):
            columns = _positions(header, request) if positional else _roles(header)
            if not columns:
                continue
            start = n + 1
            if not _timed(rows[start : start + 1], columns) and _is_text(rows[start : start + 1]):
                start += 1
            if _timed(rows[start : start + 5], columns, len(header)):
                columns["value"] = _value_column(header, columns, request)
                return Layout(header, rows[n + 1] if start > n + 1 else [], columns, start)
    return None


def read(table: Table, layout: Layout, request: Request) -> Dataset:
    body, notes = _body(table, layout)
    numbers = Numbers(body, [layout.columns["time"], layout.columns["value"]])
    names: dict[str, dict[str, int]] = {"sample": {}, "channel": {}}
    flat = array("d")
    for line, cells in body:
        if trimmed(cells) == layout.header or is_comment(cells):  # tables may be pasted together
            continue
        body.check_width((line, cells), len(layout.header))
        flat.extend([line, *numbers.parse((line, cells))])
        for role, seen in names.items():
            name = cells[layout.columns[role]] if role in layout.columns else ""
            if not name and role in layout.columns:
                raise InputError(f"{body.place(line, layout.columns[role])}: the {role} is missing")
            flat.append(seen.setdefault(name, len(seen)))
    lines, times, values, sample, channel = np.frombuffer(flat).reshape(-1, 5).T
    if np.isnan(times).any():
        line = int(lines[np.isnan(times)][0])
        raise InputError(f"{body.place(line, layout.columns['time'])}: the time is missing")
    channels, rows = _channels(list(names["channel"]))
    unit = labels.time_unit(*layout.names("time"))
    channel_unit = labels.channel_unit(*layout.names("channel"), next(iter(names["channel"])))
    limits.check(len(names["sample"]), limits.MAX_ITEMS, "samples", "check the columns' names")
    order = np.lexsort((times, sample))
    groups = np.split(order, np.flatnonzero(np.diff(sample[order])) + 1)
    groups = [own[request.crop(times[own], unit)[1]] for own in groups]
    clocks = [np.unique(times[own]) for own in groups]
    fix = "round the times and channels so that rows share them, or use --window"
    limits.check_values(len(channels) * sum(map(len, clocks)), fix)
    slices = []
    for own, clock in zip(groups, clocks, strict=True):
        places = rows[channel[own].astype(int)] * len(clock) + np.searchsorted(clock, times[own])
        _check_distinct(body, places, lines[own])
        matrix = np.full(
            (len(channels), len(clock)), 0.0 if channel_unit == labels.MASS else np.nan
        )
        matrix.flat[places] = values[own]
        slices.append(matrix)
    used = ", ".join(f"{role} from {layout.header[n]!r}" for role, n in layout.columns.items())
    notes = [f"Read as a long table, with {used}.", *notes, *numbers.notes]
    clocks = [request.convert(clock, unit) for clock in clocks]
    return Dataset(slices, clocks, channels, list(names["sample"]), unit, channel_unit, notes)


def _roles(header: list[str]) -> dict[str, int]:
    if not 3 <= len(header) <= 50 or any(map(is_number, header)):
        return {}
    roles = [labels.role(cell) for cell in header]
    columns = {axis: roles.index(axis) for axis in AXES if axis in roles}
    complete = len(columns) == 3 and len(header) > 3
    return (
        columns
        if "time" in columns and (complete or (len(columns) == 2 and "value" in roles))
        else {}
    )


def _positions(header: list[str], request: Request) -> dict[str, int]:
    if len(header) < 4 or not _is_text([header]) or any(map(labels.channel_number, header)):
        return {}
    return {axis: n for n, axis in enumerate(request.axes or ())}


def _is_text(rows: list[list[str]]) -> bool:
    return not any(is_number(cell) for cells in rows for cell in cells)


def _timed(rows: list[list[str]], columns: dict[str, int], width: int | None = None) -> bool:
    """Whether most of these rows have a number for their time, and no more cells than `width`."""
    n = columns["time"]
    good = [
        len(cells) > n and is_number(cells[n]) and len(cells) <= (width or len(cells))
        for cells in rows
    ]
    return 2 * sum(good) > len(rows)


def _value_column(header: list[str], columns: dict[str, int], request: Request) -> int:
    others = {cell: n for n, cell in enumerate(header) if cell and n not in columns.values()}
    if not others:
        raise InputError(f"the long table has no column of values beside {', '.join(header)}")
    named = [cell for cell in others if labels.role(cell) == "value"]
    return others[request.choose("column", named if named and not request.variable else others)]


def _body(table: Table, layout: Layout) -> tuple[Table, list[str]]:
    """The rows of values, without closing remarks such as "End of report"."""
    stop = len(table)
    while len(cells := trimmed(table.row(stop - 1)[1])) == 1 and " " in cells[0]:
        stop -= 1
    notes = ["The text below the table is left out."] if stop < len(table) else []
    return table.part(layout.start, stop), notes


def _channels(names: list[str]) -> tuple[Array, Array]:
    """The channels, in order of size if they are numbers, and each name's row among them."""
    channels = labels.channel_labels([name or "signal" for name in names])
    if channels.dtype.kind == "U":
        return channels, np.arange(len(names))
    return np.unique(channels, return_inverse=True)


def _check_distinct(table: Table, places: Array, lines: Array) -> None:
    order = np.argsort(places, kind="stable")
    if (twice := np.flatnonzero(np.diff(places[order]) == 0)).size:
        first, second = (table.place(int(line)) for line in lines[order[twice[0] :][:2]])
        raise InputError(
            f"{second} has the same sample, time and channel as {first}; "
            "remove one, or give replicates their own sample names"
        )
