"""`compounds=`: the listed compounds alone, with the areas that a fit of all gives them."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rcp
from rcp.cli import main
from rcp.model.annotations import Annotations, Hit
from rcp.model.damage import FAILED
from rcp.model.names import compound_names
from rcp.runs.resolving import steps
from tests.runs.peaks import peaks

pytestmark = pytest.mark.filterwarnings("error::rcp.FitWarning")


@pytest.fixture(scope="module")
def truth():
    return peaks()  # at 50, 110, 170, 178, 260 and 340


def listed(*rows, columns=("name", "time", "use", "channel")):
    return pd.DataFrame([[*row, "", ""][: len(columns)] for row in rows], columns=columns)


def test_the_columns_are_the_lists_in_its_order_and_neighbours_take_nothing(truth):
    model = rcp.fit(truth.data(), compounds=listed(("late", 340), ("beside another", 170)))
    assert model.names == ["late", "beside another"]
    np.testing.assert_allclose(model.areas, truth.areas[:, [5, 2]], rtol=0.03)
    assert not any(model.flags)


def test_a_range_sums_its_peaks_but_for_those_ignored(truth):
    rows = ("pair", "160:190"), ("all", "20:300"), ("", "100:120", "ignore")
    model = rcp.fit(truth.data(), compounds=listed(*rows))
    sums = [truth.areas[:, own].sum(axis=1) for own in ([2, 3], [0, 2, 3, 4])]
    np.testing.assert_allclose(model.areas.T, sums, rtol=0.02)


def test_a_list_that_only_ignores_gives_all_the_rest(truth):
    model = rcp.fit(truth.data(), compounds=listed(("", ":130", "ignore")))
    np.testing.assert_allclose(model.areas, truth.areas[:, 2:], rtol=0.03)


@pytest.mark.parametrize("channels", [1, 30])
def test_a_compound_that_no_run_shows_keeps_its_column_and_is_found_in_later_runs(channels):
    later = peaks((50, 110, 170, 260), channels=channels)
    first = later.but(areas=later.areas * [1, 0, 1, 1])
    model = rcp.fit(first.data(), compounds=listed(("a", 50), ("absent", 110), ("none", "300:330")))
    assert model.names == ["a", "absent", "none"]
    assert np.isnan(model.retention_times[:, 1:]).all() and not model.areas[:, 1:].any()
    assert np.isfinite(model.area_errors).all()
    np.testing.assert_allclose(
        model.transform(later.data(1)).areas[:, :2], later.areas[:, :2], 0.03
    )


def test_a_run_that_ends_before_an_absent_compound_is_not_said_to_lack_it(truth):
    data = truth.data()
    data = rcp.Dataset([data.slices[0][:, :290], *data.slices[1:]])
    model = rcp.fit(data, compounds=listed(("a", 50), ("absent", 310)))
    assert np.isinf(model.area_errors[:, 1]).tolist() == [True, False, False, False, False]


def test_a_time_between_two_peaks_gets_a_warning_that_names_both(truth):
    with pytest.warns(rcp.FitWarning, match=r"'x' at 174 could be") as caught:
        rcp.fit(truth.data(), compounds=listed(("x", 174)))
    message = str(caught[0].message)
    times = [float(word.strip(",;")) for word in message.split() if "." in word]
    np.testing.assert_allclose(sorted(times), truth.centres.mean(axis=0)[2:4], atol=0.5)


@pytest.mark.parametrize("own, other", [(2, 3), (3, 2)])
def test_a_channel_picks_among_the_compounds_at_one_time(truth, own, other):
    channel = 1 + np.argmax(truth.spectra[:, own] - truth.spectra[:, other])
    model = rcp.fit(truth.data(), compounds=listed(("x", 174, "", channel)))
    np.testing.assert_allclose(model.areas[:, 0], truth.areas[:, own], rtol=0.03)


def test_a_batch_that_has_drifted_as_a_whole_is_followed_with_a_warning(truth):
    rows = [(str(t), t - 17) for t in (50, 110, 170, 178, 260)]
    with pytest.warns(rcp.FitWarning, match="later than the compound list"):
        model = rcp.fit(truth.data(), compounds=listed(*rows))
    np.testing.assert_allclose(model.areas, truth.areas[:, :5], rtol=0.03)


def test_only_the_stretches_near_listed_compounds_are_refined(truth, monkeypatch):
    refined, times = steps.refined, []

    def watched(window, group, *rest):
        times.extend(c.time for c in group)
        return refined(window, group, *rest)

    monkeypatch.setattr(steps, "refined", watched)
    rcp.fit(truth.data(), compounds=listed(("x", 170)))
    assert set(np.round(times, -1)) == {170, 180}


def test_a_saved_model_quantifies_its_own_runs_as_the_fit_did(truth, tmp_path):
    model = rcp.fit(truth.data(), compounds=listed(("x", 178), ("sum", "240:360"), ("none", 20)))
    model.save(tmp_path)
    again = rcp.load_model(tmp_path).transform(truth.data())
    assert again.names == model.names and not any(again.flags)
    np.testing.assert_allclose(again.areas, model.areas, rtol=1e-6)


@pytest.mark.parametrize("rows", [None, "=x,178\nsum,20:300\nnone,380\n,100:120,ignore"])
def test_a_fits_own_table_of_compounds_is_a_list_that_gives_the_same(truth, tmp_path, rows):
    np.savez(tmp_path / "runs.npz", data=np.moveaxis(truth.measured(), 0, 2))
    (tmp_path / "list.csv").write_text(f"name,time,use\n{rows}")
    option = ["--compounds", str(tmp_path / "list.csv")] * bool(rows)
    done = CliRunner().invoke(main, ["fit", f"{tmp_path}/runs.npz", *option, "-o", f"{tmp_path}/a"])
    assert done.exit_code == 0, done.output
    first = rcp.load_model(tmp_path / "a")
    again = rcp.fit(rcp.load(tmp_path / "runs.npz"), compounds=tmp_path / "a" / "compounds.csv")
    assert again.names == first.names
    np.testing.assert_allclose(again.areas, first.areas, rtol=0.005)


def test_a_run_has_failed_if_it_lacks_all_peaks_and_not_just_the_listed(truth):
    areas = truth.areas.copy()
    areas[0, :2] = areas[1] = 0
    model = rcp.fit(truth.but(areas=areas).data(), compounds=listed(("a", 50), ("b", 110)))
    assert [FAILED in flag for flag in model.flags] == [False, True, False, False, False]


def test_an_unlisted_peak_that_drifts_near_a_listed_time_raises_no_alarm():
    truth = peaks((50, 120, 165, 260, 340))
    truth = truth.but(centres=truth.centres + np.c_[[6, 6, 6, 6, -28]])
    model = rcp.fit(truth.data(), compounds=listed(("a", 120)))
    assert not len(model._run.unassigned.times) and not any(model.flags)


def test_a_library_hit_outranks_a_number_that_a_list_handed_on():
    hits = Hit(0, "nonane", 1, 1, accepted=True), Hit(1, "decane", 1, 1, accepted=True)
    given = {0: "component 7", 1: "mine", 2: "component 9"}
    names = compound_names(Annotations(given_names=given, hits=hits), 3)
    assert names == ["nonane", "mine", "component 9"]
