"""A fit with no rank gives one column to each compound, and none to anything else."""

import numpy as np
import pytest

import rcp
from rcp.simulation.generators.instrument import instrument_run
from rcp.simulation.metrics import area_errors_of
from tests.runs.peaks import WIDTH, assert_recovered, dataset, peaks

APART = (50, 110, 170, 230, 290, 350)


def test_each_compound_has_one_column_with_its_areas(model, truth):
    assert_recovered(model, truth)
    assert np.all(np.diff(model._run.times) > 0)
    assert not any(model.flags)


def test_every_cell_has_a_standard_error_of_the_right_size(model, truth):
    assert np.all(np.isfinite(model.area_errors) & (model.area_errors > 0))
    scores = (model.areas - truth.areas) / model.area_errors
    assert 0.3 < np.sqrt(np.mean(scores**2)) < 2


def test_an_absent_compound_is_not_detected(model, truth):
    absent = truth.areas == 0
    assert np.isnan(model.retention_times[absent]).all()
    assert np.abs(model.areas[absent]).max() < 0.02 * truth.areas[~absent].min()


def test_the_fit_leaves_only_the_noise(model, truth):
    left = np.moveaxis(model.reconstruct(), 2, 0) - truth.measured()
    assert left.std() == pytest.approx(1, abs=0.05)


def test_tailing_peaks_are_not_split():
    truth = peaks(APART).but(tail=1.5)
    assert_recovered(rcp.fit(truth.data()), truth)


def test_the_generators_runs_are_recovered():
    truth = instrument_run(0, compounds=8, samples=5, seconds=150)
    model = rcp.fit(rcp.Dataset(truth.data, truth.time))
    assert model.A.shape[1] == 8
    assert area_errors_of(truth, model.A, model.areas, model.retention_times).max() < 0.05


def test_samples_may_drift_by_several_widths():
    truth = peaks()
    drift = WIDTH * np.array([[-3], [-1], [0], [2], [4]]) * np.linspace(0.7, 1, 6)
    truth = truth.but(centres=truth.centres + drift)
    assert_recovered(rcp.fit(truth.data()), truth)


def test_each_compound_may_drift_three_widths_either_way_in_its_own_way():
    truth = peaks(APART)
    drift = WIDTH * np.random.default_rng(1).uniform(-3, 3, truth.centres.shape)
    truth = truth.but(centres=truth.centres + drift)
    assert_recovered(rcp.fit(truth.data()), truth)


def test_neighbours_may_swap_order():
    truth = peaks()
    truth.centres[3:, [2, 3]] = truth.centres[3:, [3, 2]]
    assert_recovered(rcp.fit(truth.data()), truth)


def test_two_resolved_isomers_are_two_columns():
    truth = peaks((50, 110, 170, 185, 260, 340))
    truth.spectra[:, 3] = truth.spectra[:, 2]
    assert_recovered(rcp.fit(truth.data()), truth)


@pytest.mark.parametrize("channels", [7, slice(None)], ids=["one channel", "all channels"])
def test_a_spike_is_no_compound(truth, channels):
    values = truth.measured()
    values[1, channels, 220] += 500
    assert_recovered(rcp.fit(dataset(values)), truth)


@pytest.mark.parametrize(
    "rise",
    [lambda x: x**2, lambda x: 1 / (1 + np.exp(-12 * (x - 0.7)))],
    ids=["gradient", "bleed"],
)
def test_a_rising_background_is_no_compound(truth, rise):
    rng = np.random.default_rng(1)
    sizes = rng.uniform(300, 600, (5, 1, 1)) * rng.uniform(size=(30, 1)) ** 4
    background = sizes * rise(np.linspace(0, 1, truth.scans))
    assert_recovered(rcp.fit(dataset(truth.measured() + background)), truth)


def test_peaks_may_triple_in_width_along_the_run():
    truth = peaks(APART).but(sigma=np.linspace(1.5, 5, 6))
    model = rcp.fit(truth.data())
    assert_recovered(model, truth)
    np.testing.assert_allclose(model._run.widths, 2.355 * truth.sigma, rtol=0.05)


@pytest.mark.parametrize(
    "layout",
    [{"times": APART, "channels": 1}, {"samples": 1}, {"times": (25, 33), "scans": 60}],
    ids=["one channel", "one sample", "short window"],
)
def test_little_data_are_enough(layout):
    truth = peaks(**layout)
    assert_recovered(rcp.fit(truth.data()), truth)


@pytest.mark.parametrize("unit", [1e6, 1e-6])
def test_the_unit_of_the_data_only_scales_the_areas(model, truth, unit):
    scaled = rcp.fit(dataset(unit * truth.measured()))
    assert scaled.areas.shape == model.areas.shape
    assert np.all(np.abs(scaled.areas / unit - model.areas) < 0.1 * model.area_errors)
    np.testing.assert_allclose(scaled.area_errors / unit, model.area_errors, rtol=0.01)


def test_gaps_are_left_out_of_the_fit(truth):
    values = truth.measured()
    values[np.random.default_rng(1).random(values.shape) < 0.05] = np.nan
    values[0, 3] = values[1, :, 200:215] = values[3, :, 50] = np.nan
    assert_recovered(rcp.fit(dataset(values)), truth)


def test_a_spectrometers_skew_does_not_split_a_peak():
    truth, delays = peaks(APART), np.linspace(0, 0.5, 30)
    truth = truth.but(areas=3000 * truth.areas, sigma=2.0)
    counts = np.random.default_rng(0).poisson(truth.clean(delays - 0.25) + 20)
    model = rcp.fit(dataset(counts.astype(float)))
    assert_recovered(model, truth)
    np.testing.assert_allclose(model._run.delays - model._run.delays[0], delays, atol=0.05)


@pytest.mark.parametrize("last", [340, 370])
def test_a_gradient_is_followed_to_the_end_of_the_run(last):
    rng, truth = np.random.default_rng(1), peaks((50, 110, 170, 260, last))
    sizes = rng.uniform(300, 600, (5, 1, 1)) * rng.uniform(size=(30, 1)) ** 4
    background = sizes * np.linspace(0, 1, truth.scans) ** 2
    model = rcp.fit(dataset(truth.measured() + background))
    assert_recovered(model, truth)
    assert np.std(np.array(list(model.baseline)) - background) < 1


@pytest.mark.parametrize("channels", [1, 30])
def test_a_row_of_like_peaks_neither_hides_itself_nor_passes_for_drift(channels):
    truth = peaks(tuple(range(30, 380, 25)), channels=channels)
    spectra = truth.spectra + 0.5
    truth = truth.but(spectra=spectra / np.linalg.norm(spectra, axis=0))
    assert_recovered(rcp.fit(truth.data()), truth)


def test_high_peaks_that_are_left_out_give_a_warning():
    truth = peaks((60, 150, 240, 330))
    truth = truth.but(areas=np.tile([4000, 1000, 4000, 4000], (5, 1)))
    ratios = rcp.fit(truth.data())._run.signal_to_noise
    with pytest.warns(rcp.FitWarning, match="a peak near 1[45].* is in no compound"):
        rcp.fit(truth.data(), threshold=2 * ratios[1])


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_run_may_end_long_before_the_others():
    truth = peaks()
    slices = [values[:, : 400 if k else 210] for k, values in enumerate(truth.measured())]
    model = rcp.fit(rcp.Dataset(slices, [np.arange(float(s.shape[1])) for s in slices]))
    np.testing.assert_allclose(model.areas[1:], truth.areas[1:], rtol=0.05)
    assert np.isnan(model.retention_times[0, 4:]).all()
