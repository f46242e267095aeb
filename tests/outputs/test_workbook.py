import numpy as np
import openpyxl
import pandas as pd
import pytest

import rcp
from rcp.outputs.folder import write_folder
from tests.chemistry.models import model_of

SAMPLES = ["low", "=1+1", "007", "#N/A", "<b>check\x07", "tea"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    areas = np.c_[[1, 2, 4, 8, 3, 9.87654], np.zeros(6)]
    model = model_of(areas, [3, 5], samples=SAMPLES)
    model._annotate(given_names={1: "absent"})
    columns = {
        "sample": SAMPLES,
        "type": ["standard"] * 4 + ["QC", "unknown"],
        "dilution": [1] * 5 + [10],
        "=caffeine (mM) @ 3": [1, 2, 4, 8, 6, None],
        "absent": [1, 2, 4, 8, None, None],
    }
    with pytest.warns(rcp.FitWarning):
        rcp.quantify(model, pd.DataFrame(columns))
    folder = tmp_path_factory.mktemp("fit")
    write_folder(model, folder, False, "rcp fit")
    return folder


def test_the_workbook_has_numbers_marks_and_verdicts_and_text_stays_text(folder):
    book = openpyxl.load_workbook(folder / "results.xlsx")
    assert book.sheetnames == ["Concentrations", "Intervals", "Calibration", "Controls", "Notes"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    header, *rows = book["Concentrations"].values
    assert header[:5] == ("sample", "type", "dilution", "=caffeine (mM)", "=caffeine mark")
    assert [row[0] for row in rows[:4]] == SAMPLES[:4]
    assert rows[5][2:6] == (10, pytest.approx(98.7654), "above range", None)
    header, check, *_ = book["Controls"].values
    control = dict(zip(header, check, strict=True))
    assert (control["recovery (%)"], control["result"]) == (pytest.approx(50), "FAIL")


def test_every_printed_page_says_whose_rows_it_holds(folder):
    for sheet in openpyxl.load_workbook(folder / "results.xlsx"):
        assert sheet.print_title_cols == "$A:$A" and sheet.sheet_properties.pageSetUpPr.fitToPage


def test_the_report_and_qc_csv_show_the_same(folder):
    page = (folder / "report.html").read_text("utf-8")
    assert 'data-title="Calibration"' in page and 'data-title="Controls"' in page
    assert page.count(">FAIL<") == (~pd.read_csv(folder / "qc.csv")["passed"]).sum() == 5
    assert "<b>check" not in page
