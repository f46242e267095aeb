import numpy as np
import pandas as pd
import pytest

import rcp
from rcp.readers.compound_list import read_compound_list

DATA = rcp.Dataset([np.ones((3, 11))], np.linspace(0, 10, 11), [57, 71, 85], None, "min", "m/z")


def read(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "list.csv").write_text(text, encoding=encoding)
    return read_compound_list(path, DATA)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "name,time,use,channel\n,0.8:1.3,ignore\ncafé,3.5,,71\nsum,4.8:5.7,\n",
        "USE;Time;Name;Channel\nIGNORE;0,8:1,3\n;3,5;café;m/z 71\n;4,8 - 5,7;sum;\n",
        "My method\n\nCompound\tRT (s)\tuse\tion\n\t48:78\tIgnore\ncafé\t210\t\t71.1\nsum\t288:342",
        "name,time,use,Quant ion\n# off,2\n,0.8—1.3,no,-\ncafé,3.5,yes,71\nsum,4.8 to 5.7,,n/a\n",
        "name,time (h),use,channel\n,0.8:1.3 min,ignore\ncafé,210 s,,71\nsum,0.08:0.095\n",
    ],
)
def test_any_usual_way_to_type_it_gives_the_same(tmp_path, text, encoding):
    wanted = read(tmp_path, text, encoding)
    one, several = wanted.compounds
    assert (one.name, one.time, one.channel, several.name) == ("café", 3.5, 1, "sum")
    np.testing.assert_allclose([several.ranges, wanted.ignored], [[[4.8, 5.7]], [[0.8, 1.3]]])


@pytest.mark.parametrize(
    "rows, words",
    [
        ("", "lists no compound"),
        ("a,soon", "line 2: 'soon' is no time"),
        ("a,", "line 2: it has no time"),
        ("a,3\n,4", "line 3: it has no name"),
        ("a,3\nA,4", "line 3: 'A' is also on line 2"),
        ("a,3:05", "line 2: '3:05' could be a time or a range; write '3.08 min'"),
        ("a,3:30", "line 2: '3:30' could be a time or a range"),
        ("1,2-diol,3", "line 2: '2-diol' is no time; put a name that holds a comma in quotes"),
        ("a,1e999", "line 2: '1e999' is no time"),
        ("a,5:4", "line 2: the range '5:4' must end after"),
        ("a,180", "line 2: 'a' at 180 lies outside the runs, which go from 0 to 10 min"),
        ("a,3,maybe", "line 2: under 'use'"),
        ("a,3,,red", "line 2: the runs have no channel 'red'"),
        ("a,3,,,x,y", "line 2 has 6 cells"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, rows, words):
    with pytest.raises(ValueError, match=f"list.csv: .*{words}"):
        read(tmp_path, f"name,time,use,channel\n{rows}\n")


@pytest.mark.parametrize(("unit", "end"), [("min", 40), ("s", 2400), ("", 40)])
def test_a_range_that_could_be_minutes_and_seconds_is_warned_of(unit, end):
    data = rcp.Dataset([np.ones((1, 2))], [0, end], time_unit=unit)
    rows = pd.DataFrame({"name": ["#1", "b", "c"], "time": ["12:30", "12 to 30", "12.0:30"]})
    with pytest.warns(rcp.FitWarning, match="'12:30' is read as a range.*'12.50 min'") as told:
        wanted = read_compound_list(rows, data)
    assert len(told) == 1 and all(row.ranges.tolist() == [[12, 30]] for row in wanted.compounds)


def test_in_runs_of_seconds_only_one_reading_may_be_possible():
    rows = pd.DataFrame({"name": ["a"], "time": ["12:30"]})
    short, late = (rcp.Dataset([np.ones((1, 2))], t, time_unit="s") for t in ([0, 60], [300, 900]))
    assert not read_compound_list(rows, short).notes
    with pytest.raises(ValueError, match=r"write '12\.50 min'"):
        read_compound_list(rows, late)


@pytest.mark.parametrize(
    ("title", "cell", "meant"),
    [
        ("chanel", "71", "channel"),
        ("Wavelenght (nm)", "71", "channel"),
        ("ues", "no", "use"),
        ("action", "Ignore", "use"),
    ],
)
def test_a_misspelt_optional_header_is_warned_of(tmp_path, title, cell, meant):
    with pytest.warns(rcp.FitWarning, match="is passed over"):
        (note,) = read(tmp_path, f"name,time,CAS,class,{title}\na,3,58-08-2,x,{cell}\n").notes
    assert repr(title) in note and note.endswith(f"head it {meant!r}")


def test_sodium_is_no_missing_channel(tmp_path):
    (path := tmp_path / "list.csv").write_text("name,time,channel\na,3,Na\nb,4,n/a\n")
    data = rcp.Dataset([np.ones((2, 11))], channels=["K", "Na"])
    assert [row.channel for row in read_compound_list(path, data).compounds] == [1, -1]


def test_a_table_with_other_columns_is_told_which_it_needs(tmp_path):
    with pytest.raises(ValueError, match="'name' and 'time'"):
        read(tmp_path, "sample,amount\na,1\n")
