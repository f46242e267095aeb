"""A sample sheet's controls and dilutions, curved responses and several internal standards."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rcp
from rcp._errors import InputError
from rcp.chemistry import exports
from rcp.chemistry.remarks import doubts
from rcp.model.damage import FAILED
from tests.chemistry.models import model_of

pytestmark = pytest.mark.filterwarnings("ignore::rcp.FitWarning")

LEVELS = [1, 2, 5, 10, 20.0]
WIDE = np.array([*LEVELS, 50, 100])


def sheet(*rows, levels=LEVELS):
    """The standards, and then `rows` of a type, a dilution and a concentration."""
    rows = [*(("standard", None, x) for x in levels), *rows]
    names = [f"s{k + 1}" for k in range(len(rows))]
    return pd.DataFrame(rows, names, ["type", "dilution", "a (mM) @ 3.00"])


def test_controls_are_judged_and_never_calibrate():
    model = model_of([*LEVELS, 8, 6, 1.18, 4, 0.1, 0.3, 7], [3])
    rows = [("QC", None, 8.4), ("QC", None, 8), ("QC", None, 1), ("QC", "1:10", 40)]
    rows += [("blank", None, 0), ("blank", None, None), ("unknown", None, 70)]
    result = rcp.quantify(model, sheet(*rows))
    assert result.calibration.equals(rcp.quantify(replace(model), sheet()).calibration)
    qc = result.qc.set_index("sample")
    assert qc["type"].tolist() == ["QC"] * 4 + ["blank"] * 2 + ["standard"] * 5
    assert qc["recovery_percent"][:4].tolist() == pytest.approx([800 / 8.4, 75, 118, 100])
    assert qc["carry_over_percent"][4:6].tolist() == pytest.approx([10, 30])
    assert qc.index[~qc["passed"]].tolist() == ["s7", "s11"]
    for words in ("'s7' (75%)", "'s11' (30%)", "not used, for 's12'"):
        assert any(words in doubt for doubt in doubts(model))


def test_a_dilution_scales_values_and_bounds_but_not_the_range(tmp_path):
    model = model_of([*LEVELS, 8, 8, 30], [3])
    typed = sheet(("unknown", None, None), ("unknown", "1:20", None), (None, "2", None))
    typed.loc["s2"] = "standard", "10", 20
    result = rcp.quantify(model, typed)
    assert result.concentrations["a"].tolist() == pytest.approx([1, 20, 5, 10, 20, 8, 160, 60])
    assert result.upper["a"]["s7"] == pytest.approx(20 * result.upper["a"]["s6"])
    assert result.marks["a"].tolist() == [""] * 7 + ["above range"] and result.qc["passed"].all()
    model.save(tmp_path)
    loaded = rcp.quantify(rcp.load_model(tmp_path))
    assert loaded.upper.equals(result.upper) and loaded.qc.equals(result.qc)


def test_new_runs_lose_the_old_sheet_and_take_one_without_standards():
    model = model_of([*LEVELS, 8], [3])
    rcp.quantify(model, sheet(("unknown", "20", None)), weights="1/x")
    new = replace(model_of([3] * 6, [3]), _annotations=model._annotations.for_new_samples())
    assert rcp.quantify(new).concentrations["a"].tolist() == pytest.approx([3] * 6)
    assert rcp.quantify(new).qc.empty
    result = rcp.quantify(new, sheet(("QC", None, 3), ("unknown", "1:4", None), levels=[]))
    assert result.concentrations["a"][:2].tolist() == pytest.approx([3, 12])
    assert result.qc["passed"].tolist() == [True] and result.calibration["weights"][0] == "1/x"


@pytest.mark.parametrize("power", [0.85, 1.3])
def test_a_curved_response_is_matched_beside_a_straight_one_and_a_quadratic_is_advised(power):
    truth = np.r_[WIDE, 1.5, 15, 80]
    model = model_of(np.c_[truth**power, truth], [3, 3.2])
    assert rcp.quantify(model, sheet(levels=WIDE)).calibration["component"][0] == 1
    assert "a: the response is curved, so try --curve quadratic" in doubts(model)
    result = rcp.quantify(model, sheet(levels=WIDE), curve="quadratic")
    assert result.concentrations["a"][7:].tolist() == pytest.approx(truth[7:], rel=0.1)
    assert result.calibration["curve"][0] == "quadratic" and "curved" not in str(doubts(model))


def test_a_response_that_the_parabola_never_reaches_is_empty():
    x = np.array(LEVELS)
    result = rcp.quantify(model_of([*(x - 0.015 * x**2), 17], [3]), sheet(), curve="quadratic")
    assert np.isnan(result.concentrations["a"]["s6"]) and result.marks["a"]["s6"] == "above range"


def test_a_standard_that_reads_over_the_top_label_is_not_called_extrapolated():
    model = model_of(np.array(LEVELS) * [1.04, 0.95, 1.03, 0.94, 1.08], [3])
    assert rcp.quantify(model, sheet(), weights="1/x2").concentrations["a"]["s5"] > 21
    assert not doubts(model)


@pytest.mark.parametrize("option", [{"curve": "cubic"}, {"weights": "1/y"}, {"weights": None}])
def test_other_methods_are_refused(option):
    with pytest.raises(InputError, match=f"{next(iter(option))} must be"):
        rcp.quantify(model_of(LEVELS, [3]), sheet(), **option)


def test_each_compound_takes_the_nearest_internal_standard_and_an_odd_one_is_marked(tmp_path):
    truth = np.array([*LEVELS, 8, 8, 8])
    early, late = np.array([[1, 1, 1, 1, 1, 0.6, 2, 1], [1, 1, 1, 1, 1, 1.4, 1, 0.2]])
    model = model_of(np.c_[truth * early, 3 * early, 5 * late, truth * late], [3, 4, 6, 7])
    typed = sheet().assign(**{"b @ 7": LEVELS})
    result = rcp.quantify(model, typed, ["second @ 6", "first @ 4"])
    np.testing.assert_allclose(result.concentrations, np.c_[truth, truth])
    assert result.calibration["internal_standard"].tolist() == ["first", "second"]
    mark = "internal standard at {}% of its usual area".format
    assert result.marks[5:].to_numpy().tolist() == [["", ""], [mark(200), ""], ["", mark(20)]]
    model.save(tmp_path)
    assert rcp.quantify(rcp.load_model(tmp_path)).marks.equals(result.marks)


def test_an_earlier_release_s_internal_standard_still_serves(tmp_path):
    line = '"intercept": 0, "slope": 0.5, "intercept_error": 0, "slope_error": 0, "covariance": 0'
    old = f"""{{"internal_standard": {{"component": 1, "varies": false, "amounts": {{}}}},
        "lines": [{{"component": 0, "unit": "", "line": {{{line}, "floor": 0.01, "spread": 0,
        "dof": 3}}, "standards": [{{"sample": "a", "concentration": 4, "response": 2}}]}}]}}"""
    model_of([[6, 3], [2, 1]], [3, 5]).save(tmp_path)
    with np.load(tmp_path / "model.npz") as file:
        arrays = dict(file)
    np.savez(tmp_path / "model.npz", **arrays | {"annotations": old})
    model = rcp.load_model(tmp_path)
    for own in (model, replace(model, _annotations=model._annotations.for_new_samples())):
        assert rcp.quantify(own).concentrations.iloc[:, 0].tolist() == pytest.approx([4, 4])


def test_a_failed_run_is_empty_unless_the_sheet_calls_it_a_blank():
    model = model_of(np.c_[[*LEVELS, 0, 0, 0], [3] * 5 + [0] * 3], [3, 5])
    result = rcp.quantify(model, sheet(("QC", None, 5), ("blank", None, None)))
    np.testing.assert_array_equal(result.concentrations["a"][5:], [np.nan, 0, np.nan])
    assert result.marks["a"][5:].tolist() == ["failed run", "n.d.", "failed run"]
    assert exports.tables(model)["concentrations"]["flag"][5:].tolist() == [FAILED, "", FAILED]
    assert result.qc["passed"][:2].tolist() == [False, True]


def test_a_blank_needs_no_internal_standard():
    model = model_of(np.c_[[*LEVELS, 0.1], [3] * 5 + [0]], [3, 5])
    qc = rcp.quantify(model, sheet(("blank", None, None)), "IS @ 5").qc
    assert qc["carry_over_percent"][0] == pytest.approx(10) and not doubts(model)


@pytest.mark.parametrize(("header", "known"), [("b", LEVELS), ("B @ 6", LEVELS), ("b", None)])
def test_a_named_compound_that_no_run_shows_keeps_its_column(header, known):
    model = model_of(np.c_[LEVELS, np.zeros(5)], [3, 6])
    model._annotate(given_names={1: "b"})
    result = rcp.quantify(model, sheet().assign(**{header: known}))
    assert result.concentrations["a"].tolist() == pytest.approx(LEVELS)
    assert result.concentrations.iloc[:, 1].isna().all()
    assert set(result.marks.iloc[:, 1]) == {"n.d.; not calibrated"}
    assert doubts(model) == [f"{header[0]}: no standard shows it, so it is not calibrated"]
