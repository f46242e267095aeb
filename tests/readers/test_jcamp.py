import pytest

import rcp
from tests.readers.files import noted, refusal, table, values, write

SCANS = {60: [(57.1, 2), (71.1, 1)], 90: [], 120: [(57, 8), (71, 4)], 150: [(71.2, 3)]}
MATRIX = [[2, 0, 8, 0], [1, 0, 4, 3]]
NTUPLES = (
    "##TITLE= a\n##DATA TYPE= MASS SPECTRUM\n##NTUPLES= MASS SPECTRUM\n##SYMBOL= X, Y, T\n"
    "##UNITS= M/Z, COUNTS, {}\n"
)


def run(head="##TITLE=\n##TIME= 12:09\n", time="##RETENTION_TIME= {s}", pair=" {}, {}\n", form=""):
    return head + "".join(
        f"{time.format(s=s, m=s / 60, clock=f'{s // 60}:{s % 60:02}')}\n##NPOINTS= {len(points)}\n"
        f"##{form or 'XYDATA= (XY..XY)'}\n{''.join(pair.format(*own) for own in points)}\n"
        for s, points in SCANS.items()
    )


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        (run(), "s"),
        (run().lower().replace("\n", "\r\n"), "s"),
        (run(time="##PAGE=   T={s}\n##RETENTION_TIME= {s}"), "s"),
        (run(time="##PAGE= T={clock} $$ a comment"), "s"),
        (run(time="##TIME={m}", pair="{} {}\n", form="XYDATA=(X,Y)"), "min"),
        (run(NTUPLES.format("SECONDS"), "##PAGE= T= {s}", "{},{}; ", "DATA TABLE= (XY..XY)"), "s"),
        (run(NTUPLES.format("MINUTES"), "##PAGE= T={m}", "{} {}\n", "DATA TABLE= (XI..XI)"), "min"),
        (run("", "##TITLE= b\n##.RETENTION TIME= {m} min", form="PEAK TABLE= (XY..XY)"), "min"),
    ],
)
def test_each_writers_layout_gives_the_same_run(tmp_path, text, unit):
    data = rcp.load(write(tmp_path / "run.JDX", text))
    assert (data.channels.tolist(), values(data), data.time_unit) == ([57, 71], MATRIX, unit)
    assert (data.times[0] * (60 if unit == "min" else 1)).tolist() == list(SCANS)


@pytest.mark.parametrize("head", ["##YFACTOR= 10\n", NTUPLES.format("S") + "##FACTOR= 1, 10, 1\n"])
def test_intensities_are_multiplied_by_their_factor(tmp_path, head):
    assert values(rcp.load(write(tmp_path / "run.dx", run(head))))[0] == [20, 0, 80, 0]


@pytest.mark.parametrize("end", ["##FIRST= , , 1\n##LAST= , , 2.5\n", "##TIME_RANGE= (60, 150)\n"])
def test_a_cut_run_is_refused(tmp_path, end):
    text = run(end)
    assert values(rcp.load(write(tmp_path / "run.jdx", text))) == MATRIX
    for last in " 71.2", "##XYDATA= (XY..XY)\n 71.2", "##RETENTION_TIME= 120":
        assert "truncated" in refusal(write(tmp_path / "run.jdx", text[: text.index(last)]))


def test_decimal_commas_are_not_taken_for_more_pairs(tmp_path):
    path = write(tmp_path / "run.jdx", run().replace(".1,", ",1,"))
    assert "scan 1: its 6 numbers are not 2 pairs" in refusal(path)


def test_a_library_or_a_copy_beside_the_runs_is_skipped(tmp_path):
    write(tmp_path / "a.csv", table()), write(tmp_path / "a.jdx", run())
    library = write(tmp_path / "library.jdx", run(time="##TITLE= a compound"))
    archive = write(tmp_path / "openlab.dx", "PK\3\4")
    data = rcp.load(tmp_path)
    assert data.samples == ["a"] and noted(data, "Skipped a.jdx, library.jdx, openlab.dx")
    assert "holds no run" in refusal(library) and "cannot read OpenLab" in refusal(archive)
