import numpy as np
import pytest

import rcp
from tests.readers.files import CHANNELS, MATRIX, TIMES, assert_run, refusal

openpyxl = pytest.importorskip("openpyxl")
RUN = [["Time (min)", *CHANNELS], *np.c_[TIMES, MATRIX.T].tolist()]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_the_table_is_found_anywhere_in_the_one_sheet_with_numbers(tmp_path):
    moved = [["A title"], [], *([None, *row] for row in RUN)]
    data = rcp.load(workbook(tmp_path / "run.XLSX", notes=[["by", "A"]], data=moved))
    assert_run(data)
    assert data.time_unit == "min"


def test_numbers_stored_as_text_with_decimal_commas_are_numbers(tmp_path):
    rows = [[row[0], *(str(cell).replace(".", ",") for cell in row[1:])] for row in RUN]
    assert_run(rcp.load(workbook(tmp_path / "run.xlsx", data=rows)))


def test_variable_chooses_among_sheets(tmp_path):
    path = workbook(tmp_path / "run.xlsx", blank=RUN[:3], mix=RUN)
    assert "'blank', 'mix'; choose with --variable" in refusal(path)
    assert_run(rcp.load(path, variable="Mix"))


def test_text_for_a_number_is_refused_with_its_sheet_and_cell(tmp_path):
    path = workbook(tmp_path / "run.xlsx", data=[*RUN, [2, 1, "#DIV/0!", 3]])
    assert "sheet 'data': row 7, column 3: '#DIV/0!'" in refusal(path)


def test_a_formula_that_was_never_calculated_is_missing(tmp_path):
    data = rcp.load(workbook(tmp_path / "run.xlsx", data=[*RUN, [2, 1, 2, "=1+1"]]))
    np.testing.assert_array_equal(data.slices[0][:, -1], [1, 2, np.nan])
