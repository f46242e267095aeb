"""Wide tables: one sample, with a row to each scan and a column to each channel, or the reverse."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from rcp._dataset import Dataset
from rcp._errors import InputError
from rcp._text import listed, tidy
from rcp._typing import Array
from rcp.readers import labels, rounding
from rcp.readers.contract import UNNAMED, NoData, Request
from rcp.readers.tables import wide_layout
from rcp.readers.tables.cells import Table, is_number, quoted, read_columns, trimmed

_NO_CHANNEL = re.compile(
    r"(point|scan|index|step|ri|tic|total|sum|comment|note|remark|unnamed)s?\b.*|(rt\W|.*\btime\b).*",
    re.I,
)
_COUNTER = re.compile(r"(point|scan|index)s?\b.*", re.I)
# What a pump or an oven logs beside the detector's signal.
_STATUS = re.compile(
    r"(?!.*\dnm\b)(.*[^a-z])?((back)?pressure|press|druck|flow(rate)?|temp(erature|eratur)?|gradient"
    r"|solvent [a-d]|conc [a-d]|ripple)([^a-z].*)?|% ?[a-d]\d?|[a-d]\d? ?[(\[]?%[)\]]?"
    r"|.*[(\[](bar|psi|[mk]pa|[mµu]l/min|°c)[)\]]",
    re.I,
)


def read(table: Table, request: Request) -> Dataset:
    layout = wide_layout.find(table)
    body, notes = layout.body, layout.notes
    line, header = layout.header or (0, ["", *map(str, range(1, layout.width))])
    clock = _time_column(header)
    columns = channel_columns(header, body, line, [clock], notes)
    timing = [cells[clock] for cells in layout.beside if clock < len(cells)]
    timing = [text for text in timing if labels.role(text) == "time" or labels.is_unit(text)]
    timing += [header[clock]] * labels.mentions_time(header[clock])
    if not timing and request.axes is None and labels.role(header[0]) == "channel":
        raise InputError(
            f"{body.place(line, 0)}: {quoted(header[0])} could head the first column or the first "
            "row; give --axes channel,time if each row is a channel, or else --axes time,channel"
        )
    values = read_columns(body, [clock, *columns], layout.width, notes)
    names = [tidy(header[n]) for n in columns]
    check_distinct(names, body.place(line))
    units = [cells[columns[0]] for cells in layout.beside if columns[0] < len(cells)]
    source = "the header" if layout.header else "their order, as there is no header"
    notes.insert(0, f"Rows are read as times, from column {clock + 1}; channels are from {source}.")
    return to_dataset(
        values[:, 1:].T,
        increasing(values[:, 0], lambda j: body.place(body.lines[j][0], clock), notes),
        names,
        (table.time_unit or labels.time_unit(*timing), labels.channel_unit(*units, header[clock])),
        request,
        notes,
    )


def read_transposed(table: Table, request: Request) -> Dataset:
    """The first full row of numbers holds the times, and each row below it is a channel."""
    widths = [len(trimmed(c)) if any(map(is_number, c[1:])) else 0 for _, c in table]
    if not any(widths):
        raise NoData("it holds no table of numbers")
    start = widths.index(max(widths))
    stop = max(n for n, width in enumerate(widths) if width) + 1
    body, notes = table.part(start, stop), ["Rows are read as channels and columns as times."]
    if len(body) < 2:
        raise InputError(f"no channels follow the times on {body.place(body.lines[0][0])}")
    values = read_columns(body, list(range(1, widths[start])), widths[start], notes)
    corner, *names = (cells[0] for _, cells in body)
    check_distinct(names, "column 1")
    times = increasing(values[0], lambda j: body.place(body.lines[0][0], j + 1), notes)
    units = labels.time_unit(corner), labels.channel_unit(names[0], corner)
    return to_dataset(values[1:], times, names, units, request, notes)


def _time_column(header: list[str]) -> int:
    """The first, unless another is named as the time, or has its unit where the first counts."""
    timed = [n for n, name in enumerate(header[:50]) if labels.role(name) == "time"]
    if _COUNTER.fullmatch(header[0]):
        timed += [n for n, name in enumerate(header[:2]) if labels.mentions_time(name)]
    return timed[0] if timed and not labels.mentions_time(header[0]) else 0


def channel_columns(
    header: list[str], body: Table, line: int, taken: list[int], notes: list[str]
) -> list[int]:
    """The columns that hold channels. `taken` starts with that of the times."""
    clock, columns, others = taken[0], [], []
    for n, name in enumerate(header):
        if n in taken or (n < clock and not name):
            continue
        if not name:
            if any(cells[n : n + 1] not in ([], [""]) for _, cells in body):
                raise InputError(f"{body.place(line, n)}: the channel has no name; give it one")
        elif _NO_CHANNEL.fullmatch(name) or (n < clock and labels.role(name) == "sample"):
            others.append(n)
        else:
            columns.append(n)
    if signals := [n for n in columns if not _STATUS.fullmatch(header[n][:80])]:
        columns, others = signals, sorted({*others, *columns} - {*signals})
    if not columns:  # a lone trace may be the total ion current
        columns, others = others[-1:], others[:-1]
    if not columns:
        raise InputError(f"{body.place(line)} names no channel beside the time")
    if others:
        notes.append(f"Left out, as not channels: {listed(quoted(header[n]) for n in others)}.")
    return columns


def check_times(times: Array, place: Callable[[int], str]) -> None:
    """For times that are restored later: it adds the place to a refusal."""
    if not (times[1:] > times[:-1]).all() or np.isnan(times).any():
        increasing(times, place, [])


def increasing(times: Array, place: Callable[[int], str], notes: list[str]) -> Array:
    """The times with any rounding undone. They must then rise throughout, or fall throughout."""
    if np.isnan(times).any():
        raise InputError(f"{place(int(np.argmax(np.isnan(times))))}: the time is missing")
    order = -1 if times[0] > times[-1] else 1
    restored = rounding.restored(times[::order], notes)[::order]
    steps = np.diff(restored)
    rising, falling = steps > 0, steps < 0
    if not rising.all() and not falling.all():
        j = int(np.argmin(rising)) + 1
        fix = "sort the scans by time" if falling[j - 1] else "export the times with more decimals"
        raise InputError(
            f"{place(j)}: times must increase, but {times[j]:g} follows {times[j - 1]:g}; "
            f"{fix}, or check that these are the times of one run"
        )
    return restored


def check_distinct(names: list[str], place: str) -> None:
    channels = labels.channel_labels(names).tolist()
    channel, count = Counter(channels).most_common(1)[0]
    if count > 1:
        name = quoted(names[channels.index(channel)])
        raise InputError(f"{place}: channel {name} occurs {count} times; give each its own name")


def to_dataset(
    matrix: Array,
    times: Array,
    names: list[str],
    units: tuple[str, str],
    request: Request,
    notes: list[str],
) -> Dataset:
    if times[0] > times[-1]:
        matrix, times = matrix[:, ::-1], times[::-1]
    times, scans = request.crop(times, units[0])
    matrix = matrix[:, scans].copy()
    words = [name for name in names if labels.channel_number(name) is None]
    if 0 < len(words) < len(names):
        notes.append(f"The channels are names, since {quoted(words[0])} is not a number.")
    if np.isnan(matrix).any():
        notes.append("Cells that are empty, NaN or NA are read as missing.")
    return Dataset([matrix], times, labels.channel_labels(names), UNNAMED, *units, notes)
