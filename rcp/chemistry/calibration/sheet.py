"""The standards table: a row to a sample, and a column of known concentrations to a compound."""

import difflib
import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd

from rcp._errors import InputError
from rcp._text import listed
from rcp._typing import Array
from rcp.chemistry.calibration.headers import UNIT, Header, parse_header
from rcp.chemistry.typed_tables import Source, plain, read_table
from rcp.model import Model
from rcp.readers.tables.cells import Numbers, Row, Table, is_comment, is_number, is_summary, quoted

_UNKNOWN = {"-", "–", "—", "?", "unknown"}
_PLACED = re.compile(r"@ ?(\D{0,10}\d)")
_WITH_UNIT = re.compile(rf"(.*\d) ?({UNIT})")
_UNIT_ALONE = re.compile(rf"[(\[]?({UNIT})[)\]]?")


@dataclass(frozen=True, eq=False)
class Compound:
    header: Header
    known: Array  # (K,) concentrations in the model's samples; NaN where unknown


def read_standards(source: Source, model: Model, notes: list[str]) -> list[Compound]:
    names_compound = partial(_names_compound, names=set(map(_folded, model.names)))
    if isinstance(source, pd.DataFrame) and len(source.columns):
        first = source.iloc[:, 0]
        if names_compound(str(first.name)):
            source = source.rename_axis("sample") if source.index.nlevels == 1 else source
        elif not pd.api.types.is_float_dtype(first):  # it names the samples, whatever the index is
            source = source.reset_index(drop=True)

    def header_rows(table: Table) -> list[int]:
        return [n for n, (_, cells) in enumerate(table) if any(map(names_compound, cells[1:]))]

    table = read_table(source, lambda table: bool(header_rows(table)))
    if not (starts := header_rows(table)):
        raise InputError(
            "no header names a compound with its retention time, as in "
            f"'sample,caffeine @ 3.2', or by a name that the fit has: {listed(model.names, 8)}"
        )
    line, titles = table.row(starts[0])
    rows = [row for row in table.part(starts[0] + 1) if _is_entry(row[1], titles, model.samples)]
    for _, cells in rows:
        cells += [""] * (len(titles) - len(cells))  # people leave out the last empty cells
    headers = {}
    for column in range(1, max(len(cells) for _, cells in [(line, titles), *rows])):
        title = titles[column] if column < len(titles) else ""
        # A column of remarks does no harm, but one of numbers was meant for something.
        if names_compound(title) or any(_is_amount(_cell(row, column)) for row in rows):
            headers[column] = _header(title, model, table.place(line, column), table.separator)
    _check_distinct([header.name for header in headers.values()])
    rows = [row for row in rows if any(_cell(row, column) for column in headers)]
    rows = _without_units(rows, headers, table)
    known = _concentrations(replace(table, lines=rows, margin=0), list(headers), model, notes)
    return [Compound(*pair) for pair in zip(headers.values(), known.T, strict=True)]


def _is_entry(cells: list[str], titles: list[str], samples: list[str]) -> bool:
    aside = is_comment(cells) or is_summary(cells) or cells == titles
    return any(cells[1:]) and (not aside or bool(_samples_called(cells[0], samples)))


def _is_amount(cell: str) -> bool:
    return is_number(match[1] if (match := _WITH_UNIT.fullmatch(cell)) else cell)


def _cell(row: Row, column: int) -> str:
    return row[1][column] if column < len(row[1]) else ""


def _names_compound(title: str, names: set[str]) -> bool:
    if _PLACED.search(title) or title.casefold() in names:
        return True
    return bool(title) and "@" not in title and parse_header(title, "").name.casefold() in names


def _header(title: str, model: Model, place: str, separator: str) -> Header:
    if not title:
        hint = "; with decimal commas, separate by semicolons" * (separator == ",")
        raise InputError(f"{place}: a column of numbers has no header{hint}")
    try:
        header = resolved(title, model)
    except InputError as error:
        hint = "; put a header that holds a comma in quotes" * (separator == ",")
        raise InputError(f"{place}: {error}{hint}") from None
    return header


def resolved(title: str, model: Model) -> Header:
    """A header that has a time or a component."""
    names = [_folded(name) for name in model.names]
    if title.casefold() in names:  # whatever in it looks like a unit
        return Header(title, component=names.index(title.casefold()))
    header = parse_header(title, model.time_unit)
    if header.component is not None and not 0 <= header.component < len(names):
        raise InputError(f"{quoted(title)}: the fit has components 1 to {len(names)}")
    if header.time is not None or header.component is not None:
        return header
    if header.name.casefold() not in names:
        raise InputError(
            f"no component is named {quoted(header.name)}; add its retention time, as in "
            f"{quoted(f'{header.name} @ 3.2')}. The names are {_likeliest(title, model.names)}"
        )
    return replace(header, component=names.index(header.name.casefold()))


def _check_distinct(names: list[str]) -> None:
    keys = [name.casefold() for name in names]
    for name, key in zip(names, keys, strict=True):
        if keys.count(key) > 1:
            raise InputError(f"two columns are named {quoted(name)}; give each its own name")


def _without_units(rows: list[Row], headers: dict[int, Header], table: Table) -> list[Row]:
    """Move units from the cells, or from a row of their own, to the `headers`."""
    for line, cells in rows:
        for column, header in headers.items():
            cell, unit = cells[column], ""
            if match := _UNIT_ALONE.fullmatch(cell):
                cell, unit = "", match[1]
            elif match := _WITH_UNIT.fullmatch(cell):
                cell, unit = match[1], match[2]
            if unit and header.unit and _spelling(unit) != _spelling(header.unit):
                raise InputError(
                    f"{table.place(line, column)}: {quoted(cells[column])} is not in "
                    f"{header.unit}; keep to one unit in a column"
                )
            headers[column] = replace(header, unit=header.unit or unit)
            cells[column] = "" if cell.casefold() in _UNKNOWN else cell
    return [row for row in rows if any(row[1][column] for column in headers)]


def _spelling(unit: str) -> str:
    return unit.replace("u", "µ").replace(" ", "").casefold()


def _concentrations(body: Table, columns: list[int], model: Model, notes: list[str]) -> Array:
    """(K, compounds)."""
    known = np.full((len(model.samples), len(columns)), np.nan)
    numbers = Numbers(body, columns)
    for line, cells in body:
        found = _samples_called(cells[0], model.samples)
        if len(found) != 1:
            candidates = [model.samples[k] for k in found] or model.samples
            raise InputError(
                f"{body.place(line)}: {'several samples match' if found else 'no sample matches'} "
                f"{quoted(cells[0])}; the nearest are {_likeliest(cells[0], candidates)}"
            )
        values, earlier = np.array(numbers.parse((line, cells))), known[found[0]]
        if (values < 0).any():
            raise InputError(f"{body.place(line)}: a concentration is negative")
        if (np.abs(values - earlier) > 0).any():
            raise InputError(
                f"{body.place(line)}: {quoted(cells[0])} has other concentrations further up"
            )
        known[found[0]] = np.fmax(values, earlier)
    notes += numbers.notes
    return known


def _samples_called(typed: str, samples: list[str]) -> list[int]:
    """By the strictest spelling that finds any: as typed, in any case, as a file, as a number."""
    for spelling in (plain, _folded, _as_number):
        for text in (typed, typed.removeprefix("'"), *_as_file(typed)):
            if found := [k for k, name in enumerate(samples) if spelling(name) == spelling(text)]:
                return found
    return []


def _as_file(text: str) -> list[str]:
    path = PureWindowsPath(text)
    return [path.stem] if path.suffix[1:2].isalpha() else []


def _folded(text: str) -> str:
    return plain(text).casefold()


def _as_number(text: str) -> object:
    """A spreadsheet turns 007 into 7, and pandas 7 into 7.0."""
    return int(match[1]) if (match := re.fullmatch(r"(\d{1,18})(\.0)?", text)) else text


def _likeliest(typed: str, names: list[str]) -> str:
    def likeness(name: str) -> float:
        return difflib.SequenceMatcher(None, _folded(typed)[:200], _folded(name)[:200]).ratio()

    return listed(map(repr, sorted(names, key=likeness, reverse=True)), 6)
