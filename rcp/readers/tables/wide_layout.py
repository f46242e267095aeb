"""Where a time × channel table lies among a file's rows, and which row is its header."""

import itertools
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from rcp._errors import InputError
from rcp.readers import labels
from rcp.readers.contract import NoData
from rcp.readers.tables.cells import (
    MISSING,
    Row,
    Table,
    is_comment,
    is_number,
    is_summary,
    quoted,
    trimmed,
)

_HEADER_ROWS = 4  # the header, and any rows of units or labels below it


@dataclass
class Layout:
    body: Table
    width: int
    header: Row | None = None
    beside: list[list[str]] = field(default_factory=list)  # rows that may name the units
    notes: list[str] = field(default_factory=list)


def find(table: Table) -> Layout:
    """The largest block of rows that start with a number is the body; the rest must be text."""
    starts, widths = _outline(table)
    blocks = [
        [n for n in group if starts[n] == "number"]
        for text, group in itertools.groupby(range(len(table)), lambda n: starts[n] == "text")
        if not text
    ]
    block = max(blocks, key=lambda own: sum(widths[n] - 1 for n in own), default=[])
    width = Counter(widths[n] for n in reversed(block) if widths[n] > 1).most_common(1)
    if not width:
        raise NoData(
            "it holds no table with times in the first column, nor one with columns named "
            "sample, time, channel and value; --axes describes other layouts"
        )
    return _frame(table, block, width[0][0], starts, widths)


def _outline(table: Table) -> tuple[list[str], list[int]]:
    """How each row starts, and its number of cells. A header repeated on each page is no break."""
    starts, widths, headers = [], [], set()
    for _, cells in table:
        cells = trimmed(cells)
        if cells and is_number(cells[0]):
            starts.append("number")
        elif is_comment(cells) or (tuple(cells) in headers and starts[-1] != "text"):
            starts.append("aside")
        else:
            starts.append("text")
            headers.add(tuple(cells))
        widths.append(len(cells))
    return starts, widths


def _frame(
    table: Table, block: list[int], width: int, starts: list[str], widths: list[int]
) -> Layout:
    first, last = block[0], block[-1]
    for n, start in enumerate(starts):
        if start == "number" and widths[n] == width and not first <= n <= last:
            between = starts.index("text", n if n < first else last)
            if n > last or sum(map(is_number, table.row(n)[1])) == width:
                raise _not_a_time(table, table.row(between))
    layout = Layout(replace(table, lines=[table.lines[n] for n in block]), width)
    _find_header(layout, list(table.part(max(first - _HEADER_ROWS, 0), first)))
    for row in table.part(last + 1, last + 2):
        values = sum(map(is_number, row[1][1:]))
        if widths[last + 1] == width and 2 * values >= width - 1 and not is_summary(row[1]):
            raise _not_a_time(table, row)
        layout.notes.append("The text below the table is left out.")
    return layout


def _not_a_time(table: Table, row: Row) -> InputError:
    line, cells = row
    problem = f"{quoted(cells[0])} is not a time" if cells and cells[0] else "the time is missing"
    return InputError(f"{table.place(line, 0)}: {problem}; correct or remove the row")


def _find_header(layout: Layout, above: list[Row]) -> None:
    body = layout.body
    above = [(line, _aligned(cells, layout)) for line, cells in above]
    rows = [cells for _, cells in above]
    merits = [_merit(cells, layout.width) for cells in rows]
    layout.beside = rows[::-1]
    if max(merits, default=0) < 3 and _starts_with_channels(layout):
        line, cells = body.row(0)
        layout.header = line, [""] * (len(trimmed(cells)) < layout.width) + trimmed(cells)
        layout.body = body.part(1)
        layout.notes.append("The first row of numbers is read as the channels.")
    elif any(merits):
        # Of two rows of numbers the lower is a scan, but of two of text the upper is a preamble.
        best = [n for n, merit in enumerate(merits) if merit == max(merits)]
        n = best[0] if any(_numbered(rows[k]) for k in best) else best[-1]
        for line, cells in above[n + 1 :]:
            if len(cells) > 1 and 2 * sum(map(is_number, cells)) >= layout.width - 1:
                raise _not_a_time(body, (line, cells))
        layout.header, layout.width = above[n], len(rows[n])
        # Shimadzu names the time on a line of its own, just above.
        layout.beside = rows[n:] + [cells for cells in rows[:n][-1:] if len(cells) == 1]
    elif rows and len(rows[-1]) > 1 and _has_time(rows[-1]):
        body.check_width(body.row(0), len(rows[-1]))


def _numbered(cells: list[str]) -> bool:
    """Whether most of a row's channels would be numbers."""
    numbers = [labels.channel_number(cell) is not None for cell in cells[1:] if cell]
    return 2 * sum(numbers) > len(numbers)


def _aligned(cells: list[str], layout: Layout) -> list[str]:
    """A row above the body, with its first cell over the first column."""
    cells = trimmed(cells)
    if cells and cells[0].startswith("#"):  # as numpy.savetxt writes a header
        cells = [cells[0].removeprefix("#").strip(), *cells[1:]]
    extra = len(cells) - layout.width
    if layout.body.separator == " " and extra > 0 and not any(map(is_number, cells[: extra + 1])):
        return [" ".join(cells[: extra + 1]).strip(), *cells[extra + 1 :]]
    if extra == -1 and len(cells) > 1 and all(map(labels.channel_number, cells)):
        return ["", *cells]
    return cells


def _has_time(cells: list[str]) -> bool:
    return labels.mentions_time(cells[0]) or any(labels.role(c) == "time" for c in cells[1:50])


def _merit(cells: list[str], width: int) -> int:
    """How much a row looks like the header, from 0 for not at all."""
    names = [cell for cell in cells[1:] if cell]
    if len(cells) < width or not names:
        return 0
    numbered, blank = _numbered(cells), cells[0].casefold() in MISSING
    if numbered and (_has_time(cells) or labels.role(cells[0]) == "channel"):
        return 5
    if numbered and blank:
        return 4
    repeated = len(names) > 1 and len(set(names)) == 1 and not numbered
    units = labels.is_unit(cells[0] or "-") and all(map(labels.is_unit, names))
    if repeated or units:
        return 0
    if _has_time(cells) and not labels.is_unit(cells[0]):
        return 4
    if len(cells) > width:
        return 0
    return 3 if numbered else 2 if blank else 1


def _starts_with_channels(layout: Layout) -> bool:
    """Whether the first row of numbers is a header, with its corner left out or written as 0."""
    if len(layout.body) < 3:
        return False
    first, second = (trimmed(cells) for _, cells in layout.body.part(0, 2))
    if len(first) == layout.width - 1 and layout.width > 2:
        return len(layout.body.row(0)[1]) < len(layout.body.row(1)[1])
    top, below = (
        np.array([labels.channel_number(cell) for cell in cells], dtype=float)
        for cells in (first, second)
    )
    if len(top) != len(below) or top[0] != 0 or not (np.diff(top) > 0).all():
        return False
    return bool(below[0] <= 0 or (len(top) > 3 and _even(top[1:]) and not _even(below[1:])))


def _even(values: np.ndarray) -> bool:
    return bool(np.allclose(np.diff(values), np.diff(values).mean(), rtol=0.05, atol=0))
