"""Times written as hh:mm:ss or mm:ss."""

import re
from dataclasses import replace
from typing import Any

from rcp.readers.labels import role
from rcp.readers.tables.cells import Table, is_number

_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):([0-5]\d)([.,]\d+)?")
_HEAD = 200  # rows that are searched for the header


def is_numeric(cell: str) -> bool:
    return is_number(cell) or bool(_CLOCK.fullmatch(cell))


def in_seconds(table: Table) -> tuple[Table, list[str]]:
    """The table with its times in seconds if they are a clock's, and a note that says so."""
    rows = [table.row(n)[1] for n in range(0, len(table), len(table) // 50 + 1)]
    if not any(_CLOCK.fullmatch(cell) for cells in rows for cell in cells[:50]):
        return table, []
    column = _time_column(table)
    times = [cells[column] for cells in rows if len(cells) > column and is_numeric(cells[column])]
    clocks = [match for time in times if (match := _CLOCK.fullmatch(time))]
    if 2 * len(clocks) <= len(times):
        return table, []
    short = not any(match[1] for match in clocks)
    headers = (cells[column] for _, cells in table.part(0, _HEAD) if len(cells) > column)
    hours = short and any(re.search(r"\bhh?:mm?\b(?!:)", name, re.I) for name in headers)

    def split(line: Any) -> list[str]:
        cells = table.split(line)
        if len(cells) > column and (match := _CLOCK.fullmatch(cells[column])):
            cells[column] = _seconds(match, hours)
        return cells

    form = "hh:mm" if hours else "mm:ss" if short else "hh:mm:ss"
    return replace(table, split=split, time_unit="s"), [f"Times in {form} are read as seconds."]


def _time_column(table: Table) -> int:
    """That of the lowest header that names a time, as a preamble may hold the time of day."""
    column = 0
    for _, cells in table.part(0, _HEAD):
        if not any(map(is_numeric, cells[:50])):
            timed = (n for n, cell in enumerate(cells[:50]) if role(cell) == "time")
            column = next(timed, column)
    return column


def _seconds(clock: re.Match[str], hours: bool) -> str:
    total = (int(clock[1] or 0) * 60 + int(clock[2])) * 60 + int(clock[3])
    fraction = clock[4] or ""
    # Three decimals could be taken for thousands.
    return str(60 * total) if hours else f"{total}{fraction}{'0' * (len(fraction) == 4)}"
