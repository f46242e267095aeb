"""What the text exports are made of: fields of a name and a value, above columns of numbers."""

import math
from collections.abc import Iterable
from dataclasses import replace

from rcp._errors import InputError
from rcp._typing import Array
from rcp.readers import labels
from rcp.readers.contract import Request
from rcp.readers.parts import Part, Signal
from rcp.readers.tables import wide_table
from rcp.readers.tables.cells import Table, is_number, quoted, read_columns, trimmed

Head = list[list[str]]  # a file's first rows, none of them empty
Fields = dict[str, list[str]]  # by `key`


def key(cell: str) -> str:
    """A field's name, whatever its letter case, spaces and colon."""
    return "".join(cell.casefold().split()).rstrip(":")


def first_cell(table: Table, index: int) -> str:
    return "".join(table.row(index)[1][:1])


def fields(table: Table) -> Fields:
    rows = [trimmed(cells) for _, cells in table]
    return {key(cells[0]): cells[1:] for cells in reversed(rows) if cells}


def text(found: Fields, *names: str) -> str:
    return next((found[key(name)][0] for name in names if found.get(key(name))), "")


def of_run(part: Part, found: Fields, sample: str, others: Iterable[str], described: str) -> Part:
    """A file's one signal, with its wavelength and the fields that tell its run from any other."""
    assert isinstance(part, Signal)
    run = (sample, *(text(found, name) for name in others)) if sample else ()
    return replace(part, run=run, wavelength=labels.wavelength(described))


def number(cell: str, name: str) -> float:
    try:
        if math.isfinite(value := float(cell.replace(",", "."))):
            return value
    except ValueError:
        pass
    raise InputError(f"its {name} is {quoted(cell)}, which is not a number")


def check_count(found: int, stated: str, name: str) -> None:
    if stated.isdecimal() and found < float(stated):
        raise InputError(f"it is truncated: {name} has {found} of its {stated} scans")


def is_scan(cells: list[str]) -> bool:
    return len(cells) > 1 and is_number(cells[0])


def columns(body: Table, time: int, values: Iterable[int], width: int) -> tuple[Array, Array]:
    """The times, and the values as channel × time."""
    if not len(body):
        raise InputError("it is truncated: no scans follow its header")
    numbers = read_columns(body, [time, *values], width, [], plain=True)
    return numbers[:, 0], numbers[:, 1:].T


def trace(body: Table, time: int, value: int, width: int, scale: float = 1) -> tuple[Array, Array]:
    times, values = columns(body, time, [value], width)
    wide_table.check_times(times, lambda j: body.place(body.lines[j][0], time))
    return times, values[0] * scale


def spectra(
    body: Table,
    header: list[str],
    first: int,
    time_unit: str,
    name: str,
    unit: str,
    request: Request,
) -> Signal:
    """Rows that start with a time, and hold `header`'s wavelengths from column `first` on."""
    wide_table.check_distinct(header[first:], "the row of wavelengths")
    times, values = columns(body, 0, range(first, len(header)), len(header))
    notes: list[str] = []
    times = wide_table.increasing(times, lambda j: body.place(body.lines[j][0], 0), notes)
    data = wide_table.to_dataset(values, times, header[first:], (time_unit, "nm"), request, notes)
    return Signal(data, name, unit, data.notes)
