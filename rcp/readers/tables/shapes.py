"""Which table a file's rows hold: long, with a row to a value, or wide, with a row to a scan."""

from dataclasses import replace

from rcp.readers.contract import NoData, Request, about
from rcp.readers.labels import role
from rcp.readers.parts import Part
from rcp.readers.tables import clock, detector_table, long_table, stacked_table, wide_table
from rcp.readers.tables.cells import Table, is_number


def read_one_of(parts: dict[str, Table], kind: str, request: Request) -> Part:
    """Read the one sheet or section that holds numbers, or the one asked for."""
    names = [name for name, table in parts.items() if len(_margins(table)) > 1]
    if len(names) > 1 or request.variable in parts:
        name = request.choose(kind, names if request.variable is None else parts)
        request = replace(request, variable=None)
    else:
        name = names[0] if names else max(parts, key=lambda own: len(parts[own]), default="")
    with about(f"{kind} {name!r}" if name and len(parts) > 1 else ""):
        return read(parts.get(name, Table([], list)), request)


def read(table: Table, request: Request) -> Part:
    table, notes = clock.in_seconds(table)
    part = _read(replace(table, margin=_margin(table)), request)
    return replace(part, notes=(*part.notes, *notes))


def _read(table: Table, request: Request) -> Part:
    if layout := long_table.find(table, request):
        return (detector_table if layout.of_detectors else long_table).read(table, layout, request)
    if (header := stacked_table.find(table)) is not None:
        return stacked_table.read(table, header, request)
    if not _margins(table) and not any(cells and is_number(cells[0]) for _, cells in table):
        raise NoData("it holds no table of numbers")
    if request.matrix_axes == ("channel", "time"):
        return wide_table.read_transposed(table, request)
    return wide_table.read(table, request)


def _margin(table: Table) -> int:
    """The empty columns left of the table. One that is headed as the time is part of it."""
    margin = min(_margins(table), default=0)
    headers = (cells for _, cells in table.part(0, 50) if any(cells[margin + 1 :]))
    timed = [n for cells in headers for n in range(margin) if role(cells[n]) == "time"]
    return min(timed, default=margin)


def _margins(table: Table) -> list[int]:
    """How many cells are empty at the start of some rows that hold two numbers or more."""
    rows = [table.row(n)[1] for n in range(0, len(table), len(table) // 50 + 1)]
    numeric = [cells for cells in rows if sum(map(clock.is_numeric, cells[:50])) > 1]
    return [next(n for n, cell in enumerate(cells) if cell) for cells in numeric]
