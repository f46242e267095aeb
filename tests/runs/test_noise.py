"""Noise that could pass for peaks, and peaks that could pass for noise."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import rcp
from rcp.runs.peaks.measuring import measure
from tests.runs.peaks import assert_recovered, dataset, one_channel, peaks

pytestmark = pytest.mark.filterwarnings("error")


def filtered(sigma, shape):
    noise = gaussian_filter1d(np.random.default_rng(0).normal(size=shape), sigma)
    return noise / noise.std()


def test_a_noisy_stretch_neither_gives_peaks_nor_hides_those_elsewhere():
    truth = one_channel([200, 500], [4, 4], [60, 80], 2400)
    values = truth.measured()
    values[:, :, 1200:] += 25 * np.random.default_rng(1).normal(size=values[:, :, 1200:].shape)
    assert_recovered(rcp.fit(dataset(values)), truth, rtol=0.08)


def test_whole_counts_on_a_flat_baseline_are_no_peaks():
    truth = one_channel([200, 500], [4, 4], [600, 800], 1200)
    noise = np.random.default_rng(1).normal(0, 0.25, (4, 1, 1200))
    assert_recovered(rcp.fit(dataset(np.round(truth.clean() + 0.2 + noise))), truth)


def test_a_detectors_ripple_is_no_row_of_peaks():
    truth = one_channel([300, 700], [12, 12], [3000, 5000], 3000)
    ripple = 30 * np.sin(0.7 * np.arange(3000)) * np.interp(np.arange(3000), [1200, 1800], [0, 1])
    assert_recovered(rcp.fit(dataset(truth.measured() + ripple)), truth)


def test_the_feet_of_narrow_peaks_do_not_pass_for_a_detectors_counts():
    times = np.arange(30, 700, 40)
    heights = np.where(np.arange(len(times)) % 4, 1e6, 300)
    truth = one_channel(times, [1.0] * len(times), heights, 720)
    np.testing.assert_allclose(rcp.fit(truth.data()).areas, truth.areas, rtol=0.05)


@pytest.mark.parametrize("sigma", [3, 6])
def test_noise_that_the_detector_has_filtered_gives_hardly_a_row(sigma):
    truth = one_channel([1000, 3000], [12, 12], [300, 500], 8000)
    model = rcp.fit(dataset(truth.clean() + filtered(sigma, (4, 1, 8000))))
    sure = np.equal(model._run.doubts, "")
    assert len(sure) <= 4  # each run has hundreds of such bumps
    np.testing.assert_allclose(model.areas[:, sure], truth.areas, rtol=0.05)


@pytest.mark.parametrize("sigma", [5, 6])
def test_nor_does_it_in_a_window_too_short_to_show_all_of_it(sigma):
    truth = one_channel([250, 600], [20, 20], [300, 500], 900, samples=6)
    assert_recovered(rcp.fit(dataset(truth.clean() + filtered(sigma, (6, 1, 900)))), truth)


def test_the_baseline_does_not_sink_to_the_troughs_of_filtered_noise():
    truth = one_channel(np.arange(400, 8000, 500), [12] * 16, [40] * 16, 8400, samples=8)
    model = rcp.fit(dataset(truth.clean() + filtered(6, (8, 1, 8400))))
    assert model.areas.sum() == pytest.approx(truth.areas.sum(), rel=0.025)


def test_a_pumps_pulses_give_no_peaks():
    truth = one_channel([1000, 3000], [12, 12], [4e5, 5e5], 8000)
    pulses = 1000 * np.sin(2 * np.pi * np.arange(8000) / 45)
    assert_recovered(rcp.fit(dataset(truth.clean() + pulses)), truth)


def test_a_blank_whose_ripple_passes_for_peaks_does_not_mislead_the_other_runs():
    truth, time = one_channel([400, 900, 1500], [14] * 3, [300] * 3, 9000), np.arange(9000)
    truth.areas[0] = 0
    ripple = 40 * np.sin(0.7 * time) * np.interp(time, [2000, 4000], [0, 1])
    assert_recovered(rcp.fit(dataset(truth.measured() + ripple)), truth)


@pytest.mark.parametrize(("widths", "count"), [(4, 30), (4, 100), (6, 100)])
def test_a_row_of_peaks_from_end_to_end_is_no_slow_noise(widths, count):
    times = np.cumsum(np.random.default_rng(0).uniform(0.7, 1.3, count)) * widths * 9.4
    truth = one_channel(times, [4] * count, [1e5] * count, int(times[-1]) + 30, samples=1)
    run = measure(truth.measured()[0], np.arange(float(truth.scans)))
    np.testing.assert_allclose(run.peaks.times[run.peaks.ratios > 10], truth.centres[0], atol=1)


@pytest.mark.parametrize("sigma", [0.7, 0.8])
def test_the_curves_of_narrow_peaks_do_not_pass_for_shot_noise(sigma):
    times = np.arange(30, 700, 35.3)
    truth = one_channel(times, [sigma] * len(times), np.geomspace(80, 900, len(times)), 720)
    np.testing.assert_allclose(rcp.fit(truth.data()).areas, truth.areas, rtol=0.08)


def test_narrow_peaks_in_one_mass_do_not_pass_for_its_single_ions():
    times = np.arange(40, 400, 45.3)
    truth = peaks(times, samples=1, channels=6).but(sigma=0.9, spectra=np.eye(6)[:, [0] * 8])
    run = measure(truth.but(areas=30 * truth.areas).measured()[0], np.arange(400.0))
    np.testing.assert_allclose(run.peaks.times[run.peaks.ratios > 50], truth.centres[0], atol=0.3)
