from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rcp.outputs.tables import write_tables
from tests.model.examples import ODD_LABELS, annotated, example_model, example_runs


def tables(model, folder):
    write_tables(model, folder)
    return {p.stem: pd.read_csv(p) for p in folder.glob("*.csv")}


def test_tables_hold_the_model_s_numbers(tmp_path):
    model = example_model(lengths=(30, 41, 25), full=True)
    found = tables(model, tmp_path)
    scans = np.c_[np.repeat([1, 2, 3], [30, 41, 25]), np.concatenate(model.times)]
    assert_allclose(found["areas"].iloc[:, 1:5], np.c_[model.areas, model.area_errors])
    assert tuple(found["areas"]["flag"].fillna("")) == model.flags
    assert_allclose(found["retention_times"].iloc[:, 1:], model.retention_times)
    assert_allclose(found["spectra"], np.c_[model.channels, model.A])
    assert_allclose(found["templates"], np.c_[model.template_times, model.templates])
    assert_allclose(found["profiles"], np.c_[scans, np.concatenate(model.B)])
    assert_allclose(found["warps"], np.c_[scans, np.concatenate(model.warps)])


def test_headers_carry_the_units(tmp_path):
    found = tables(example_model(rank=1, channel_unit="nm"), tmp_path)
    assert {name: list(table) for name, table in found.items()} == {
        "peak_table": ["component", "name", "time (min)", "doubts", "1", "2", "3"],
        "compounds": [
            *("component", "name", "time (min)", "width (min)", "main channels (nm)"),
            *("signal-to-noise ratio", "found in", "doubts", "separation"),
        ],
        "fitted_peaks": [
            "sample",
            "component",
            "time (min)",
            "signal",
            "signal in the main channel",
        ],
        "areas": ["sample", "area 1 (signal*min)", "standard error 1 (signal*min)", "flag"],
        "retention_times": ["sample", "retention time 1 (min)"],
        "spectra": ["channel (nm)", "component 1"],
        "templates": ["time (min)", "component 1"],
        "profiles": ["sample", "time (min)", "component 1"],
        "warps": ["sample", "time (min)", "template time 1 (min)"],
    }


def test_labels_stay_text_in_every_table(tmp_path):
    model = example_model(
        channels=7, lengths=[9] * 7, samples=ODD_LABELS, channel_labels=ODD_LABELS
    )
    found = tables(model, tmp_path)
    assert list(found["peak_table"])[4:] == ["'=1+1", *ODD_LABELS[1:]]
    for name in found.keys() - {"templates", "peak_table", "compounds"}:
        assert list(found[name].iloc[:, 0].unique()) == ["'=1+1", *ODD_LABELS[1:]]


def test_only_tables_that_need_a_byte_order_mark_have_one(tmp_path):
    write_tables(example_model(samples=["µ", "b", "undecodable \udcff"]), tmp_path)
    assert (tmp_path / "areas.csv").read_bytes().startswith(b"\xef\xbb\xbfsample,")
    assert (tmp_path / "spectra.csv").read_bytes().startswith(b"channel,")


def test_what_is_unknown_is_an_empty_cell(tmp_path):
    model = example_model(rank=1, warp=None)
    found = tables(replace(model, C=model.C * [[1], [1], [0]]), tmp_path)
    assert "profiles" in found and not found.keys() & {"templates", "warps"}
    assert (tmp_path / "peak_table.csv").read_bytes().endswith(b",n.d.\r\n")
    assert (tmp_path / "areas.csv").read_bytes().endswith(b"\r\n3,0.0,,\r\n")
    assert (tmp_path / "retention_times.csv").read_bytes().endswith(b"\r\n3,\r\n")


@pytest.mark.parametrize("model", [example_model(), example_runs()[0]], ids=["window", "runs"])
def test_fitted_peaks_are_in_the_data_s_unit(model, tmp_path):
    peaks = tables(model, tmp_path)["fitted_peaks"].groupby(["sample", "component"], sort=False)
    areas = [np.trapezoid(rows["signal"], rows.iloc[:, 2]) for _, rows in peaks]
    assert_allclose(areas, model.areas[model.areas > 0], rtol=1e-4)
    heights = model.C * [b.max(axis=0) for b in model.B] * model.A.max(axis=0)
    assert_allclose(peaks["signal in the main channel"].max(), heights[heights > 0], rtol=1e-6)


def test_a_window_s_compounds_are_measured_on_their_peaks(tmp_path):
    model = example_model(rank=1, warp="shift", lengths=[60] * 3, full=True)
    (row,) = tables(model, tmp_path)["compounds"].to_dict("records")
    assert row["time (min)"] == pytest.approx(np.median(model.retention_times))
    assert row["width (min)"] == pytest.approx(2.355 * 0.12, rel=0.01)
    assert row["main channels"].startswith(f"{model.A.argmax() + 1}; ")
    assert row["signal-to-noise ratio"] == pytest.approx(np.max(model.areas / model.area_errors))


def test_whole_runs_get_a_row_to_a_compound_and_no_table_of_every_scan(tmp_path):
    model, _ = example_runs()
    model._annotate(background=(1,), blanks=("run 1",))
    found = tables(model, tmp_path)
    assert not found.keys() & {"profiles", "templates", "warps"}
    compounds, cells = found["compounds"], found["peak_table"].iloc[:, 4:].T
    assert_allclose(compounds["time (s)"], model._run.times)
    assert_allclose(compounds["found in"], np.count_nonzero(model.C, axis=0))
    assert compounds["doubts"].dropna().tolist() == [
        "overlaps <b>another</b>; background: no higher than in the blanks"
    ]
    assert (model.C == 0).any() and np.array_equal(cells == "n.d.", model.C == 0)
    assert_allclose(cells.mask(cells == "n.d.", 0).astype(float), model.areas)


def test_names_and_concentrations_are_written_as_text(tmp_path):
    found = tables(annotated(example_runs(4, 5, 30)[0]), tmp_path)
    assert found.keys() >= {"concentrations", "calibration", "identities"}
    assert found["compounds"]["name"][0] == "'=<i>phenol"
    assert found["concentrations"].columns[1].startswith("'=<i>phenol")
    assert (tmp_path / "spectra.msp").read_bytes().count(b"Num Peaks:") == 4


def test_a_compound_that_a_run_does_not_reach_is_not_called_absent(tmp_path):
    model = example_model(rank=1, full=True)
    model = replace(model, area_errors=np.array([[1e-3], [1e3], [np.inf]]))
    assert tables(model, tmp_path)["peak_table"].iloc[0, -2:].tolist() == ["n.d.", "undetermined"]
