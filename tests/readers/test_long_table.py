import numpy as np
import pandas as pd
import pytest

import rcp
from tests.readers.files import CHANNELS, CUBE, TIMES, assert_cube, refusal, write

FRAME = pd.DataFrame(
    [("ba"[k], TIMES[j], CHANNELS[i], CUBE[i, j, k]) for k, j, i in np.ndindex(2, 5, 3)],
    columns=["sample", "time", "channel", "value"],
)
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
SAME = {
    "clean": CLEAN,
    "index and other order": FRAME.iloc[:, ::-1].to_csv(),
    "rows shuffled": pd.concat([FRAME[:1], FRAME[1:].sample(frac=1, random_state=0)]).to_csv(),
    "European": FRAME.to_csv(index=False, sep=";", decimal=","),
    "other names": FRAME.to_csv(index=False, header=["Sample ID", "RT", "WAVELENGTH", "mAU"]),
    "extra column": FRAME.assign(batch=1).to_csv(index=False),
    "title, units, totals": "Run,5\n" + CLEAN.replace("\n", "\n,min,nm,mAU\n", 1) + "Total,9,9,9\n",
    "stray space": CLEAN.replace("\nb,", "\nb\u00a0,", 1),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_layout_does_not_change_the_result(tmp_path, text):
    data = rcp.load(write(tmp_path / "all.csv", text))
    assert_cube(data)
    assert (data.samples, data.channels.tolist()) == (["b", "a"], CHANNELS.tolist())
    np.testing.assert_array_equal(data.times, [TIMES, TIMES])


def test_axes_and_variable_name_unfamiliar_columns(tmp_path):
    text = FRAME.assign(raw=0).to_csv(index=False, header=["vial", "x", "band", "net", "raw"])
    path = write(tmp_path / "all.csv", text)
    assert "'net', 'raw'; choose with --variable" in refusal(path, axes="sample,time,channel")
    assert_cube(rcp.load(path, axes="sample,time,channel", variable="net"))


@pytest.mark.parametrize(("channel", "absent"), [("wavelength", np.nan), ("m/z", 0)])
def test_a_value_without_a_row_is_missing_unless_it_is_a_mass(tmp_path, channel, absent):
    text = f"sample,time (s),{channel},value\n01,1,50,5\n01,2,60,6\nNA,3,50,7\n"
    data = rcp.load(write(tmp_path / "all.csv", text))
    np.testing.assert_array_equal(np.hstack(data.slices), [[5, absent, 7], [absent, 6, absent]])
    assert (data.samples, data.time_unit) == (["01", "NA"], "s")


def test_without_a_sample_column_the_file_is_the_sample(tmp_path):
    data = rcp.load(write(tmp_path / "run.csv", FRAME.iloc[:15, 1:].to_csv(index=False)))
    assert_cube(data, CUBE[:, :, :1])
    assert data.samples == ["run"]


def test_window_applies_to_each_sample(tmp_path):
    path = write(tmp_path / "all.csv", CLEAN)
    assert_cube(rcp.load(path, window=(0.75, 1.25)), CUBE[:, 1:4])
    assert "sample 'b': the window 7:8 holds no scans" in refusal(path, window=(7, 8))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("b,0.5,200,1", "line 32 has the same sample, time and channel as line 2"),
        ("b,9,200,oops", "line 32, column 4: 'oops' is not a number"),
        ("b,,200,1", "line 32, column 2: the time is missing"),
        (",9,200,1", "line 32, column 1: the sample is missing"),
        ("a,1.", "line 32 has only 2 of 4 cells"),
        ("a", "line 32 has only 1 of 4 cells"),
    ],
)
def test_faulty_row_is_refused_with_its_line(tmp_path, row, message):
    assert message in refusal(write(tmp_path / "all.csv", CLEAN + row))


STACKED = FRAME.pivot(index=["sample", "time"], columns="channel", values="value").reset_index()


@pytest.mark.parametrize("names", [["a", "b"], ["1", "2"]])
@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4], [1, 2, 3, 4, 0]])
def test_samples_stacked_in_a_wide_table(tmp_path, names, order):
    frame = STACKED.replace({"sample": dict(zip("ab", names, strict=True))}).iloc[:, order]
    path = write(tmp_path / "all.csv", frame.to_csv(index=False))
    data = rcp.load(path, window=(0.75, 9))
    assert_cube(data, CUBE[:, 1:, ::-1])
    assert (data.samples, data.channels.tolist()) == (names, CHANNELS.tolist())


def test_a_repeated_time_in_a_stacked_table_is_refused_with_its_line(tmp_path):
    path = write(tmp_path / "all.csv", STACKED.to_csv(index=False) + "a,1.5,1,2,3\n")
    assert "sample 'a': line 12, column 2: times must increase" in refusal(path)


def test_a_column_that_counts_the_scans_names_no_samples(tmp_path):
    data = rcp.load(write(tmp_path / "run.csv", "sample,time,a,b\n1,0,5,6\n2,0.5,7,8\n"))
    assert (data.samples, data.slices[0].tolist()) == (["run"], [[5, 7], [6, 8]])
