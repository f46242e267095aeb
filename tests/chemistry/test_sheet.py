import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rcp
from rcp._errors import InputError
from rcp.chemistry.calibration.headers import Header, parse_header
from rcp.chemistry.calibration.sheet import read_sheet
from tests.chemistry.models import model_of

MODEL = model_of(np.ones((4, 2)), [2.5, 6], samples=["low", "Höhe 2", "007", "tea"])
CLEAN = "sample,caféine (µM) @ 2.5,b @ 6\nlow,0.25,1\nHöhe 2,1.5,\n007,0,3\n"
KNOWN = [[0.25, 1.5, 0, np.nan], [1, np.nan, 3, np.nan]]


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("standards") / "standards.csv"

    def write(text, **how):
        path.write_text(text, **{"encoding": "utf-8"} | how)
        return path

    return write


def check(source):
    first, second = read_sheet(source, MODEL, []).compounds
    assert (first.header.name, first.header.unit, first.header.time) == ("caféine", "µM", 2.5)
    np.testing.assert_array_equal([first.known, second.known], KNOWN)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("marks", [",.", ";,", ";.", "\t,", "|."])
def test_encodings_separators_and_decimal_marks_do_not_matter(write, encoding, marks):
    check(write(CLEAN.translate(str.maketrans(",.", marks)), encoding=encoding, newline="\r\n"))


@pytest.mark.parametrize(
    "changes",
    [
        {"sample,": "Calibration of 3 May\nby,me@example.org\n\n,"},
        {"sample,": "# sample,"},
        {"low": " LOW ", "Höhe 2": "Ho\u0308he  2.cdf", "007": "7"},
        {"1.5,": "1.5"},
        {"(µM) @": "（µM） ＠", "0.25": "０．２５"},
        {"1.5,": "1.5,-"},
        {"0.25": "0.25 uM"},
        {" (µM)": "", "@ 6\n": "@ 6\n,µM,\n"},
        {"@ 6": "@ 6,remark", "0.25,1": "0.25,1,made on Monday"},
        {"0,3\n": "0,3\nlow,0.25,\nMean,1,2\nabsent,,\n"},
        {"sample,": ",sample,", "\n": "\n,"},
    ],
)
def test_tables_as_people_type_them(write, changes):
    text = CLEAN
    for clean, typed in changes.items():
        text = text.replace(clean, typed)
    check(write(text))


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4], [4, 3, 2, 1, 0], [3, 2, 0, 4, 1]])
def test_columns_are_found_by_name(write, order):
    rows = [
        ["No.", "SAMPLE NAME", "Sample_Type", "Dilution factor", "a @ 2.5"],
        ["1", "low", "Cal 1", "", "0,5"],
        ["2", "Höhe 2", "check standard", "1:2,5", "3"],
        ["3", "007", "Solvent Blank", "-", ""],
        ["4", "tea", "Sample", "20", ""],
        ["5", "later", "unknown", "", ""],
    ]
    path, notes = write("\n".join(";".join(row[n] for n in order) for row in rows)), []
    frame = pd.DataFrame(rows[1:], columns=rows[0]).iloc[:, order]
    for source in (path, frame, frame.set_index("SAMPLE NAME")):
        sheet = read_sheet(source, MODEL, notes)
        assert sheet.types.tolist() == ["standard", "QC", "blank", "unknown"]
        assert sheet.dilutions.tolist() == [1, 2.5, 1, 20]
        np.testing.assert_array_equal(sheet.compounds[0].known, [0.5, 3, np.nan, np.nan])
        assert notes.pop() == "the sheet has samples that the fit lacks: 'later'"


@pytest.mark.parametrize(
    "cell",
    ["20.0", "1 : 20", "1/20", "1 in 20", "2:40", "1+19", "20x", "×20", "20-fold", "01:20:00"],
)
def test_dilutions_as_people_and_excel_write_them(write, cell):
    sheet = read_sheet(write(f"sample,dilution,a @ 2.5\nlow,,1\ntea,{cell}\n"), MODEL, [])
    assert sheet.dilutions.tolist() == [1, 1, 1, 20]


def test_a_misspelt_optional_header_is_never_passed_over_in_silence(write):
    def told(title, cell):
        notes = []
        read_sheet(write(f"sample,a @ 2.5,{title}\nlow,1\ntea,,{cell}\n"), MODEL, notes)
        return [note.split()[-1] for note in notes]

    for title, cell in ("dilutoin", "neat"), ("Delution factor", "1/20"), ("prep", "1:20"):
        assert told(title, cell) == ["'dilution'"]
    for title, cell in ("Sample tpye", "low QC"), ("kind", "QC"):
        assert told(title, cell) == ["'type'"]
    assert told("solution", "water") == told("remark", "the blank was dirty") == []
    with pytest.raises(InputError, match="'dilutoin' names no compound; is it 'dilution'"):
        told("dilutoin", "20")


def test_data_frames_and_workbooks(write, tmp_path):
    frame = pd.read_csv(write(CLEAN), dtype={"sample": str})
    check(frame)
    check(frame.set_index("sample"))
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"weighed": [1.2]}).to_excel(book, sheet_name="notes")
        frame.to_excel(book, sheet_name="standards", index=False, startrow=2, startcol=1)
    check(tmp_path / "book.xlsx")


@pytest.mark.parametrize(
    ("text", "name", "unit"),
    [
        ("2,4-D @ 2.5", "2,4-D", ""),
        ("benzo(a)pyrene [ng/mL]@2,5", "benzo(a)pyrene", "ng/mL"),
        ("lactate (2TMS) @ 2.5 min (mmol/L)", "lactate (2TMS)", "mmol/L"),
        ("aflatoxin M1 / ppb @ 150 s", "aflatoxin M1", "ppb"),
        ("nonoxynol M @ ~2.5", "nonoxynol M", ""),
        ("glucose_mM @ 2.5", "glucose", "mM"),
        ("glucose @ 2.5 mg/kg", "glucose", "mg/kg"),
        ("glucose @ 2.5 (drops)", "glucose", "drops"),
    ],
)
def test_headers(text, name, unit):
    header = parse_header(text, "min")
    assert header == Header(name, unit, 2.5, header.rounding)


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("low", "", "line 2: it has numbers, but names no sample"),
        ("low", "lwo", "line 2: no sample matches 'lwo'; the nearest are 'low'"),
        ("0.25", "0.2x", "line 2, column 2: '0.2x' is not a number"),
        ("0.25", "-0.25", "line 2: a concentration is negative"),
        ("0.25", "0.25 mM", "line 2, column 2: '0.25 mM' is not in µM"),
        ("0.25", "0,25", "column 4: a column of numbers has no header; with decimal commas"),
        ("007", "low", "line 4: 'low' has other concentrations"),
        ("b @ 6", "b", "line 1, column 3: no component is named 'b'"),
        ("b @ 6", "b @ soon", "a retention time must follow"),
        ("b @ 6", "b @ component 3", "components 1 to 2"),
        ("b @ 6", "CAFÉINE @ 6", "two columns are named"),
        ("@", "at", "no header names a compound"),
        (CLEAN, "", "the file is empty"),
        (CLEAN, " \n,,\n", "is empty"),
        (CLEAN, "a @ 2.5\n1\n2\n", "no column names the samples"),
        (CLEAN, "a @ 2.5,b @ 6\n1,2\n2,3\n", "no column names the samples"),
        (CLEAN, "type,a @ 2.5,remark\nstandard,1,fresh\n", "no column names the samples"),
        (CLEAN, "sample,type,a @ 2.5\nlow,spike,1\n", "line 2, column 2: 'spike' is no type"),
        (CLEAN, "sample,type,a @ 2.5\nlow,QC,1\n", "'a' has no standard above zero"),
        (CLEAN, "sample,type,a @ 2.5\nlow,std,1\nlow,QC,\n", "line 3: 'low' has another type"),
        (CLEAN, "sample,dilution,a @ 2.5\nlow,,1\ntee,5,\n", "line 3: no sample matches 'tee'"),
        *(
            (
                CLEAN,
                f"sample,dilution,a @ 2.5\nlow,{cell},1\n",
                f"column 2: '{cell}' is no dilution",
            )
            for cell in ("0", "-2", "20:1", "20-Jan", "some")
        ),
    ],
)
def test_mistakes_are_named_with_their_place(write, clean, typed, message):
    with pytest.raises(InputError, match=f"standards.csv: .*{message}"):
        rcp.quantify(MODEL, write(CLEAN.replace(clean, typed)))
    assert MODEL.names == ["component 1", "component 2"]


@pytest.mark.filterwarnings("ignore::rcp.FitWarning")
@given(st.integers(0, len(CLEAN)), st.integers(0, 30), st.text('@,;"\n 019.(µM', max_size=4))
def test_any_edit_gives_concentrations_or_a_clear_error(write, start, length, insert):
    model = model_of([[0.25, 1], [1.5, 2], [0, 3], [1, 1]], [2.5, 6], samples=MODEL.samples)
    try:
        result = rcp.quantify(model, write(CLEAN[:start] + insert + CLEAN[start + length :]))
    except InputError as error:
        assert "standards.csv" in str(error)
    else:
        assert np.isfinite(result.concentrations).all(axis=None)
