"""Small made-up runs, one to each way in which real series differ from tidy ones."""

import warnings

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.stats import norm

import rcp
from rcp.model.unassigned import SPIKE, UNDER_THRESHOLD
from rcp.runs.peaks.measuring import measure
from rcp.runs.resolving import rounds
from rcp.solvers.registered.optimiser.descent import minimise
from tests.runs.peaks import WIDTH, assert_recovered, dataset, one_channel, peaks

pytestmark = pytest.mark.filterwarnings("error")


def test_widths_may_differ_sixteenfold_in_one_run():
    truth = one_channel([100, 200, 500, 1300], [2, 3, 12, 32], [900, 600, 400, 300], 2000, 60)
    assert_recovered(rcp.fit(truth.data()), truth)


def test_peaks_may_be_two_scans_wide():
    truth = peaks((50, 110, 170, 230, 290)).but(sigma=0.9)
    np.testing.assert_allclose(rcp.fit(truth.data()).areas, truth.areas, rtol=0.05)


def test_peaks_may_be_five_hundred_scans_wide():
    truth = one_channel([2000, 5000], [210, 230], [300, 200], 8000)
    assert_recovered(rcp.fit(truth.data()), truth)


def test_a_solvent_hides_no_peak_that_is_ten_thousand_times_lower():
    truth = one_channel([80, 200, 300, 420], [6, 3, 3, 3], [2e6, 200, 300, 150], 600)
    assert_recovered(rcp.fit(truth.data()), truth)


def test_the_baseline_does_not_ring_under_a_high_peak():
    truth = one_channel([200, 400], [4, 4], [1e6, 300], 600).but(tail=1.0)
    model = rcp.fit(truth.data())
    assert_recovered(model, truth, rtol=0.03)
    assert np.min(list(model.baseline)) > 20 - 5


def test_a_jagged_peak_is_one_compound():
    truth = peaks((60, 150, 250, 340), channels=12).but(sigma=6.0)
    truth = truth.but(areas=1000 * truth.areas)
    jags = np.random.default_rng(1).lognormal(0, 0.15, (5, 12, 400))
    with warnings.catch_warnings(action="ignore", category=rcp.FitWarning):
        model = rcp.fit(dataset(truth.measured() + truth.clean() * (jags - 1)))
    np.testing.assert_allclose(model.areas, truth.areas, rtol=0.12)


def test_each_transition_may_be_watched_only_near_its_peak():
    times = np.arange(60, 900, 100)
    truth = peaks(times, channels=len(times), scans=1000).but(spectra=np.eye(len(times)), sigma=5.0)
    values, scans = truth.measured(), np.arange(1000)
    watched = (np.abs(scans - times[:, None]) < 70) & (scans % 2 == np.arange(9)[:, None] % 2)
    values[:, ~watched] = np.nan
    assert_recovered(rcp.fit(dataset(values)), truth, rtol=0.06)


def test_a_gradient_in_a_blank_is_background():
    wavelengths, truth = np.linspace(0, 1, 40)[:, None], peaks((150, 190, 260), channels=40)
    spectra = np.exp(-0.5 * ((wavelengths - [0.1, 0.4, 0.6]) / 0.15) ** 2)
    truth = truth.but(spectra=spectra / np.linalg.norm(spectra, axis=0), areas=20 * truth.areas)
    truth.areas[0] = 0
    gradient = 60 * np.exp(-2 * wavelengths - 0.5 * ((np.arange(400) - 210) / 50) ** 2)
    assert_recovered(rcp.fit(dataset(truth.measured() + gradient)), truth)


@pytest.mark.parametrize("channels", [1, 30])
def test_single_compound_standards_with_like_spectra_get_a_column_each(channels):
    truth = peaks((50, 110, 170, 170 + 3 * WIDTH, 260, 340), samples=6, channels=channels)
    truth.spectra[:, 3] = truth.spectra[:, 2]
    truth.areas[:3, 2] = truth.areas[3:, 3] = 0
    assert_recovered(rcp.fit(truth.data()), truth)


def test_a_standard_far_weaker_than_the_samples_is_not_taken_to_have_drifted():
    times = [60, 85, 110, 200, 225, 330]
    truth = one_channel(times, [2.5] * 6, [300, 3e5, 300, 3e5, 300, 3e5], 420, samples=5)
    truth.areas[0] *= [0, 1e-3, 0, 1e-3, 0, 1e-3]
    assert_recovered(rcp.fit(truth.data()), truth, rtol=0.08)


def test_a_numerical_failure_costs_one_cluster_its_refinement(truth, model, monkeypatch):
    def fail(point, *arguments):
        if point.state.C.shape[1] > 1:
            raise np.linalg.LinAlgError
        return minimise(point, *arguments)

    monkeypatch.setattr(rounds, "minimise", fail)
    failed, parted = rcp.fit(truth.data()), model._run.parted
    assert parted.tolist() == [False, False, True, True, False, False]
    assert ["fitted poorly" in doubt for doubt in failed._run.doubts] == parted.tolist()
    np.testing.assert_allclose(failed.areas[:, ~parted], model.areas[:, ~parted], atol=0.2)
    np.testing.assert_allclose(failed.areas[:, parted], truth.areas[:, parted], rtol=0.2)


def test_each_clear_top_that_is_in_no_compound_is_listed_with_its_reason():
    truth = one_channel([100, 300], [3, 3], [1e5, 100], 500)
    values = truth.measured()
    values[2, 0, 400] += 500
    with pytest.warns(rcp.FitWarning, match="near 300.* is in no compound, nor are 3 more"):
        model = rcp.fit(dataset(values), threshold=2000)
    tops = model._run.unassigned
    listed = sorted(zip(tops.times.round(-1), tops.samples, tops.reasons, strict=True))
    assert listed == [*((300, k, UNDER_THRESHOLD) for k in range(4)), (400, 2, SPIKE)]


def test_the_order_of_the_runs_plays_no_part(truth, model):
    backwards = rcp.fit(dataset(truth.measured()[::-1]))
    assert np.all(np.abs(backwards.areas[::-1] - model.areas) < 0.2 * model.area_errors)


def test_a_broad_peak_under_its_jags_is_not_taken_for_the_baseline():
    truth = one_channel([*range(100, 1100, 80), 1500], [8] * 13 + [80], [5000] * 14, 2200)
    values = truth.measured()
    values[:, 0, 1490:1510:12] *= 1.7
    values[:, 0, 1491:1511:12] *= 1.7
    areas = np.add.reduceat(rcp.fit(dataset(values)).areas, range(14), axis=1)
    np.testing.assert_allclose(areas, truth.areas, rtol=0.06)


def test_narrow_bursts_that_no_other_run_shows_are_listed_and_found_no_compound():
    truth = one_channel([200, 400, 700], [6, 6, 6], [500, 400, 300], 1000)
    values = truth.measured()
    for k, time in enumerate([100, 300, 550, 850]):
        values[k, 0] += 30 * np.exp(-0.5 * ((np.arange(1000) - time) / 1.5) ** 2)
    with pytest.warns(rcp.FitWarning, match="is in no compound"):
        model = rcp.fit(dataset(values))
    assert_recovered(model, truth)
    assert sorted(model._run.unassigned.times.round(-1)) == [100, 300, 550, 850]


def test_the_end_of_a_plateau_is_no_shoulder():
    truth = one_channel([200, 600], [6, 6], [2e4, 1e4], 900)
    offsets = np.arange(900) - truth.centres[:, :1, None]
    plateau = (norm.cdf(offsets, 0, 6) - norm.cdf(offsets, 70, 6)) / 70
    model = rcp.fit(dataset(truth.measured() + 0.2 * truth.areas[:, :1, None] * plateau))
    np.testing.assert_allclose(model.areas, truth.areas * [1.2, 1], rtol=0.03)


@pytest.mark.parametrize(("sigma", "end", "at"), [(4, 40, 262), (20, 150, 400), (20, 200, 450)])
def test_a_high_peaks_tail_takes_nothing_from_low_peaks_beyond_the_valley(sigma, end, at):
    truth = one_channel([200, at, at + 12], [sigma, 3, 3], [1e6, 600, 500], 900)
    time = np.arange(900) - truth.centres[:, :1, None]
    # Its template's tail goes on where this one ends.
    tail = np.exp(-time.clip(0) / end) * norm.cdf(time, 0, sigma) * norm.sf(time, end, sigma / 3)
    model = rcp.fit(dataset(truth.measured() + 1e5 * tail))
    np.testing.assert_allclose(model.areas[:, -2:], truth.areas[:, 1:], rtol=0.05)


def test_an_overloaded_peak_keeps_its_column_as_its_apex_moves():
    loads = np.array([0.02, 0.05, 0.1, 0.2, 0.5, 0.7, 1])[:, None]
    truth = one_channel([100, 200, 400, 500], [3] * 4, [3000] * 4, 600, len(loads))
    offsets = np.arange(600) - (300 - 25 * np.sqrt(loads))
    peak = np.exp(-0.5 * (offsets / np.where(offsets < 0, 3, 3 + 8 * np.sqrt(loads))) ** 2)
    peak *= 1e6 * loads / peak.sum(axis=1, keepdims=True)
    model = rcp.fit(dataset(truth.measured() + peak[:, None]))
    np.testing.assert_allclose(model.areas[:, 2], 1e6 * loads[:, 0], rtol=0.03)


def test_narrow_peaks_are_not_united_with_a_hump_under_them():
    times, sigma = [100, 200, 300, 400, 690, 700], [3, 3, 3, 3, 3, 40]
    truth = one_channel(times, sigma, [900, 900, 900, 900, 2000, 1200], 1100)
    truth.areas[:3, 4] = 0
    model = rcp.fit(truth.data())
    narrow = np.abs(np.nan_to_num(model.retention_times[3]) - truth.centres[3, 4]).argmin()
    assert model.areas[3, narrow] == pytest.approx(truth.areas[3, 4], rel=0.1)


def test_error_bars_count_the_wander_of_the_baseline():
    truth = one_channel(range(150, 3000, 150), [4] * 19, [150] * 19, 3100)
    wander = gaussian_filter1d(np.random.default_rng(1).normal(size=(4, 1, 3100)), 6)
    model = rcp.fit(dataset(truth.measured() + 2 * wander / wander.std()))
    assert 0.83 < np.mean(np.abs(model.areas - truth.areas) < 2 * model.area_errors) < 1


def test_noise_that_grows_with_a_broad_peak_does_not_sink_it_in_the_baseline():
    truth = one_channel([100, 200, 300, 400, 500, 900], [3] * 5 + [20], [2e4] * 5 + [3e3], 1400)
    clean, areas = truth.clean(), []
    for seed in range(15):
        jags = np.random.default_rng(seed).lognormal(-0.02, 0.2, clean.shape) - 1
        run = truth.measured(seed) + clean * jags
        areas += [np.sum((x - measure(x, np.arange(1400.0)).baseline)[0, 800:1000]) for x in run]
    assert np.mean(np.reshape(areas, (-1, 4)) > 0.8 * truth.areas[:, 5]) > 0.88


@pytest.mark.parametrize("seed", range(3))
def test_the_error_of_a_broad_peak_counts_the_curve_of_the_background_beside_it(seed):
    sigmas, heights = [3, 3, 3, 25, 3], [2e3, 2e3, 2e3, 300, 2e3]
    truth = one_channel([200, 300, 400, 600, 1000], sigmas, heights, 1200, samples=12)
    phases = np.random.default_rng(seed).uniform(0, 6.3, (12, 1, 1))
    data = dataset(truth.measured(seed) + 300 * np.sin(np.arange(1200) / 120 + phases))
    with warnings.catch_warnings(action="ignore", category=rcp.FitWarning):  # of its humps
        model = rcp.fit(data)
    r = np.abs(model._run.times - 600).argmin()
    assert np.all(np.abs(model.areas[:, r] - truth.areas[:, 3]) < 5 * model.area_errors[:, r])


@pytest.mark.parametrize("sigma", [20, 30])
def test_a_high_narrow_peak_lends_nothing_to_a_broad_one_in_the_runs_that_lack_it(sigma):
    truth = one_channel([300, 900, 945, 1600], [3, 3, sigma, 3], [3000, 3000, 8, 3000], 2000, 8)
    truth.areas[2:, 2] = 0
    areas = rcp.fit(truth.data()).areas
    assert areas.shape == truth.areas.shape and areas[2:, 2].max() < 2 * sigma


@pytest.mark.parametrize("side", [1, -1])
def test_a_baseline_that_rises_towards_an_end_goes_on_so_under_a_peak_that_is_cut_off(side):
    truth, time = one_channel([300, 930, 985], [8, 8, 8], [500, 500, 500], 1000), np.arange(1000.0)
    run = measure((truth.measured()[0] + time)[:, ::side], time)
    np.testing.assert_allclose(run.baseline[0, ::side], 20 + time, atol=10)
