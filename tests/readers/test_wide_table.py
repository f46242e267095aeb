import io

import numpy as np
import pandas as pd
import pytest

import rcp
from tests.readers.files import (
    CHANNELS,
    MATRIX,
    ROWS,
    TIMES,
    assert_run,
    noted,
    refusal,
    table,
    values,
    write,
)

CLEAN, BODY = table(), table(header="")
NAMES = ["Fz", "Cz", "Pz"]


def lines(*changes):
    """The clean table with each (index, line) put in."""
    rows = CLEAN.splitlines()
    for index, line in changes:
        rows.insert(index, line)
    return "\n".join(rows)


def formatted(style, header="time,200,210.5,220", separator=","):
    rows = [[f'"{style(float(cell))}"' for cell in row] for row in ROWS]
    return "\n".join(map(separator.join, [header.split(","), *rows]))


def savetxt(**options):
    stream = io.StringIO()
    np.savetxt(stream, np.c_[TIMES, MATRIX.T], **options)
    return stream.getvalue()


SAME = {
    "empty corner": table(header=",200,210.5,220"),
    "no corner": table(header="200,210.5,220"),
    "NaN corner": table(header="NaN,200,210.5,220"),
    "zero corner": table(header="0,200,210.5,220"),
    "foreign corner": table(header="保持時間,200,210.5,220"),
    "units in labels": table(header='"Time\n(min)",200 nm,210.5nm,220 (nm)'),
    "aligned by spaces": table(header="Ret time (min),200 nm,210.5 nm,220 nm").replace(",", "   "),
    "savetxt": savetxt(header="time 200 210.5 220"),
    "pandas index": pd.read_csv(io.StringIO(CLEAN)).to_csv(),
    "preamble": 'Sample,5" column\nDate,2024,5\nRange,200,400,1\n2024\nOperator;A\n\n' + CLEAN,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "units row": lines((1, "min,mAU,mAU,mAU")),
    "label row": lines((1, "time,a,b,c")),
    "empty rows": lines((0, ""), (2, ",,,"), (4, "  ")),
    "comment": lines((3, "# pump restarted")),
    "header on each page": lines((3, "time,200,210.5,220")),
    "totals": CLEAN + "Total,1,2,3\n",
    "peak table below": CLEAN + "\nPeak,Area\n1,20.5\n",
    "padded": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "falling times": table(ROWS[::-1]),
    "total ion current": table([[*row, "9"] for row in ROWS], "time,200,210.5,220,TIC"),
    "second clock": table([[t, "9", *x] for t, *x in ROWS], "min,Integr. time (s),200,210.5,220"),
    "point numbers": table([["7", *row] for row in ROWS], "#Point,X (min),200,210.5,220"),
    "typographic minus": CLEAN.replace("-", "−"),
    "grouped by commas": formatted("{:,.2f}".format),
    "grouped by points": formatted(lambda x: f"{x:_.2f}".replace(".", ",").replace("_", ".")),
    "grouped by spaces": formatted(lambda x: f"{x:_.2f}".replace("_", "\u202f"), separator=";"),
    "marks mixed": CLEAN.replace(",", ";").replace(".", ",", 4),
    "DOS ending": CLEAN + "\x1a",
    "sections": "[Header]\nVersion,5\n[Data]\n" + CLEAN + "[Notes]\nfine\n",
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_layout_does_not_change_the_result(tmp_path, text):
    assert_run(rcp.load(write(tmp_path / "run.csv", text)))


@pytest.mark.parametrize(
    "text",
    [
        "Operator,A,B,C\n" + table(header="t,Fz,Cz,Pz\ns,µV,µV,mV"),
        table(header="t (s),Fz,Cz,Pz\nlabel,front,centre,back"),
        table([[*row[1:], row[0]] for row in ROWS], "Fz,Cz,Pz,Time [s]"),
    ],
)
def test_named_channels_and_the_time_unit_are_kept(tmp_path, text):
    data = rcp.load(write(tmp_path / "run.csv", text))
    assert_run(data, NAMES)
    assert data.time_unit == "s"


def test_channels_are_numbered_without_a_header(tmp_path):
    data = rcp.load(write(tmp_path / "run.txt", savetxt()))
    assert_run(data, [1, 2, 3])
    assert "no header" in data.notes[0]


@pytest.mark.parametrize("time_row", ["Time\r", ""])
def test_waters_export(tmp_path, time_row):
    head = '"SampleName"\t"Channel"\r"mix 1"\t"PDA Spectrum"\rWavelength\t200\t210.5\t220\r'
    text = head + time_row + BODY.replace(",", "\t").replace("\n", "\r")
    data = rcp.load(write(tmp_path / "run.ARW", text))
    assert_run(data)
    assert data.channel_unit == "nm"


def test_waters_export_of_one_channel(tmp_path):
    text = '"SampleName"\t"Channel"\r"mix 1"\t"254nm"\r0\t0.5\r0.1\t0.7\r0.2\t0.6\r'
    assert rcp.load(write(tmp_path / "run.arw", text)).slices[0].tolist() == [[0.5, 0.7, 0.6]]


SHIMADZU = (
    "[Header]\nVersion,5.99\n\n[LC Chromatogram(Detector A-Ch1)]\nR.Time (min),Intensity\n"
    "0.0,7\n0.1,8\n\n[PDA 3D]\n# of Time Axis Points,5\nR.Time (min)\n     ,20000,21050,22000\n"
)


def test_shimadzu_export_is_read_from_its_pda_section(tmp_path):
    path = write(tmp_path / "run.txt", SHIMADZU + BODY)
    data = rcp.load(path)
    assert_run(data)
    assert (data.time_unit, data.channel_unit) == ("min", "nm")
    other = rcp.load(path, variable="LC Chromatogram(Detector A-Ch1)")
    assert other.slices[0].tolist() == [[7, 8]]


def test_shimadzu_export_cut_at_a_line_end_is_refused(tmp_path):
    path = write(tmp_path / "run.txt", SHIMADZU + table(ROWS[:3], ""))
    assert "3 of its 5 scans" in refusal(path)


@pytest.mark.parametrize("channels", [CHANNELS, NAMES])
def test_axes_reads_a_row_to_each_channel(tmp_path, channels):
    frame = pd.DataFrame(MATRIX, pd.Index(channels, name="wavelength"), TIMES)
    path = write(tmp_path / "run.csv", "A title\n" + frame.to_csv())
    assert_run(rcp.load(path, axes="channel,time"), channels)
    assert "--axes" in refusal(path)


def test_missing_cells_are_nan_and_noted(tmp_path):
    data = rcp.load(write(tmp_path / "run.csv", "t,1,2\n0,,NaN\n1,5,\n2,#N/A,6\n3,7,8\n"))
    np.testing.assert_array_equal(
        data.slices[0].T, [[np.nan] * 2, [5, np.nan], [np.nan, 6], [7, 8]]
    )
    assert "missing" in data.notes[-1]


@pytest.mark.parametrize("separator", ["\t", ";"])
@pytest.mark.parametrize("mark", ".,")
def test_three_fixed_decimals_are_not_thousands(tmp_path, separator, mark):
    text = "t|a\n1.000|2.500\n1.010|12.345\n".replace("|", separator).replace(".", mark)
    assert rcp.load(write(tmp_path / "run.csv", text)).slices[0].tolist() == [[2.5, 12.345]]


FAULTS = {
    "text for a value": (lines((3, "0.8,1,OVER,3")), "line 4, column 3: 'OVER' is not a number"),
    "infinity": (lines((3, "0.8,1,inf,3")), "line 4, column 3: 'inf'"),
    "overflow": (lines((3, "0.8,1,1e999,3")), "line 4, column 3: '1e999'"),
    "underscore": (lines((3, "0.8,1,1_0,3")), "line 4, column 3: '1_0'"),
    "text for the first time": (lines((1, "x,1,2,3")), "line 2, column 1: 'x' is not a time"),
    "text for an early time": (lines((2, "x,1,2,3")), "line 3, column 1: 'x' is not a time"),
    "text for a late time": (lines((5, "x,1,2,3")), "line 6, column 1: 'x' is not a time"),
    "text for the last time": (CLEAN + "x,1,2,3", "line 7, column 1: 'x' is not a time"),
    "no first time": (table(header="t,a,b,c\n,1,2,3"), "line 2, column 1: the time is missing"),
    "no times at all": ("t,a,b\n,1,2\n,2,3\n,3,4\n", "times in the first column"),
    "repeated time": (lines((3, "0.75,1,2,3")), "line 4, column 1: times must increase"),
    "cut in a row": (CLEAN + "1.75,4", "line 7 has only 2 of 4 cells"),
    "cut in a time": (CLEAN + "1.7", "line 7 has only 1 of 4 cells"),
    "extra cell": (lines((3, "0.8,1,2,3,4")), "line 4 has 5 cells"),
    "commas for both": ("time,a\n0,5,1,25\n1,0,2,75\n", "line 2 has 4 cells"),
    "channel twice": (table(header="t,200,200.0,220"), "line 1: channel '200' occurs 2 times"),
    "unnamed channel": (table(header="t,200,,220"), "line 1, column 3: the channel has no name"),
    "comma or thousands": ("t\ta\n1\t980\n2\t1,957\n", "line 3, column 2: the mark in '1,957'"),
    "point or thousands": ("t;a\n1;980\n2;1.957\n", "line 3, column 2: the mark in '1.957'"),
    "two tables": (f"[A]\n{CLEAN}[B]\n{CLEAN}", "'A', 'B'; choose with --variable"),
    "header only": ("time,a,b\n", "no table of numbers"),
    "binary": ("\x01\x02\x03\x04" * 9, "binary file"),
    "empty": ("", "the file is empty"),
}


@pytest.mark.parametrize(("text", "message"), FAULTS.values(), ids=FAULTS)
def test_fault_is_refused_with_its_place(tmp_path, text, message):
    assert message in refusal(write(tmp_path / "run.csv", text))


def test_a_guessed_code_page_is_noted_when_names_depend_on_it(tmp_path):
    data = rcp.load(write(tmp_path / "run.csv", table(header="t,é,b,c"), "cp1252"))
    assert_run(data, "ébc")
    assert "Windows-1252" in data.notes[-1]


def test_encoding_settles_a_guess(tmp_path):
    path = write(tmp_path / "run.csv", table(header="t,čas,b,c"), "cp1250")
    assert "--encoding" in rcp.load(path).notes[-1]
    data = rcp.load(path, encoding="Windows-1250")
    assert data.channels[0] == "čas" and not noted(data, "--encoding")


@pytest.mark.parametrize(
    "name", ["Pressure (bar)", "%B", "B (%)", "Flow", "Oven temp", "Pump [psi]"]
)
def test_what_the_pump_logs_is_no_channel(tmp_path, name):
    text = table([[*row, "9"] for row in ROWS], f"time,200,210.5,220,{name}")
    data = rcp.load(write(tmp_path / "run.csv", text))
    assert_run(data)
    assert noted(data, f"not channels: {name!r}")
    assert rcp.load(write(tmp_path / "log.csv", f"time,{name}\n0,9\n")).channels.tolist() == [name]


@pytest.mark.parametrize(
    ("header", "times", "seconds"),
    [
        ("Time", ["00:59:59", "1:00:01"], [3599, 3601]),
        ("Time (min)", ["0:59.500", "1:00.250"], [59.5, 60.25]),
        ("Time", ["00:00:01,5", "00:00:02"], [1.5, 2]),
        ("Time (hh:mm)", ["0:59", "1:00"], [3540, 3600]),
    ],
)
def test_a_clocks_times_are_seconds(tmp_path, header, times, seconds):
    text = f"Started;12:30:00\n{header};a\n" + "".join(f"{time};7\n" for time in times)
    data = rcp.load(write(tmp_path / "run.csv", text))
    assert (data.times[0].tolist(), data.time_unit, values(data)) == (seconds, "s", [[7, 7]])


def test_an_xy_file_is_one_trace(tmp_path):
    data = rcp.load(write(tmp_path / "run.XY", "0.0\t18.4\n6.6E-4\t18.8\n0.00132\t19.2\n"))
    assert (data.slices[0].tolist(), data.times[0][1]) == ([[18.4, 18.8, 19.2]], 6.6e-4)
