"""What a fit of whole runs says of separation, and of the peaks that are in no compound."""

import re
from dataclasses import replace
from html import unescape

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rcp
from rcp._errors import InputError
from rcp.cli.terminal import show_model
from rcp.fitting.finishing import finish
from rcp.outputs.folder import check_folder, write_folder
from rcp.outputs.report import report
from rcp.outputs.tables import write_tables
from rcp.outputs.traces import measure
from rcp.solvers.contract import Solution
from tests.model import test_calibrated_runs as stored
from tests.model.examples import ODD_LABELS, example_model, example_runs, with_unassigned

RUNS, DATA = example_runs(compounds=4, samples=4, seconds=30)
HEADER = "sample,time (s),channel (m/z),height,signal-to-noise ratio,reason"


def test_the_table_has_every_top_the_clearest_first(tmp_path):
    model = with_unassigned(replace(RUNS, samples=ODD_LABELS[:4]), 300)
    write_tables(model, tmp_path)
    table, tops = pd.read_csv(tmp_path / "unassigned_peaks.csv"), model._run.unassigned
    order = np.argsort(-tops.signal_to_noise)
    assert ",".join(table) == HEADER
    numbers = np.c_[tops.times, model.channels[tops.channels], tops.heights, tops.signal_to_noise]
    assert_allclose(table.iloc[:, 1:5], numbers[order])
    assert list(table["sample"]) == [["'=1+1", *ODD_LABELS[1:]][k] for k in tops.samples[order]]
    assert list(table["reason"]) == [text.replace("=", "'=") for text in tops.reasons[order]]


@pytest.mark.parametrize("model", [RUNS, with_unassigned(RUNS, 0)], ids=["unknown", "none"])
def test_with_no_top_there_is_a_header_and_no_word(model, tmp_path, capsys):
    write_tables(model, tmp_path)
    assert (tmp_path / "unassigned_peaks.csv").read_text().splitlines() == [HEADER]
    show_model(model)
    page = report(model, measure(model, DATA), []).partition("<script")[0]
    assert "no compound" not in page + capsys.readouterr().out


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (with_unassigned(RUNS, 0), ["alone", "parted", "alone", "alone"]),
        (replace(RUNS), [""] * 4),
        (example_model(), [""] * 2),
    ],
    ids=["known", "unknown", "with a rank"],
)
def test_separation_is_the_last_column(model, expected, tmp_path):
    model._annotate(retention_indices={0: 800.0})
    write_tables(model, tmp_path)
    table = pd.read_csv(tmp_path / "compounds.csv", keep_default_na=False)
    assert list(table)[-3:] == ["doubts", "retention index", "separation"]
    assert list(table["separation"]) == expected
    page = report(model, measure(model, None), [])
    assert re.findall("<td>(alone|parted)</td>", page) == list(filter(None, expected))


@pytest.mark.parametrize("count", [1, 3000])
def test_the_report_lists_the_clearest_and_the_terminal_counts_them(count, capsys):
    model = with_unassigned(replace(RUNS, samples=ODD_LABELS[:4]), count)
    page = report(model, measure(model, None), [])
    section = re.search('<section id="unassigned">.*?</section>', page, re.S)[0]
    ratios = re.findall(r'data-value="([^"]*)">[^<]*</td><td class="words"', section)
    expected = np.sort(model._run.unassigned.signal_to_noise)[::-1][:100]
    assert_allclose(np.array(ratios, float), expected, rtol=1e-6)
    assert ("unassigned_peaks.csv has all" in section) == (count > 100)
    assert not re.search("<[ub]>", section)
    assert model._run.unassigned.reasons[-1] in unescape(section)
    show_model(model)
    (line,) = (line for line in capsys.readouterr().out.splitlines() if "unassigned" in line)
    assert line.startswith(f"{count} peak")


def test_the_table_goes_with_its_fit_and_a_user_s_own_is_never_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr("rcp.outputs.folder.draw_figures", lambda *arguments: [])
    path = tmp_path / "unassigned_peaks.csv"
    write_folder(with_unassigned(RUNS, 3), tmp_path, False, "rcp fit")
    assert path.exists()
    write_folder(example_model(), tmp_path, True, "rcp fit")
    assert not path.exists()
    path.write_text("mine")
    with pytest.raises(InputError, match=r"unassigned_peaks\.csv.*no record"):
        check_folder(tmp_path, True)


def test_heights_come_back_to_the_data_s_unit():
    run = with_unassigned(RUNS, 3)._run
    solution = Solution(
        A=RUNS.A, B=RUNS.B, C=RUNS.C, converged=True, stop_reason="", history=[1.0], run=run
    )
    tops = finish(solution, DATA, 8.0, "rcp", {})._run.unassigned
    assert_allclose(tops.heights, 8 * run.unassigned.heights)
    assert_allclose(tops.signal_to_noise, run.unassigned.signal_to_noise)


def test_new_samples_do_not_inherit_the_fit_s_tops():
    model = with_unassigned(rcp.load_model(stored.EXAMPLE), 50)
    new = model.transform(stored.runs(stored.UNKNOWNS[:1], [0], "new", seed=3))
    tops = new._run.unassigned
    assert tops is None or not np.isin(tops.times, model._run.unassigned.times).any()
