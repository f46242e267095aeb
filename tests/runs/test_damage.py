"""Damaged runs: none gives a plausible wrong number with no mark."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d

import rcp
from rcp.model.damage import FAILED
from rcp.model.unassigned import DIP, SPIKE, STEP
from rcp.outputs.compounds import absences
from rcp.runs.peaks import CLEAR, measure
from tests.runs.peaks import Peaks, assert_recovered, dataset

pytestmark = pytest.mark.filterwarnings("error")
LEVELS = np.array([1, 2, 5, 10, 20, 8, 8.0])  # the last two are unknowns
KINDS = pytest.mark.parametrize("channels, sigma", [(1, 2.5), (1, 12.0), (12, 2.0), (40, 5.0)])


def batch(channels, sigma):
    """The second of three compounds follows `LEVELS`. They elute at 20, 50 and 80 σ."""
    rng = np.random.default_rng(channels)
    spectra = rng.uniform(size=(channels, 3)) ** 2
    centres = sigma * (np.array([20, 50, 80]) + rng.normal(0, 0.2, (len(LEVELS), 1)))
    areas = 1000 * sigma * np.c_[4 + 0 * LEVELS, LEVELS, 3 + 0 * LEVELS]
    return Peaks(spectra / np.linalg.norm(spectra, axis=0), centres, areas, int(100 * sigma), sigma)


def last_run(truth, kept):
    """With only the scans `kept` in the last run, and that quantified."""
    slices, times = list(truth.measured()), [np.arange(float(truth.scans))] * len(LEVELS)
    slices[-1], times[-1] = slices[-1][:, kept], times[-1][kept]
    return quantified(rcp.fit(rcp.Dataset(slices, times)), truth)


def quantified(model, truth):
    table = pd.DataFrame({"sample": model.samples[:5], f"drug @ {50 * truth.sigma}": LEVELS[:5]})
    with warnings.catch_warnings(action="ignore"):
        found = rcp.quantify(model, table)
    assert found.concentrations.iloc[-2, 0] == pytest.approx(8, rel=0.02)
    assert found.marks.iloc[-2, 0] == model.flags[-2] == ""
    return model, found.concentrations.iloc[-1, 0], found.marks.iloc[-1, 0]


@pytest.mark.parametrize("channels", [1, 12])
def test_a_brief_pause_in_the_scans_of_a_broad_peak_is_no_gap(channels):
    truth = batch(channels, 12.0)
    _, found, mark = last_run(truth, np.abs(np.arange(truth.scans) - truth.centres[-1, 1]) > 2.5)
    assert found == pytest.approx(8, rel=0.02) and mark == ""


@KINDS
@pytest.mark.parametrize("reach", [1, 6])
def test_a_peak_in_a_gap_of_the_scans_is_empty_and_marked(channels, sigma, reach):
    truth = batch(channels, sigma)
    kept = np.abs(np.arange(truth.scans) - 50 * sigma) > reach * sigma
    model, value, mark = last_run(truth, kept)
    assert np.isnan(value) and mark == absences(model)[-1, 1] == "gap in the scans"
    assert "gap in the scans at component 2" in model.flags[-1]
    np.testing.assert_allclose(model.areas[:, ::2], truth.areas[:, ::2], rtol=0.03)


@KINDS
@pytest.mark.parametrize("gap", [(-3, 1.3), (-1.3, 3), (-2, 2)])
def test_a_flank_at_the_edge_of_missing_values_does_not_pass_for_the_top(channels, sigma, gap):
    truth = batch(channels, sigma)
    values, z = truth.measured(), (np.arange(truth.scans) - truth.centres[-1, 1]) / sigma
    values[-1, :, (gap[0] < z) & (z < gap[1])] = np.nan
    _, value, mark = quantified(rcp.fit(dataset(values)), truth)
    assert np.isnan(value) and mark == "gap in the scans"


@KINDS
@pytest.mark.parametrize("end", [35, 49.5, 50.7])
def test_peaks_after_an_early_end_are_empty_and_never_absent(channels, sigma, end):
    truth = batch(channels, sigma)
    model, value, mark = last_run(truth, np.arange(truth.scans) < end * sigma)
    assert np.isnan(value) and mark == "run cut short"
    assert absences(model)[-1, 1:].tolist() == [mark, mark] and FAILED not in model.flags[-1]
    assert model.areas[-1, 0] == pytest.approx(truth.areas[-1, 0], rel=0.03)


@pytest.mark.parametrize("padded", [False, True])
def test_a_run_that_stops_at_once_does_not_turn_its_slow_noise_into_rows(padded):
    truth = batch(1, 12.0)
    noise = gaussian_filter1d(np.random.default_rng(0).normal(0, 3, truth.clean().shape), 3)
    slices, times = list(truth.clean() + noise), [np.arange(float(truth.scans))] * len(LEVELS)
    if padded:
        slices[-1][:, 170:] = np.nan
    else:
        slices[-1], times[-1] = slices[-1][:, :170], times[-1][:170]
    model = rcp.fit(rcp.Dataset(slices, times))
    np.testing.assert_allclose(model.areas[:-1], truth.areas[:-1], rtol=0.03)


@KINDS
def test_a_peak_with_missing_values_is_recovered_with_a_wider_error(channels, sigma):
    truth = batch(channels, sigma)
    values = truth.measured()
    values[-1][:, np.abs(np.arange(truth.scans) - 50.3 * sigma) < 0.8 * sigma] = np.nan
    model, value, mark = quantified(rcp.fit(dataset(values)), truth)
    assert value == pytest.approx(8, rel=0.05) and mark == "gap in the scans"
    assert model.area_errors[-1, 1] > 2 * model.area_errors[-2, 1]


@KINDS
def test_a_saturated_peak_is_one_compound_and_is_recovered(channels, sigma):
    truth = batch(channels, sigma)
    truth.areas[-1, 1] *= 5
    values = truth.measured()
    values = np.minimum(values, 0.7 * values[4].max())
    model, value, mark = quantified(rcp.fit(dataset(values)), truth)
    assert model.A.shape[1] == 3 and mark == "detector saturated; above range"
    assert value == pytest.approx(40, rel=0.05)


def clipped_last(sigma, share):
    truth = batch(1, sigma)
    truth.areas[-1, 1] = truth.areas[4, 1] * 1.2 / share
    values = truth.measured()
    with warnings.catch_warnings(action="ignore"):
        model = rcp.fit(dataset(np.minimum(values, share * values.max())))
    return quantified(model, truth)[1:]


def test_the_ceiling_of_a_peak_hundreds_of_scans_wide_is_seen():
    value, mark = clipped_last(200.0, 0.7)
    assert mark.startswith("detector saturated") and value == pytest.approx(24 / 0.7, rel=0.05)


def test_a_peak_of_which_only_the_feet_are_under_the_ceiling_is_empty():
    value, mark = clipped_last(5.0, 0.1)
    assert np.isnan(value) and mark == "detector saturated"


def test_a_long_ceiling_does_not_pass_for_a_quiet_baseline():
    time = np.arange(2000.0)
    trace = 1e5 * np.exp(-0.5 * ((time - 1000) / 70) ** 2)
    noise = gaussian_filter1d(np.random.default_rng(0).normal(0, 3, 2000), 3)
    run = measure(np.minimum(trace + noise, 1000)[None], time)
    assert np.sum(run.peaks.ratios > CLEAR) == 1


@KINDS
@pytest.mark.parametrize("reason", [SPIKE, STEP, DIP])
def test_what_is_no_peak_changes_no_area_and_is_named(channels, sigma, reason):
    truth = batch(channels, sigma)
    values, z = truth.measured(), np.arange(truth.scans) / sigma
    values[2:] += {
        SPIKE: 5000 * (z == 70),
        STEP: np.array([1, -1, 1, 1, -1])[:, None, None] * 400 * (z > 74) + 400,
        DIP: 400 - 300 * np.exp(-0.5 * (z - 72) ** 2),
    }[reason]
    model = rcp.fit(dataset(values))
    assert_recovered(model, truth)
    tops = model._run.unassigned
    assert set(tops.reasons) == {reason} and set(tops.samples) == {2, 3, 4, 5, 6}


@KINDS
def test_a_run_that_lacks_what_all_others_have_is_flagged(channels, sigma):
    truth = batch(channels, sigma)
    truth.areas[3] = 0
    data = truth.data()
    model = rcp.fit(data)
    assert [FAILED in flag for flag in model.flags] == [k == 3 for k in range(len(LEVELS))]
    assert set(absences(model)[3]) == {"failed run"}
    assert FAILED in model.transform(dataset(truth.measured(1)[3:5])).flags[0]
    assert not rcp.fit(data, blanks=model.samples[3]).flags[3]


def test_runs_at_another_scan_rate_give_the_same_areas():
    truth = batch(1, 12.0)
    values, steps = truth.measured(), [1, 1, 4, 1, 3, 1, 6]
    times = [np.arange(0.0, truth.scans, step) for step in steps]
    data = rcp.Dataset([run[:, ::step] for run, step in zip(values, steps, strict=True)], times)
    assert_recovered(rcp.fit(data), truth, rtol=0.02)


@pytest.mark.parametrize("late", [0, 0.75])
def test_a_labelled_standard_that_shares_ions_with_its_compound_is_its_own(late):
    truth = batch(12, 2.5)
    truth.centres[:, 0], truth.spectra[:, :2] = truth.centres[:, 1] + late, 0
    truth.spectra[[1, 2, 7], 0] = truth.spectra[[1, 2, 5], 1] = np.array([1, 2, 2]) / 3
    ions = np.random.default_rng(0).poisson(20 * truth.clean() + 5) / 20
    assert_recovered(rcp.fit(dataset(ions)), truth)


def test_the_marks_are_saved(tmp_path):
    truth = batch(1, 2.5)
    model = last_run(truth, np.arange(truth.scans) < 100)[0]
    model.save(tmp_path)
    assert absences(rcp.load_model(tmp_path))[-1, 1] == "run cut short"


@pytest.mark.parametrize("rows, scans", [(slice(None), 1), (slice(3, 4), 1), (slice(8), 40)])
def test_missing_values_elsewhere_leave_a_diode_arrays_peaks_whole(rows, scans):
    bands = np.exp(-0.5 * ((np.arange(60)[:, None] - [10, 25, 40]) / 12) ** 2)
    truth = batch(60, 4.0).but(spectra=bands / np.linalg.norm(bands, axis=0))
    values = truth.measured()
    values[-1, rows, 120 : 120 + scans] = np.nan
    np.testing.assert_allclose(rcp.fit(dataset(values)).areas, truth.areas, rtol=0.03)
