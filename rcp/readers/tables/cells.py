"""The cells of a table, from text or a workbook, and the numbers in them."""

import math
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rcp._errors import InputError
from rcp._typing import Array
from rcp.readers import limits

MISSING = {"", "nan", "na", "n/a", "n.a.", "#n/a", "null"}

_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average|median|max(imum)?|min(imum)?|sd", re.I)
_SIGNS = str.maketrans("−–", "--")
_GROUPERS = "'’ \u00a0\u202f\u2009"
_OTHER = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
# A number under each decimal mark, its thousands grouped by the other mark, spaces or apostrophes.
_NUMBER = {
    mark: re.compile(
        rf"[-+−–]?(?:(?:[1-9]\d{{0,2}}(?:[{other}{_GROUPERS}]\d{{3}})+|\d+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][-+−]?\d+)?"
    )
    for mark, other in _OTHER.items()
}

Row = tuple[int, list[str]]  # a line number, and the cells


@dataclass(frozen=True)
class Table:
    """Rows that are split into cells only when asked for, since cells take ten times the room."""

    lines: Sequence[tuple[int, Any]]
    split: Callable[[Any], list[str]]
    separator: str = ""  # empty for a workbook
    margin: int = 0  # empty columns on the left
    file: str = ""  # its name, in lower case, where a vendor's reader needs it
    time_unit: str = ""  # where it is known apart from the header

    def __len__(self) -> int:
        return len(self.lines)

    def __iter__(self) -> Iterator[Row]:
        return map(self.row, range(len(self)))

    def row(self, index: int) -> Row:
        number, line = self.lines[index]
        return number, self.split(line)[self.margin :]

    def part(self, start: int, stop: int | None = None) -> "Table":
        return replace(self, lines=self.lines[start:stop])

    def place(self, line: int, column: int | None = None) -> str:
        row = f"{'line' if self.separator else 'row'} {line}"
        return row if column is None else f"{row}, column {self.margin + column + 1}"

    def check_width(self, row: Row, width: int) -> None:
        line, cells = row
        if len(cells) < width and self.separator:
            raise InputError(
                f"{self.place(line)} has only {len(cells)} of {width} cells; is it truncated?"
            )
        if any(cells[width:]):
            hint = "; with decimal commas, separate by semicolons" * (self.separator == ",")
            raise InputError(
                f"{self.place(line)} has {len(trimmed(cells))} cells "
                f"but the table has {width} columns{hint}"
            )
        cells += [""] * (width - len(cells))


def is_number(cell: str) -> bool:
    """Under either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def _marks(cell: str) -> list[str]:
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]


def is_comment(cells: list[str]) -> bool:
    """True of "# pump stopped", but not of a sample "#3" or of Excel's "#N/A" before values."""
    return (
        bool(cells)
        and cells[0].startswith("#")
        and (cells[0] == "#" or not any(map(is_number, cells)))
    )


def is_summary(cells: list[str]) -> bool:
    """True of the row of totals or means that a spreadsheet puts below a table."""
    return bool(cells) and bool(_SUMMARY.fullmatch(cells[0].rstrip(":")))


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells with which spreadsheets pad a row."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")


def read_columns(
    body: Table, columns: Sequence[int], width: int, notes: list[str], *, plain: bool = False
) -> Array:
    """Some columns of rows that all have `width` cells, as a row × column array."""
    limits.check_stored(len(body) * len(columns))
    numbers, flat = Numbers(body, columns, plain), array("d")
    for row in body:
        body.check_width(row, width)
        flat.extend(numbers.parse(row))
    notes += numbers.notes
    return np.frombuffer(flat).reshape(-1, len(columns))


class Numbers:
    """Reads some columns of a table as numbers, under the decimal mark that they show.

    `plain` says that their writer groups no thousands, so that a lone mark is decimal.
    """

    def __init__(self, table: Table, columns: Sequence[int], plain: bool = False) -> None:
        self.table, self.columns, self.plain = table, columns, plain
        self.mark = self._decimal_mark()
        self.mixed = False
        self.notes: list[str] = []

    def parse(self, row: Row) -> list[float]:
        line, cells = row
        texts = [cells[column] for column in self.columns]
        joined = "\n".join(texts)
        if _OTHER[self.mark] not in joined and "_" not in joined:
            try:
                values = list(map(float, joined.replace(",", ".").split("\n")))
                if len(values) == len(texts) and math.isfinite(sum(values)):
                    return values
            except ValueError:
                pass
        return [self._number(cells[column], line, column) for column in self.columns]

    def _number(self, cell: str, line: int, column: int) -> float:
        if cell.casefold() in MISSING:
            return math.nan
        marks = _marks(cell)
        if not marks:
            raise InputError(
                f"{self.table.place(line, column)}: {quoted(cell)} is not a number; correct it, "
                "or leave the cell empty if the value is missing"
            )
        mark = self.mark if self.mark in marks else marks[0]
        self.mixed |= mark != self.mark
        if self.mixed and (doubtful := self._doubtful):
            raise self._ambiguous(*doubtful)
        value = float(
            re.sub(f"[{_OTHER[mark]}{_GROUPERS}]", "", cell).translate(_SIGNS).replace(",", ".")
        )
        if math.isinf(value):
            raise InputError(f"{self.table.place(line, column)}: {quoted(cell)} is too large")
        if _OTHER[mark] in cell and not self.notes:
            self.notes.append(f"A {_MARK_NAMES[_OTHER[mark]]} in a number groups the thousands.")
        return value

    @cached_property
    def _doubtful(self) -> tuple[int, int, str] | None:
        """The first number that would need the table to keep to one mark."""
        marked = (item for item in self._cells() if "." in item[2] or "," in item[2])
        return next((item for item in marked if len(_marks(item[2])) == 2), None)

    def _cells(self) -> Iterable[tuple[int, int, str]]:
        for line, cells in self.table:
            yield from ((line, n, cells[n]) for n in self.columns if n < len(cells))

    def _decimal_mark(self) -> str:
        """The mark of the first number that reads only one way. One like 1,234 reads both."""
        doubtful: dict[int, tuple[int, str]] = {}
        whole: set[int] = set()
        for line, column, cell in self._cells():
            if "." not in cell and "," not in cell:
                if column not in whole and is_number(cell):
                    whole.add(column)
                continue
            marks = _marks(cell)
            if len(marks) == 1:
                return marks[0]
            if marks:
                doubtful.setdefault(column, (line, cell))
        if not doubtful:
            return "."
        marks = list({"." if "." in cell else "," for _, cell in doubtful.values()})
        usual = {";": ",", ",": ".", "": "."}.get(self.table.separator)
        # Grouping leaves small numbers bare, whereas three fixed decimals mark them all.
        bare = whole & doubtful.keys() if marks == ["."] else whole
        if len(marks) == 1 and (marks == [usual] or not bare or self.plain):
            return marks[0]
        column, (line, cell) = next(iter(doubtful.items()))
        raise self._ambiguous(line, column, cell)

    def _ambiguous(self, line: int, column: int, cell: str) -> InputError:
        return InputError(
            f"{self.table.place(line, column)}: the mark in {quoted(cell)} could be decimal or "
            "group thousands; save the table with one decimal mark and no grouping"
        )
