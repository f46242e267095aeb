from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rcp
from rcp._errors import InputError
from rcp.chemistry import exports
from tests.chemistry.models import model_of

pytestmark = pytest.mark.filterwarnings("error")

LEVELS = np.array([1, 2, 4, 6, 8.0])
OTHER = np.array([5, 1, 3, 8, 2.0])
SCATTER = np.array([1.01, 0.99, 1.005, 0.995, 1.0])


def table(columns):
    frame = pd.DataFrame(columns)
    return frame.set_axis([f"s{k + 1}" for k in frame.index])


def components(model, columns, **options):
    return rcp.quantify(model, table(columns), **options).calibration["component"].tolist()


def test_values_intervals_and_marks():
    truth = np.array([3, 0, 0.01, 0.2, 0.8, 20])
    model = model_of(10 * np.r_[LEVELS * SCATTER, truth], [3])
    with pytest.warns(rcp.FitWarning, match="a: above the highest standard.*'s11'"):
        result = rcp.quantify(model, table({"a (mM) @ 3": LEVELS}))
    marks = ["", "n.d.", "below LOD", "below LOQ", "below range", "above range"]
    assert result.marks["a"].tolist() == [""] * 5 + marks
    assert result.concentrations["a"]["s6"] == pytest.approx(3, rel=0.005)
    assert result.concentrations["a"]["s7"] == 0
    assert np.all((result.lower["a"][5:] <= truth) & (truth <= result.upper["a"][5:]))
    assert model.names == list(model.to_frame()) == ["a"]
    written = exports.tables(model)["concentrations"]
    assert list(written) == ["sample", "a", "a lower (mM)", "a upper (mM)", "a mark", "flag"]


def test_a_mislabelled_standard_is_named_and_does_not_bend_the_line():
    model = model_of(LEVELS * SCATTER * [1, 1, 1, 9, 1], [3])
    with pytest.warns(rcp.FitWarning) as caught:
        found = rcp.quantify(model, table({"a @ 3": LEVELS})).calibration
        without = rcp.quantify(model, table({"a @ 3": LEVELS}).drop("s4")).calibration
    assert "'s4' is far off the line" in str(caught[0].message)
    assert found["outliers"][0] == "s4"
    assert found.drop(columns="outliers").equals(without.drop(columns="outliers"))


def test_many_blanks_do_not_narrow_the_intervals_and_a_dirty_one_is_named():
    known = np.r_[LEVELS, np.zeros(20)]
    model = model_of(np.r_[LEVELS * SCATTER, np.zeros(19), 3], [3])
    one = rcp.quantify(model, table({"a @ 3": known[:6]}))
    with pytest.warns(rcp.FitWarning, match="'s25' is far off"):
        assert rcp.quantify(model, table({"a @ 3": known})).upper.equals(one.upper)


def test_the_limit_of_detection_is_no_less_than_the_blanks_show():
    blanks = [0, 0, 0, 0.05, 0.1]
    model = model_of([*LEVELS, *blanks], [3])
    lod = rcp.quantify(model, table({"a @ 3": [*LEVELS, 0, 0, 0, 0, 0]})).calibration["lod"][0]
    assert lod == pytest.approx(3.3 * np.std(blanks, ddof=1), rel=0.01)


def test_too_few_standards_say_what_they_cannot_show():
    model = model_of([2, 1.01, 1.5], [3])
    with pytest.warns(rcp.FitWarning, match="a single standard gives no interval"):
        result = rcp.quantify(model, table({"a @ 3": [2]}))
    assert result.concentrations["a"]["s3"] == pytest.approx(1.5)
    assert result.upper["a"].isna().all() and result.calibration["lod"].isna().all()
    with pytest.warns(rcp.FitWarning, match="intercept"):
        result = rcp.quantify(model, table({"a": [2, 1]}))
    assert result.lower["a"]["s3"] < 1.5 < result.upper["a"]["s3"]


def test_a_bent_line_is_called_poor():
    levels = np.arange(1.0, 9)
    with pytest.warns(rcp.FitWarning) as caught:
        rcp.quantify(model_of(levels**1.6, [3]), table({"a @ 3": levels}))
    assert any("poor" in str(w.message) or "far off" in str(w.message) for w in caught)


def test_the_component_that_follows_is_taken_over_a_nearer_one():
    model = model_of(np.c_[OTHER, LEVELS * SCATTER, np.ones(5)], [3, 3.08, 3.02])
    assert components(model, {"a @ 3.00": LEVELS, "b @ 3.08": OTHER}) == [2, 1]


def test_neighbours_from_one_dilution_series_are_told_apart_by_time_or_refused():
    model = model_of(np.c_[LEVELS * SCATTER, 2 * LEVELS], [3, 3.1])
    assert components(model, {"b @ 3.09": LEVELS, "a @ 3.02": LEVELS}) == [2, 1]
    with pytest.raises(InputError, match=r"(?s)several.*\(component 1\) at 3 min.* at 3.1 min"):
        components(model, {"c @ 3.05": LEVELS})
    assert components(model, {"c @ component 2": LEVELS}) == [2]
    assert model.names == ["a", "c"]


def test_an_impurity_of_the_standard_is_not_taken_for_it():
    model = model_of(np.c_[LEVELS * SCATTER, 0.02 * LEVELS], [3, 3.1])
    assert components(model, {"a @ 3.05": LEVELS}) == [1]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"a @ 180": LEVELS}, "(?s)'a' at 180 min has no component.*component 2 at 7 min"),
        ({"a @ 7": LEVELS}, "(?s)no component near its time whose areas follow.*component 2"),
        ({"a @ 3": LEVELS, "b @ 3": LEVELS}, "matches only the component of"),
        ({"a @ 3": 0 * LEVELS}, "no standard above zero"),
        ({"component 1": LEVELS[::-1]}, "do not rise"),
        ({"component 2 @ 3": LEVELS}, "a name of its own"),
    ],
)
def test_a_compound_without_a_match_is_refused_and_nothing_changes(columns, message):
    model = model_of(np.c_[LEVELS, SCATTER], [3, 7])
    with pytest.raises(InputError, match=message):
        components(model, columns)
    assert model.names == ["component 1", "component 2"]


INJECTED = np.array([1, 0.7, 1.3, 0.8, 1.1, 0.5, 1])[:, None]


@pytest.mark.parametrize(
    ("column", "name"),
    [({"IS @ 5": [2] * 5}, "is"), ({"IS @ 5": [None] * 5}, "IS"), ({}, "IS @ 5")],
)
def test_an_internal_standard_cancels_the_injected_volume(column, name):
    model = model_of(INJECTED * np.c_[[*LEVELS, 3, 3], [4] * 6 + [0]], [3, 5])
    with pytest.warns(rcp.FitWarning, match="IS, the internal standard, is missing from 's7'"):
        result = rcp.quantify(model, table({"a @ 3": LEVELS} | column), internal_standard=name)
    np.testing.assert_allclose(result.concentrations, np.c_[[*LEVELS, 3, np.nan]])
    assert result.marks["a"]["s7"] == "no internal standard" and model.names == ["a", "IS"]


def test_an_internal_standard_s_amount_may_vary():
    amounts = [1, 2, 2, 2, 4, 3, 2]
    model = model_of(INJECTED * np.c_[[*LEVELS, 3, 5], amounts], [3, 5])
    standards = table({"a @ 3": [*LEVELS, None], "IS @ 5": amounts[:6]})
    with pytest.warns(rcp.FitWarning, match="median was assumed for 's7'"):
        result = rcp.quantify(model, standards, "IS")
    np.testing.assert_allclose(result.concentrations["a"], [*LEVELS, 3, 5])
    assert not model._annotations.for_new_samples().lines[0].internal_standard.amounts


def test_the_calibration_is_saved_and_goes_on_to_new_runs(tmp_path):
    rng = np.random.default_rng(0)

    def runs(heights):
        peaks = [h * np.exp(-(((np.arange(60) - rng.uniform(27, 33)) / 5) ** 2)) for h in heights]
        return [rng.normal(np.outer([1, 2, 3], peak), 0.01) for peak in peaks]

    model = rcp.fit(rcp.Dataset(runs(LEVELS), samples=table({"": LEVELS}).index), 1, warp="shift")
    copy, result = replace(model), rcp.quantify(model, table({"a @ 30": LEVELS}))
    model.save(tmp_path)
    loaded = rcp.load_model(tmp_path)
    assert rcp.quantify(loaded).upper.equals(result.upper)
    new = rcp.quantify(loaded.transform(runs([3, 5])))
    assert new.concentrations["a"].tolist() == pytest.approx([3, 5], rel=0.01)
    with pytest.raises(InputError, match="no calibration yet"):
        rcp.quantify(copy)


@pytest.mark.parametrize(
    ("old", "new"), [('"component": 0', '"component": 4'), ('"dof": 3', '"dof": "3"')]
)
def test_damaged_annotations_are_refused(tmp_path, old, new):
    model = model_of(LEVELS, [3])
    rcp.quantify(model, table({"a @ 3": LEVELS}))
    model.save(tmp_path)
    with np.load(tmp_path / "model.npz") as file:
        arrays = dict(file)
    assert arrays["format_version"] == 1
    arrays["annotations"] = str(arrays["annotations"]).replace(old, new)
    np.savez(tmp_path / "model.npz", **arrays)
    with pytest.raises(InputError, match="damaged"):
        rcp.load_model(tmp_path)
