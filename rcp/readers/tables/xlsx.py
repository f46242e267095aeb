"""Excel workbooks, whose sheets are read as text tables are."""

import warnings
import zipfile
from contextlib import closing
from pathlib import Path
from typing import Any

from rcp._errors import InputError, import_extra
from rcp.readers import limits
from rcp.readers.contract import parsing
from rcp.readers.tables.cells import Table, trimmed

_EXCEL_ROWS = 1_048_576


def sheets(path: Path) -> dict[str, Table]:
    openpyxl = import_extra("openpyxl", "excel", "reading .xlsx files")
    with path.open("rb") as stream, parsing("an Excel workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        with zipfile.ZipFile(stream) as archive:
            limits.check_text(sum(member.file_size for member in archive.infolist()))
        with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            return {sheet.title: _table(sheet) for sheet in shown}


def _table(sheet: Any) -> Table:
    sheet.reset_dimensions()  # the stated size is often wrong, and rows would be padded to it
    rows, count = [], 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _EXCEL_ROWS:
            raise InputError(
                f"sheet {sheet.title!r} is damaged: it has more rows than Excel allows"
            )
        count += len(values)
        limits.check(count, limits.MAX_SHEET_CELLS, "cells in a sheet", "save it as CSV")
        if cells := trimmed(["" if value is None else str(value).strip() for value in values]):
            rows.append((number, cells))
    return Table(rows, list)
