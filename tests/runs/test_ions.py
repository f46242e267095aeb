"""Made-up runs of mass spectrometers: transitions, single ions, and ions that compounds share."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import rcp
from rcp.outputs import traces
from tests.runs.peaks import assert_recovered, dataset, peaks

pytestmark = pytest.mark.filterwarnings("ignore::rcp.FitWarning")


def counted(clean, background=3, seed=0):
    return np.random.default_rng(seed).poisson(clean + background).astype(float)


def test_transitions_of_two_precursors_are_two_compounds_though_they_elute_alike():
    truth = peaks((100, 100, 250), channels=6).but(sigma=4.0)
    truth.centres[:, 1] = truth.centres[:, 0]
    spectra = np.kron(np.eye(3), [[0.8], [0.6]])
    truth = truth.but(spectra=spectra, areas=np.outer([1, 2, 3, 4, 5], [9e4, 3e4, 5e4]))
    names = ["300>100", "300>57", "304>104", "304>57", "410.2>57", "410.2>88"]
    model = rcp.fit(rcp.Dataset(list(counted(truth.clean())), np.arange(400.0), names))
    assert_recovered(model, truth)
    np.testing.assert_allclose(model.transform(dataset(counted(truth.clean()))).areas, model.areas)


def test_a_model_that_joins_precursors_quantifies_as_it_did():
    truth = peaks((100, 108, 250), channels=6).but(sigma=4.0)
    data = dataset(counted(30 * truth.clean()))
    model, names = rcp.fit(data), np.array([f"{300 + n}>57" for n in range(6)])
    again = replace(model, channels=names).transform(replace(data, channels=names))
    np.testing.assert_allclose(again.areas, model.areas, rtol=1e-6)


def test_single_ions_that_the_instrument_has_smoothed_give_hardly_a_row():
    truth = peaks((200, 500), channels=4, scans=800).but(sigma=6.0)
    truth = truth.but(areas=30 * truth.areas)
    ions = np.random.default_rng(0).poisson(truth.clean() / 200 + 0.15) * 200.0
    model = rcp.fit(dataset(np.round(gaussian_filter1d(ions, 1.5))))
    near = np.abs(model._run.times[:, None] - [200, 500]) < 20
    assert model.A.shape[1] <= 4  # each run has some hundred such bumps
    np.testing.assert_allclose(model.areas @ near, truth.areas, rtol=0.2)


def test_a_low_neighbour_does_not_fill_its_spectrum_with_a_high_peaks_misfit():
    truth = peaks((100, 108), channels=8, scans=220).but(sigma=4.0)
    truth = truth.but(spectra=np.kron(np.eye(2), np.full((4, 1), 0.5)))
    truth = truth.but(areas=np.outer([1, 2, 3, 4, 5], [1e6, 1e4]))
    # No template has this knee, and it lies right under the low peak.
    knee = truth.but(centres=truth.centres[:, [1, 1]], areas=truth.areas * [0.04, 0], sigma=2.5)
    model = rcp.fit(dataset(counted(truth.clean() + knee.clean())))
    assert model.A.shape[1] == 2 and model.A[:4, 1].max() < 0.1
    np.testing.assert_allclose(model.areas[:, 1], truth.areas[:, 1], rtol=0.06)


@pytest.mark.parametrize("seed", range(3))
def test_a_peak_two_scans_wide_is_not_split_by_a_skew_of_one_scan(seed):
    truth = peaks((60, 130, 200, 270, 340), channels=60, seed=seed).but(sigma=0.8)
    truth = truth.but(areas=3000 * truth.areas)
    clean = truth.clean(np.linspace(-0.5, 0.5, 60))
    jumpy = clean * np.random.default_rng(seed).lognormal(0, 0.1, clean.shape)
    model = rcp.fit(dataset(counted(jumpy, seed=seed)))
    np.testing.assert_allclose(model.areas, truth.areas, rtol=0.06)


def test_a_shoulder_within_the_noise_of_each_scan_still_adds_to_the_area():
    truth = peaks((200, 500, 800), samples=12, channels=1, scans=1000).but(sigma=6.0)
    truth = truth.but(areas=np.full((12, 3), 500.0))
    shoulder = truth.but(centres=truth.centres - 16, areas=0.3 * truth.areas)
    model = rcp.fit(dataset(counted(truth.clean() + shoulder.clean(), background=1)))
    assert model.areas.mean(axis=0).sum() == pytest.approx(3 * 650, rel=0.03)


def selected_ions(idle):
    """Two groups of three ions on an offset, with noise that the instrument has smoothed."""
    truth = peaks((200, 900), channels=6, scans=1000).but(sigma=4.0)
    truth = truth.but(spectra=np.kron(np.eye(2), [[0.8], [0.48], [0.36]]))
    noise = np.random.default_rng(0).normal(0, 3, truth.clean().shape)
    values = truth.clean() + 200 + gaussian_filter1d(noise, 2)
    values[:, :3, 820:] = values[:, 3:, :820] = idle
    return truth, replace(dataset(values), channel_unit="m/z")


def test_the_noise_of_a_short_group_of_ions_is_as_smooth_as_that_of_a_long_one():
    truth, data = selected_ions(np.nan)
    assert_recovered(rcp.fit(data), truth)


def test_zeros_outside_an_ions_group_are_missing():
    model, zeros = rcp.fit(selected_ions(np.nan)[1]), selected_ions(0)[1]
    np.testing.assert_allclose(rcp.fit(zeros).areas, model.areas, rtol=1e-6)
    np.testing.assert_allclose(model.transform(zeros).areas, model.areas, rtol=1e-6)
    assert np.min(traces.measure(model, zeros).totals) > 1100  # the report counts all six offsets


def test_padding_does_not_make_the_zeros_outside_a_group_count():
    data = selected_ions(0)[1]
    padded = [np.pad(x, ((0, 1), (0, 20)), constant_values=np.nan) for x in data.slices]
    model = rcp.fit(replace(dataset(np.array(padded)), channel_unit="m/z"))
    np.testing.assert_allclose(model.areas, rcp.fit(data).areas, rtol=0.002)
    assert np.all(model.baseline[0][:6].min(axis=1) > 150)


def test_ions_whose_counts_do_not_show_may_change_their_ratios_as_others_do():
    truth = peaks((100, 250), channels=8).but(sigma=4.0)
    clean = 100 * truth.clean()
    clean[:, ::2] *= 1 - 0.1 * clean[:, ::2] / clean.max()  # the response bends
    values = clean + np.random.default_rng(0).normal(200, 1, clean.shape)
    assert rcp.fit(replace(dataset(values), channel_unit="m/z")).A.shape[1] == 2


@pytest.mark.parametrize("sigma", [1.0, 4.0])
def test_an_ion_that_drops_out_under_a_peak_does_not_take_the_peak_with_it(sigma):
    truth = peaks((100, 250), channels=20).but(sigma=sigma)
    truth = truth.but(areas=1000 * truth.areas)
    values = counted(truth.clean())
    values[0, np.argsort(truth.spectra[:, 0])[-8], 80:120] = 3
    model = rcp.fit(dataset(counted(truth.clean(), seed=1)))
    np.testing.assert_allclose(model.transform(dataset(values)).areas, truth.areas, rtol=0.08)


@pytest.mark.parametrize("low", [0.002, 0.05])
def test_a_narrow_peak_in_an_ion_of_its_own_is_no_jag_on_a_broad_one(low):
    spectra = np.kron(np.eye(2), [[0.8], [0.6]])
    truth = peaks((300, 305), channels=4, scans=600).but(spectra=spectra, sigma=20.0)
    truth = truth.but(areas=np.outer([1, 2, 3, 4, 5], [3e6, 3e5 * low]))
    clean = truth.but(areas=truth.areas * [1, 0]).clean()
    clean += truth.but(areas=truth.areas * [0, 1], sigma=2.0).clean()
    np.testing.assert_allclose(rcp.fit(dataset(counted(clean))).areas, truth.areas, rtol=0.1)


@pytest.mark.parametrize("unit", ["M/Z", "mz", "Da"])
def test_any_name_for_the_unit_of_mass_gives_the_same_areas(unit):
    data = selected_ions(np.nan)[1]
    model, other = rcp.fit(data), replace(data, channel_unit=unit)
    np.testing.assert_array_equal(rcp.fit(other).areas, model.areas)
    wider = [np.vstack([x, np.ones(x.shape[1])]) for x in data.slices]
    other = replace(other, slices=wider, channels=np.arange(1, 8))
    np.testing.assert_allclose(model.transform(other).areas, model.areas, rtol=1e-6)


@pytest.mark.parametrize("ions, mark", [(3, "outside its time window"), (6, "run cut short")])
def test_an_ion_that_ends_early_is_told_from_a_run_that_does(ions, mark):
    truth = peaks((100, 250), channels=6)
    values = truth.measured()
    values[0, :ions, round(truth.centres[0, 1]) + 1 :] = np.nan
    assert rcp.fit(dataset(values)).flags[0].startswith(f"{mark} at component 2")
