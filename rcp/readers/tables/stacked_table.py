"""Wide tables of several samples, one below another, with a column for the sample's name."""

from collections import defaultdict
from dataclasses import replace
from functools import partial

from rcp._errors import InputError
from rcp._text import tidy
from rcp.readers import labels
from rcp.readers.contract import Request, about
from rcp.readers.parts import Part, as_samples
from rcp.readers.tables import wide_table
from rcp.readers.tables.cells import Table, is_comment, is_number, is_summary, read_columns, trimmed

_PREAMBLE = 200  # rows that are searched for the header


def find(table: Table) -> int | None:
    """The header's place, if it names a sample and a time, and samples have several rows."""
    for n, (_, cells) in enumerate(table.part(0, _PREAMBLE)):
        if len(cells) > 2 and (columns := _named_columns(cells)):
            sample, time = columns
            rows = (own for _, own in table.part(n + 1, n + 1 + _PREAMBLE))
            names = [
                row[sample] for row in rows if len(row) > max(columns) and is_number(row[time])
            ]
            if 0 < 2 * len(set(names)) <= len(names):  # or else the column counts the scans
                return n
    return None


def read(table: Table, start: int, request: Request) -> Part:
    line, header = table.row(start)
    header, notes = trimmed(header), ["Read as samples stacked in one table."]
    sample, time = _named_columns(header) or (0, 1)
    body, units, rows = _body(table, start, header, sample)
    columns = wide_table.channel_columns(header, body, line, [time, sample], notes)
    names = [tidy(header[n]) for n in columns]
    wide_table.check_distinct(names, table.place(line))
    values = read_columns(body, [time, *columns], len(header), notes)
    unit = table.time_unit or labels.time_unit(header[time], *units[time : time + 1])
    runs = []
    for name, own in rows.items():
        with about(f"sample {name!r}"):
            lines = [body.lines[j][0] for j in own]
            place, said = partial(_place, body, lines, time), [*notes]
            times = wide_table.increasing(values[own, 0], place, said)
            axes = times, names, (unit, labels.channel_unit(names[0]))
            matrix = values[own, 1:].T
            runs.append(wide_table.to_dataset(matrix, *axes, request.for_sample(name), said))
    return as_samples(list(rows), runs)


def _named_columns(header: list[str]) -> tuple[int, int] | None:
    roles = [labels.role(cell) if cell[:1].isalpha() else "" for cell in header]
    if "sample" in roles and "time" in roles:
        return roles.index("sample"), roles.index("time")
    return None


def _place(body: Table, lines: list[int], column: int, scan: int) -> str:
    return body.place(lines[scan], column)


def _body(
    table: Table, start: int, header: list[str], sample: int
) -> tuple[Table, list[str], dict[str, list[int]]]:
    """The rows of values, any row of units, and each sample's places among the former."""
    rows: dict[str, list[int]] = defaultdict(list)
    lines: list[tuple[int, object]] = []
    units = []
    for n in range(start + 1, len(table)):
        line, cells = table.row(n)
        text = not any(map(is_number, cells))
        closing = n == len(table) - 1 and (is_summary(cells) or (text and not rows.keys() & cells))
        if n == start + 1 and text:
            units = cells
        elif not (closing or is_comment(cells) or trimmed(cells) == header):
            table.check_width((line, cells), len(header))
            if not (name := tidy(cells[sample])):
                raise InputError(f"{table.place(line, sample)}: the sample is missing")
            rows[name].append(len(lines))
            lines.append(table.lines[n])
    return replace(table, lines=lines), units, rows
