from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from rcp.outputs.tables import write_tables
from tests.model.examples import ODD_LABELS, example_model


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
    for name in found.keys() - {"templates"}:
        assert list(found[name].iloc[:, 0].unique()) == ["'=1+1", *ODD_LABELS[1:]]


def test_only_tables_that_need_a_byte_order_mark_have_one(tmp_path):
    write_tables(example_model(samples=["µ", "b", "undecodable \udcff"]), tmp_path)
    assert (tmp_path / "areas.csv").read_bytes().startswith(b"\xef\xbb\xbfsample,")
    assert (tmp_path / "spectra.csv").read_bytes().startswith(b"channel,")


def test_what_is_unknown_is_an_empty_cell(tmp_path):
    model = example_model(rank=1, warp=None)
    found = tables(replace(model, C=model.C * [[1], [1], [0]]), tmp_path)
    assert found.keys() == {"areas", "retention_times", "spectra", "profiles"}
    assert (tmp_path / "areas.csv").read_bytes().endswith(b"\r\n3,0.0,,\r\n")
    assert (tmp_path / "retention_times.csv").read_bytes().endswith(b"\r\n3,\r\n")
