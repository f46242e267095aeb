from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rcp
from rcp.cli import main
from tests.chemistry.models import model_of

STANDARDS = "sample;=toluene (mM) @ 3,0\ns1;1\ns2;2\ns3;4\ns4;6\ns5;8\n"


def run(line):
    return CliRunner().invoke(main, line, catch_exceptions=False)


@pytest.fixture(autouse=True)
def fit(tmp_path, monkeypatch, unrendered):
    monkeypatch.chdir(tmp_path)
    areas = np.c_[[1, 2, 4, 60, 8, 3], np.ones(6)]
    spectra = np.array([[0, 0, 12, 100, 70], [100, 60, 5, 0, 0]]).T
    Path("fit").mkdir()
    model_of(areas, [3, 5], spectra, masses=[43, 57, 65, 91, 92]).save("fit")
    Path("standards.csv").write_text(STANDARDS)
    Path("library.msp").write_text("NAME: decane\nRI: 1000\nNum Peaks: 3\n43 999; 57 600; 65 50\n")
    Path("ladder.csv").write_text("C9,4\nC11,6\n")


def test_names_and_concentrations_are_added_to_the_folder():
    named = run("identify fit --library library.msp --ladder ladder.csv")
    assert "Named 1 of 2 components" in named.stdout
    result = run("quantify fit/model.npz --standards standards.csv")
    assert "1 to 8 mM" in result.stdout and "'s4' is far off the line" in result.stderr
    assert rcp.load_model("fit").names == ["=toluene", "decane"]
    table = pd.read_csv("fit/concentrations.csv", index_col="sample")
    assert table.columns[0] == "'=toluene" and table.iloc[5, 0] == pytest.approx(3)
    assert pd.read_csv("fit/calibration.csv")["outliers"][0] == "s4"
    hit = pd.read_csv("fit/identities.csv").set_index("component").loc[2]
    assert hit["name"] == "decane" and hit["retention_index"] == pytest.approx(1000)
    assert Path("fit/calibration.png").read_bytes().startswith(b"\x89PNG")
    assert "Name: decane" in Path("fit/spectra.msp").read_text()


def test_the_method_s_options_reach_the_calibration():
    options = "--curve Quadratic --weights 1/X --internal-standard 'a @ 5'"
    Path("standards.csv").write_text(STANDARDS.replace("s4;6", "s4;60"))
    assert "5 of 5 in standards" in run(f"quantify fit --standards standards.csv {options}").stdout
    line = pd.read_csv("fit/calibration.csv").iloc[0]
    assert line[["curve", "weights", "internal_standard"]].tolist() == ["quadratic", "1/x", "a"]


def test_a_new_run_beyond_the_standards_is_warned_of():
    peak = np.outer([1, 2], np.exp(-(((np.arange(60) - 30) / 5) ** 2)))
    noise = np.random.default_rng(0).normal(0, 0.03, (2, 60, 4))
    np.save("runs.npy", peak[..., None] * [1, 2, 4, 3] + noise)
    np.save("new.npy", peak[..., None] * 9 + noise[..., :1])
    model = rcp.fit(rcp.load("runs.npy"), 1)
    rcp.quantify(model, pd.DataFrame({"sample": [1, 2, 3], "tea @ 30": [100, 200, 400]}))
    model.save("tea.npz")
    assert "tea: above the highest standard" in run("transform tea.npz new.npy -o new").stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("quantify fit --standards none.csv", "none.csv: no such file"),
        ("quantify fit --standards library.msp", "no header names a compound"),
        ("quantify fit --standards standards.csv --internal-standard x", "none of '=toluene'"),
        ("quantify none --standards standards.csv", "no such file"),
        ("identify fit --library standards.csv", "no MSP library"),
        ("identify fit --library library.msp --ladder library.msp", "two or more rows"),
    ],
)
def test_a_mistake_changes_nothing(line, message):
    before = {path: path.read_bytes() for path in Path("fit").iterdir()}
    result = run(line)
    assert result.exit_code == 2 and message in result.stderr
    assert {path: path.read_bytes() for path in Path("fit").iterdir()} == before


def test_standards_that_bear_an_output_s_name_are_not_replaced():
    Path("fit/calibration.csv").write_text(STANDARDS)
    assert run("quantify fit --standards fit/calibration.csv").exit_code == 2
    assert Path("fit/calibration.csv").read_text() == STANDARDS
