"""What becomes of a compound list's columns in the tables, the figures and a calibration."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rcp
from rcp.cli import main
from rcp.cli.terminal import show_table
from rcp.plots.panels import shown_components
from rcp.plots.whole_runs import FIGURES
from tests.runs.peaks import peaks

TRUTH = peaks(channels=30)  # at 50, 110, 170, 178, 260 and 340
DATA = replace(TRUTH.data(), channel_unit="m/z")
MASS = 1 + np.argmax(TRUTH.spectra[:, 2] / TRUTH.spectra[:, 2].max() - 50 * TRUTH.spectra[:, 3])
LIST = (
    "name,time,channel\ncomponent 7,340,\nabsent,300,\nfirst,170,\nsecond,178,\n"
    f"\U0010fffd,50,\nsum,160:190,{MASS}\n"
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("listed")
    (root / "list.csv").write_text(LIST, "utf-8")
    labels = {"channels": DATA.channels, "channel_unit": "m/z"}
    np.savez(root / "runs.npz", data=np.stack(DATA.slices, axis=2), **labels)
    with patch("rcp.outputs.folder.draw_fit", return_value=[]):  # slow
        assert fit(root / "list.csv", root / "fit").exit_code == 0
    return root / "fit"


def fit(compounds, folder):
    options = ["--compounds", str(compounds), "-o", str(folder), "--overwrite"]
    return CliRunner().invoke(main, ["fit", str(folder.parent / "runs.npz"), *options])


def calibrated(folder, header, peak):
    model = rcp.load_model(folder)
    rcp.quantify(model, pd.DataFrame({"sample": model.samples, header: TRUTH.areas[:, peak]}))
    return model


def test_no_spectrum_is_made_up_for_an_absent_compound(folder):
    compounds = pd.read_csv(folder / "compounds.csv")
    blank = compounds[["width", "main channels (m/z)", "separation"]].isna()
    assert blank.iloc[1].all() and not blank.drop(1).any(axis=None)
    assert pd.read_csv(folder / "spectra.csv")["component 2"].isna().all()
    library = (folder / "spectra.msp").read_text("utf-8")
    assert "Name: first" in library and "absent" not in library


@pytest.mark.filterwarnings("error:the compound list")
def test_compounds_csv_keeps_the_channel_that_narrowed_a_sum(folder):
    first, again = rcp.load_model(folder), rcp.fit(DATA, compounds=folder / "compounds.csv")
    np.testing.assert_allclose(first.areas[:, 5], TRUTH.areas[:, 2], rtol=0.03)
    np.testing.assert_allclose(again.areas, first.areas, rtol=0.005)


def test_a_list_in_the_fits_folder_is_not_overwritten(folder):
    result = fit(folder / "compounds.csv", folder)
    assert result.exit_code and "compounds.csv is an input" in result.output


def test_a_misspelt_header_is_told_before_the_fit(folder):
    (path := folder.parent / "slip.csv").write_text("name,time,chanel\na,50,3\n")
    with patch("rcp.fitting.fit", side_effect=KeyboardInterrupt):
        assert "column 'chanel' is passed over" in fit(path, folder.parent / "other").stderr


def test_a_number_from_an_earlier_fit_serves_as_a_name_but_not_as_a_place(folder):
    assert calibrated(folder, "component 7 (mg/L)", 5)._annotations.lines[0].component == 0
    with pytest.raises(ValueError, match="gave the name 'component 7' to the fit's number 1"):
        calibrated(folder, "x @ component 7", 5)


def test_a_listed_name_does_not_pass_to_a_neighbour_that_follows_the_standards(folder):
    model = rcp.load_model(folder)
    amounts = model.areas[:, 3] + 0.3 * model.areas[:, 2]
    sheet = pd.DataFrame({"sample": model.samples, "first @ 170": amounts})
    with pytest.warns(rcp.FitWarning, match="first: the line is poor"):
        rcp.quantify(model, sheet)
    assert model.names[2:4] == ["first", "second"]


@pytest.mark.parametrize(
    "header, words",
    [("first @ 50", "moves this name from component 3 to 5"), ("x @ 50", "the peak that was")],
)
@pytest.mark.filterwarnings("ignore::rcp.FitWarning")
def test_a_sheet_that_overrules_the_list_is_warned_of(folder, header, words):
    with pytest.warns(rcp.FitWarning, match=words):
        calibrated(folder, header, 0)


def test_the_figures_go_by_time_and_tell_the_names_apart(folder):
    model = rcp.load_model(folder)
    for line in FIGURES["warps"](model).axes[0].lines:
        assert np.all(np.diff(line.get_xdata()) >= 0)
    assert "absent" in FIGURES["areas"](model).axes[0].get_xticklabels()[1].get_text()
    assert shown_components(model)[4] == "#5 ?"


def test_wide_letters_keep_the_terminals_columns_straight(capsys):
    show_table([["咖啡因", "1"], ["abcdef", "2"]])
    assert capsys.readouterr().out == "咖啡因  1\nabcdef  2\n"
