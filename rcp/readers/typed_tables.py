"""The small tables that a chemist types, from text, a workbook or a DataFrame."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from rcp._errors import InputError
from rcp._text import decode, listed, tidy
from rcp.readers import labels, limits
from rcp.readers.tables import delimited, xlsx
from rcp.readers.tables.cells import Table, quoted, trimmed

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_MAX_BYTES = 50_000_000
_ALIKE = 0.8  # as "chanel" is to "channel", and "solution" is not to "dilution"
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}


def plain(text: str) -> str:
    """Tidied, and with ASCII for the full-width signs that East Asian keyboards give."""
    return tidy(text).translate(_FULL_WIDTH)


def time_scale(typed: str, wanted: str) -> float:
    """The factor from one unit of time to another; 1 unless both are known."""
    seconds = labels.SECONDS
    return seconds[typed] / seconds[wanted] if {typed, wanted} <= seconds.keys() else 1.0


def misspelt(title: str, names: Iterable[str]) -> str:
    """The one of the `names` for which `title` may be a slip, or ""."""
    word = re.sub(r"[(\[].*|[\W\d_]|factor", "", title.casefold())
    for name in names:
        if sorted(word) == sorted(name) or SequenceMatcher(None, word, name).ratio() >= _ALIKE:
            return name
    return ""


def passed_over(table: str, title: str, meant: str) -> str:
    column = f"column {quoted(title)}" if title else "column with no header"
    return f"{table}'s {column} is passed over; if it should count, head it {meant!r}"


@contextmanager
def naming(source: Any, what: str) -> Iterator[None]:
    """Put the file's name, or `what` it is, before any complaint."""
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(f"{what} must be a path or a DataFrame, not {type(source).__name__}")
    try:
        yield
    except InputError as error:
        place = what if isinstance(source, pd.DataFrame) else source
        raise InputError(f"{place}: {error}") from None


def read_table(source: Source, wanted: Callable[[Table], bool]) -> Table:
    """The filled rows. Of a workbook's sheets, the one that is `wanted` is taken."""
    if isinstance(source, pd.DataFrame):
        index = source.index
        if index.name or not pd.api.types.is_numeric_dtype(index):
            source = source.reset_index(allow_duplicates=True)
        rows = [source.columns, *source.astype(object).itertuples(index=False)]
        cells = [["" if pd.isna(value) is True else str(value) for value in row] for row in rows]
        return _cleaned(Table(list(enumerate(cells)), list))
    path = Path(source)
    if not path.is_file():
        raise InputError("it is a folder, not a table" if path.is_dir() else "no such file")
    limits.check(path.stat().st_size, _MAX_BYTES, "bytes", "is it the right file?")
    raw = path.read_bytes()
    if raw.startswith(b"PK\3\4"):
        return _sheet(path, wanted)
    text = decode(raw).rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("it is neither text nor an .xlsx workbook; save it as CSV or .xlsx")
    if not (lines := list(delimited.filled_lines(text))):
        raise InputError("the file is empty")
    tables = [_cleaned(delimited.split_at(lines, separator)) for separator in "\t;|, "]
    counts = [sum(len(cells) > 1 for _, cells in table) for table in tables]
    # Commas and spaces also stand in names and numbers, so the others come first.
    enough = (table for table, n in zip(tables, counts, strict=True) if n > 1)
    return next(filter(wanted, enough), tables[counts.index(max(counts[:-1]))])


def _sheet(path: Path, wanted: Callable[[Table], bool]) -> Table:
    sheets = {name: _cleaned(sheet) for name, sheet in xlsx.sheets(path).items() if len(sheet)}
    fitting = [name for name, sheet in sheets.items() if wanted(sheet)]
    if len(fitting) > 1:
        raise InputError(f"the sheets {listed(map(repr, fitting))} could each be meant; keep one")
    if not sheets:
        raise InputError("the workbook is empty")
    return sheets[next(iter(fitting or sheets))]


def _cleaned(table: Table) -> Table:
    """Without empty rows, padding and an empty margin."""
    rows = [(line, trimmed([plain(cell) for cell in cells])) for line, cells in table]
    rows = [(line, cells) for line, cells in rows if cells]
    margin = min((next(n for n, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
    return Table(rows, list, table.separator, margin)
