"""results.xlsx: the concentrations, the calibration and the controls, laid out to be read."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from rcp._text import printable
from rcp._version import __version__
from rcp.chemistry import remarks
from rcp.chemistry.calibration.concentrations import NOT_DETECTED, Concentrations, concentrations
from rcp.chemistry.calibration.controls import controls
from rcp.model import Model
from rcp.model.names import with_unit
from rcp.outputs import answers
from rcp.outputs.answers import Value

WORKBOOK = "results.xlsx"
_HEAD, _DOUBT = (PatternFill("solid", fgColor=colour) for colour in ("E8E8E8", "FDE3CF"))
_WIDTHS = 11, 50  # characters in a column
_NOTE_WIDTH, _LINE_HEIGHT = 120, 15  # characters, points
_PAGE_WIDTH = 250  # characters that can still be read when shrunk to one page

Column = tuple[str, Sequence[Value]]


def write_workbook(model: Model, folder: Path) -> None:
    """Nothing is written for a model without a calibration."""
    if (found := concentrations(model)) is None:
        return
    book = Workbook()
    book.remove(book.active)
    book.properties.creator = f"rcp {__version__}"
    _concentrations(book, model, found)
    _sheet(book, "Calibration", answers.calibration_columns(model).items())
    checks = controls(model, found)
    sheet = _sheet(book, "Controls", answers.control_columns(checks).items())
    for row, control in enumerate(checks, 2):
        for cell in () if control.passed else sheet[row]:
            cell.fill = _DOUBT
    _notes(book, model)
    book.save(folder / WORKBOOK)


def _concentrations(book: Any, model: Model, found: Concentrations) -> None:
    labels: list[Column] = [("sample", model.samples), *answers.sheet_columns(model).items()]
    values: list[Column] = []
    bounds: list[Column] = []
    for n, (name, unit) in enumerate(zip(found.names, found.units, strict=True)):
        values.append((with_unit(name, unit), found.values[:, n].tolist()))
        values.append((f"{name} mark", found.marks[:, n].tolist()))
        bounds.append((with_unit(f"{name} lower", unit), found.lower[:, n].tolist()))
        bounds.append((with_unit(f"{name} upper", unit), found.upper[:, n].tolist()))
    sheet = _sheet(book, "Concentrations", [*labels, *values, ("flag", found.flags)])
    for k, marks in enumerate(found.marks.tolist()):
        for n in (n for n, mark in enumerate(marks) if mark not in ("", NOT_DETECTED)):
            for column in (1, 2):
                sheet.cell(k + 2, len(labels) + 2 * n + column).fill = _DOUBT
    _sheet(book, "Intervals", [labels[0], *bounds])


def _notes(book: Any, model: Model) -> None:
    methods = [*remarks.methods(model), answers.CALIBRATION, answers.CONTROLS]
    notes = [("warning", text) for text in (*dict.fromkeys(model.warnings), *remarks.doubts(model))]
    notes += [("method", text) for text in (*methods, f"Written by rcp {__version__}.")]
    kinds, texts = zip(*notes, strict=True)
    sheet = _sheet(book, "Notes", [("kind", kinds), ("note", texts)])
    sheet.column_dimensions["B"].width = _NOTE_WIDTH
    for cell in sheet["B"]:
        cell.alignment = Alignment(wrap_text=True, vertical="top")
        lines = len(textwrap.wrap(cell.value, _NOTE_WIDTH - 15))  # not every program fits rows
        sheet.row_dimensions[cell.row].height = _LINE_HEIGHT * lines


def _sheet(book: Any, title: str, columns: Iterable[Column]) -> Any:
    sheet = book.create_sheet(title)
    for column, (heading, values) in enumerate(columns, 1):
        for row, value in enumerate([heading, *values], 1):
            _put(sheet.cell(row, column), value)
        texts = [value for value in values if isinstance(value, str)]
        head = sheet.cell(1, column)
        head.font, head.fill = Font(head.font.name, head.font.sz, bold=True), _HEAD
        head.alignment = Alignment(
            "left" if texts else "right",
            "top",
            wrap_text=True,
            indent=int(bool(texts) and column > 1),
        )
        width = max(_WIDTHS[0], *map(len, [heading, *texts])) + 3
        sheet.column_dimensions[get_column_letter(column)].width = min(width, _WIDTHS[1])
    sheet.freeze_panes, sheet.print_title_rows, sheet.print_title_cols = "B2", "1:1", "A:A"
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    width = sum(column.width for column in sheet.column_dimensions.values())
    sheet.sheet_properties.pageSetUpPr.fitToPage = width <= _PAGE_WIDTH
    return sheet


def _put(cell: Any, value: Value) -> None:
    if isinstance(value, str):
        if value:
            cell.value = printable(value)
            # Or else "=1+1" would be a formula, now or once the cell is edited.
            cell.data_type, cell.quotePrefix = "s", True
            cell.alignment = Alignment("left", "top", indent=int(cell.column > 1))
    elif math.isfinite(value):
        cell.value, cell.number_format = value, _number_format(value)


def _number_format(value: float) -> str:
    """Enough decimals for the digits that are shown. The cell keeps all."""
    if float(f"{value:.{answers.DIGITS}g}") == value:
        return "General"
    decimals = answers.DIGITS - 1 - math.floor(math.log10(abs(value)))
    if not -6 < decimals < 8:
        return f"0.{'0' * (answers.DIGITS - 1)}E+00"
    return f"0.{'0' * decimals}".rstrip(".")
