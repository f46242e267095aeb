"""The sample sheet: each sample's type, its dilution and its known concentrations."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from rcp._errors import InputError
from rcp._text import listed
from rcp._typing import Array
from rcp.chemistry.calibration.columns import WITH_UNIT, Columns, read_columns
from rcp.chemistry.calibration.headers import UNIT, Header
from rcp.chemistry.calibration.sample_types import (
    BLANK,
    NOTHING,
    STANDARD,
    UNKNOWN,
    dilution_parts,
    sample_type,
)
from rcp.chemistry.calibration.samples import likeliest, samples_called
from rcp.model import Model
from rcp.readers.tables.cells import Numbers, Row, Table, quoted
from rcp.readers.typed_tables import Source

_UNIT_ALONE = re.compile(rf"[(\[]?({UNIT})[)\]]?")

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Compound:
    header: Header
    known: Array  # (K,) concentrations in the model's samples; NaN where unknown


@dataclass(frozen=True, eq=False)
class Sheet:
    compounds: list[Compound]  # as typed, and so before dilution
    types: Array  # (K,) "" where the sheet gives none
    dilutions: Array  # (K,)


def read_sheet(source: Source, model: Model, notes: list[str]) -> Sheet:
    body, columns = read_columns(source, model, notes)
    headers, rows = dict(columns.compounds), list(body)
    _move_units(rows, headers, body)
    kinds = _parsed(sample_type, rows, columns.type, body)
    numbers = _numbers(rows, columns, body, notes)

    count, absent = len(model.samples), []
    known, types = np.full((count, len(headers)), np.nan), np.full(count, "", object)
    dilutions = np.full(count, np.nan)
    for (line, cells), kind, values in zip(rows, kinds, numbers, strict=True):
        name, dilution, amounts = cells[columns.sample], values[0], values[1:]
        found = samples_called(name, model.samples)
        if len(found) != 1 and dilution == 1 and np.isnan(amounts).all():
            absent += [name] * bool(kind and name)  # nothing is lost with such a row
            continue
        if not (found or name):
            raise InputError(f"{body.place(line)}: it has numbers, but names no sample")
        if len(found) != 1:
            candidates = [model.samples[k] for k in found] or model.samples
            raise InputError(
                f"{body.place(line)}: {'several samples match' if found else 'no sample matches'} "
                f"{quoted(name)}; the nearest are {likeliest(name, candidates)}"
            )
        if (amounts < 0).any():
            raise InputError(f"{body.place(line)}: a concentration is negative")
        k = found[0]
        clashes = {
            "other concentrations": (np.abs(amounts - known[k]) > 0).any(),
            "another type": kind and types[k] and kind != types[k],
            "another dilution": abs(dilution - dilutions[k]) > 0,
        }
        for what in filter(clashes.get, clashes):
            raise InputError(f"{body.place(line)}: {quoted(name)} has {what} further up")
        known[k], types[k], dilutions[k] = np.fmax(amounts, known[k]), kind or types[k], dilution
    if absent:
        notes.append(f"the sheet has samples that the fit lacks: {listed(map(repr, absent))}")
    compounds = [Compound(*pair) for pair in zip(headers.values(), known.T, strict=True)]
    return Sheet(compounds, types, np.nan_to_num(dilutions, nan=1))


def sample_types(sheet: Sheet, compounds: list[Compound], model: Model, notes: list[str]) -> Array:
    """(K,) with none empty. A sample with a concentration of the `compounds` is a standard."""
    known = np.reshape([c.known for c in compounds], (-1, len(model.samples)))
    given, samples = ~np.isnan(known).all(axis=0), np.array(model.samples, object)
    blank = np.isin(samples, model._annotations.blanks)
    guessed = np.select([given, blank], [STANDARD, BLANK], UNKNOWN)
    types = np.where(sheet.types == "", guessed, sheet.types)
    holds = (known > 0).any(axis=0)
    for chosen, remark in (
        ((sheet.types == "") & holds & sheet.types.any(), "no type, so a standard is assumed, for"),
        (np.isin(types, [BLANK, UNKNOWN]) & holds, "a concentration, which is not used, for"),
        (~np.isin(types, [BLANK, UNKNOWN]) & ~given, "no concentration for the standard or QC"),
        (sheet.dilutions < 1, "a dilution under 1, which is taken as a concentration step, for"),
    ):
        if chosen.any():
            notes.append(f"the sheet gives {remark} {listed(map(repr, samples[chosen]))}")
    return types


def _parsed(parse: Callable[[str], T], rows: list[Row], column: int | None, body: Table) -> list[T]:
    """A column's cells, which are empty if it is not there."""
    found = []
    for line, cells in rows:
        try:
            found.append(parse("" if column is None else cells[column]))
        except InputError as error:
            raise InputError(f"{body.place(line, column)}: {error}") from None
    return found


def _numbers(rows: list[Row], columns: Columns, body: Table, notes: list[str]) -> Array:
    """(rows, 1 + compounds): the dilution, and then the concentrations."""
    parts, column = _parsed(dilution_parts, rows, columns.dilution, body), columns.dilution
    typed = [cells[column] if column is not None else "" for _, cells in rows]
    for (_, cells), part in zip(rows, parts, strict=True):
        if column is not None:
            cells[column] = part[0]
    wanted = [*columns.compounds, *([] if column is None else [column])]
    numbers = Numbers(replace(body, lines=[(n, [""] * body.margin + c) for n, c in rows]), wanted)
    out = np.ones((len(rows), 1 + len(columns.compounds)))
    for row, (_, added, divisor), text, own in zip(rows, parts, typed, out, strict=True):
        values = numbers.parse(row) if wanted else []
        if column is not None:
            own[0] = (values.pop() + added) / divisor
        if own[0] <= 0 or (own[0] < 1 and divisor > 1):
            place = body.place(row[0], column)
            raise InputError(f"{place}: {quoted(text)} is no dilution; write it as 20 or 1:20")
        own[1:] = values
    notes += numbers.notes
    return out


def _move_units(rows: list[Row], headers: dict[int, Header], table: Table) -> None:
    """Move units from the cells, or from a row of their own, to the `headers`."""
    for line, cells in rows:
        for column, header in headers.items():
            cell, unit = cells[column], ""
            if match := _UNIT_ALONE.fullmatch(cell):
                cell, unit = "", match[1]
            elif match := WITH_UNIT.fullmatch(cell):
                cell, unit = match[1], match[2]
            if unit and header.unit and spelling(unit) != spelling(header.unit):
                raise InputError(
                    f"{table.place(line, column)}: {quoted(cells[column])} is not in "
                    f"{header.unit}; keep to one unit in a column"
                )
            headers[column] = replace(header, unit=header.unit or unit)
            cells[column] = "" if cell.casefold() in NOTHING else cell


def spelling(unit: str) -> str:
    return unit.replace("u", "µ").replace(" ", "").casefold()
