"""Long tables: a row to each value, with columns for its sample, time and channel."""

import math
import re
from array import array
from dataclasses import dataclass, replace

import numpy as np

from rcp._dataset import Dataset
from rcp._errors import InputError
from rcp._text import tidy
from rcp._typing import Array
from rcp.readers import coverage, labels, limits, rounding
from rcp.readers.contract import AXES, Request, about
from rcp.readers.tables.cells import Numbers, Table, is_comment, is_number, is_summary, trimmed

_PREAMBLE = 200  # rows that are searched for the header
_DETECTOR = re.compile(r"detectors?[ _.]?(name|id)?", re.I)
_TIME_UNIT = re.compile(r"minutes|seconds", re.I)  # a column may be named by its unit alone


@dataclass(frozen=True)
class Layout:
    header: list[str]
    units: list[str]  # the row below the header, if it holds no numbers
    columns: dict[str, int]  # by role; a table may lack the sample or the channel
    start: int

    def names(self, role: str) -> list[str]:
        n = self.columns.get(role)
        return [row[n] for row in (self.header, self.units) if n is not None and n < len(row)]

    @property
    def of_detectors(self) -> bool:
        return any(map(_DETECTOR.fullmatch, self.names("channel")[:1]))

    def time_unit(self, table: Table) -> str:
        return table.time_unit or labels.time_unit(*self.names("time"))

    def is_value_column(self, name: str | None) -> bool:
        return (name or "").casefold() == self.names("value")[0].casefold()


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
                if _is_signal(header, rows[start], columns):
                    continue
                columns["value"] = _value_column(header, columns, request)
                return Layout(header, rows[n + 1] if start > n + 1 else [], columns, start)
    return None


def read(table: Table, layout: Layout, request: Request) -> Dataset:
    body, notes = body_of(table, layout)
    records, samples, names = records_of(body, layout, notes)
    lines, times, values, sample, channel = records.T
    channels, rows = _channels(names)
    unit = layout.time_unit(table)
    channel_unit = labels.channel_unit(*layout.names("channel"), names[0])
    by_sample = np.argsort(sample, kind="stable")
    for own in np.split(by_sample, np.flatnonzero(np.diff(sample[by_sample])) + 1):
        times[own] = _unrounded(times[own], rows[channel[own].astype(int)], notes)
    order = np.lexsort((times, sample))
    groups = np.split(order, np.flatnonzero(np.diff(sample[order])) + 1)
    for k, own in enumerate(groups):
        with about(f"sample {samples[k]!r}" if samples[k] else ""):
            groups[k] = own[request.for_sample(samples[k]).crop(times[own], unit)[1]]
    clocks = [np.unique(times[own]) for own in groups]
    fix = "round the times and channels so that rows share them, or use --window"
    limits.check_values(len(channels) * sum(map(len, clocks)), fix)
    slices, absent = [], 0.0 if channel_unit == labels.MASS else np.nan
    gaps, covered = 0, [coverage.Coverage()]
    for own, clock in zip(groups, clocks, strict=True):
        places = rows[channel[own].astype(int)] * len(clock) + np.searchsorted(clock, times[own])
        _check_distinct(body, places, lines[own])
        slices.append(np.full((len(channels), len(clock)), absent))
        slices[-1].flat[places] = values[own]
        stored = np.zeros(slices[-1].shape, bool)
        stored.flat[places] = True
        if absent == 0:
            covered.append(coverage.mark_unmeasured(slices[-1], stored, channels, notes))
        gaps += int(np.sum(slices[-1][~stored] == 0 if absent == 0 else ~stored))
    if gaps:
        notes.append(f"Values without a row ({gaps:,}) are {'0' if absent == 0 else 'missing'}.")
    clocks = [request.convert(clock, unit) for clock in clocks]
    units = unit, channel_unit
    rest = coverage.Coverage.joined(covered)
    return Dataset(slices, clocks, channels, samples, *units, notes, **rest.fields)


def _unrounded(times: Array, channels: Array, notes: list[str]) -> Array:
    """One sample's times, in the order of its rows, with the scans of a rounded time told apart."""
    order = np.argsort(channels, kind="stable")
    columns = np.split(order, np.flatnonzero(np.diff(channels[order])) + 1)
    clock = np.unique(times)
    scans = np.searchsorted(clock, times)
    if any(len(np.unique(scans[own])) < len(own) for own in columns):
        if all(np.array_equal(times[own], times[columns[0]]) for own in columns):
            clock = times[columns[0]]
            scans[order] = np.tile(np.arange(len(clock)), len(columns))
        else:  # only the points that were seen: each scan lists its channels in rising order
            starts = np.r_[True, (np.diff(times) != 0) | (np.diff(channels) <= 0)]
            clock, scans = times[starts], np.cumsum(starts) - 1
        # Every time as often as the next is more likely replicates, or several detectors.
        if not np.ptp(np.unique(clock, return_counts=True)[1]):
            return times
    return rounding.restored(clock, notes)[scans]


def records_of(body: Table, layout: Layout, notes: list[str]) -> tuple[Array, list[str], list[str]]:
    """Each row's line, time, value, sample number and channel number, and the names of both."""
    columns = layout.columns
    numbers = Numbers(body, [columns["time"], columns["value"]])
    names: dict[str, dict[str, int]] = {"sample": {}, "channel": {}}
    flat = array("d")
    for line, cells in body:
        if trimmed(cells) == layout.header or is_comment(cells):  # tables may be pasted together
            continue
        body.check_width((line, cells), len(layout.header))
        time, value = numbers.parse((line, cells))
        if math.isnan(time):
            raise InputError(f"{body.place(line, columns['time'])}: the time is missing")
        flat.extend((line, time, value))
        for role, seen in names.items():
            name = tidy(cells[columns[role]]) if role in columns else ""
            if not name and role in columns:
                raise InputError(f"{body.place(line, columns[role])}: the {role} is missing")
            flat.append(seen.setdefault(name, len(seen)))
    limits.check(len(names["sample"]), limits.MAX_ITEMS, "samples", "check the columns' names")
    used = ", ".join(f"{role} from {layout.header[n]!r}" for role, n in columns.items())
    notes[:] = f"Read as a long table, with {used}.", *notes, *numbers.notes
    return np.frombuffer(flat).reshape(-1, 5), list(names["sample"]), list(names["channel"])


def _roles(header: list[str]) -> dict[str, int]:
    if not 3 <= len(header) <= 50 or any(map(is_number, header)):
        return {}
    roles = [labels.role(cell) for cell in header]
    if "time" not in roles:
        roles = [
            "time" if _TIME_UNIT.fullmatch(c) else r for c, r in zip(header, roles, strict=True)
        ]
    columns = {axis: roles.index(axis) for axis in AXES if axis in roles}
    if detectors := [n for n, cell in enumerate(header) if _DETECTOR.fullmatch(cell)]:
        columns.setdefault("channel", detectors[0])
    complete = len(columns) == 3 and len(header) > 3
    return (
        columns
        if "time" in columns and (complete or (len(columns) == 2 and "value" in roles))
        else {}
    )


def _is_signal(header: list[str], row: list[str], columns: dict[str, int]) -> bool:
    """Whether a column "Detector" holds a wide table's values, and not the names of detectors."""
    n = columns.get("channel", len(row))
    numeric = n < len(row) and _DETECTOR.fullmatch(header[n]) and is_number(row[n])
    return bool(numeric) and not (row[n].isdecimal() and "sample" in columns)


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
    detectors = "channel" in columns and _DETECTOR.fullmatch(header[columns["channel"]])
    if detectors and (request.variable or "").casefold() not in map(str.casefold, others):
        request = replace(request, variable=None)  # it names a detector
    return others[request.choose("column", named if named and not request.variable else others)]


def body_of(table: Table, layout: Layout) -> tuple[Table, list[str]]:
    """The rows of values, without a closing remark or row of totals."""
    stop = len(table)
    while stop > layout.start + 1:
        cells, before = trimmed(table.row(stop - 1)[1]), table.row(stop - 2)[1]
        closing = is_summary(cells) or (len(cells) == 1 and not is_number(cells[0]))
        if not closing or (before and before[0].startswith(cells[0])):  # a row, perhaps cut off
            break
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
