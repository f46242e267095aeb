"""Runs in which shapes must part the peaks."""

import numpy as np
import pytest

import rcp
from experiments import like_spectra
from tests.runs.peaks import SIGMA, assert_recovered, dataset, one_channel, peaks


def row(gaps, **options):
    """Peaks so many σ apart, in one channel unless `options` say otherwise."""
    times = 60 + SIGMA * np.cumsum([0, *gaps])
    truth = peaks(times, **{"channels": 1, "scans": int(times[-1]) + 70} | options)
    return truth.but(areas=20 * truth.areas)


def test_a_row_of_touching_peaks_in_one_channel_is_resolved():
    truth = row([4, 5, 3.5, 4, 6, 3.5, 4, 5, 4, 3.5, 5])
    assert_recovered(rcp.fit(truth.data()), truth)


def test_small_peaks_between_large_ones_are_not_taken_for_noise():
    truth = row([8] * 10)
    truth.areas[:, 1::2] /= 30
    assert_recovered(rcp.fit(truth.data()), truth)


def test_a_shoulder_is_a_compound():
    truth = row([2.8, 30]).but(tail=0.3)
    truth.areas[:, 1] /= 4
    assert_recovered(rcp.fit(truth.data()), truth, rtol=0.08)


def test_an_absent_peak_does_not_take_its_neighbour():
    truth = row([5, 4, 5, 30])
    truth.areas[1, 1] = truth.areas[3, 2] = 0
    assert_recovered(rcp.fit(truth.data()), truth)


def test_a_long_series_is_taught_by_some_of_its_runs():
    truth = row([4, 5, 4], samples=30)
    assert_recovered(rcp.fit(truth.data()), truth)


def test_a_peak_that_widens_with_its_amount_is_one_compound():
    truth = row([40])
    z = (np.arange(truth.scans)[:, None] - truth.centres[:, None]) / SIGMA
    load = truth.areas[:, None] / truth.areas.max()
    profiles = np.exp(-0.5 * (z / (1 + (z > 0) * 1.5 * load)) ** 2)
    profiles *= truth.areas[:, None] / profiles.sum(axis=1, keepdims=True)
    noise = np.random.default_rng(0).normal(size=(len(z), 1, truth.scans))
    model = rcp.fit(dataset(profiles.sum(axis=2)[:, None] + noise))
    np.testing.assert_allclose(model.areas, truth.areas, rtol=0.05)


def test_a_peak_with_no_top_or_shoulder_is_split_off_where_peaks_are_regular():
    truth = row([20, 20, 20, 2.2, 20], samples=8)
    truth.areas[:, 4] /= 5
    model = rcp.fit(truth.data())
    assert_recovered(model, truth, rtol=0.2)
    # The data hardly fix the line between the two, which moves all the lesser's areas alike.
    assert np.all(np.abs(model.areas - truth.areas)[:, 3:5] < 2.5 * model.area_errors[:, 3:5])
    assert np.ptp((model.areas / truth.areas)[:, 4]) < 0.1


def test_a_tail_that_follows_its_peak_is_not_split_off():
    truth = row([20, 20, 20, 2.2, 20], samples=8)
    truth.areas[:, 4], truth.centres[:, 4] = (
        truth.areas[:, 3] / 5,
        truth.centres[:, 3] + 2.2 * SIGMA,
    )
    areas = np.add.reduceat(truth.areas, [0, 1, 2, 3, 5], axis=1)
    np.testing.assert_allclose(rcp.fit(truth.data()).areas, areas, rtol=0.02)


def test_crowded_peaks_of_a_diode_array_are_quantified_as_well_as_they_were_learnt():
    truth = like_spectra.run(104, like_spectra.KINDS["Diode array, 5 σ apart"])
    found, right, *_ = like_spectra.score(truth, rcp.fit(truth.data))
    assert found >= 29 and right >= 28


def test_a_neighbour_grows_no_bump_under_a_peak_whose_spectrum_bends():
    bands = np.exp(-0.5 * ((np.arange(150)[:, None] - [0, 70]) / [20, 25]) ** 2)
    spectra = bands @ [[1, 1], [0.35, 0.25]]
    truth = peaks((150, 190), channels=150).but(sigma=9.0, tail=1)
    truth = truth.but(spectra=spectra / np.linalg.norm(spectra, axis=0))
    truth = truth.but(areas=np.outer([1, 1.1, 1.2, 1.3, 1.4], [3e5, 1.5e6]))
    clean = truth.clean()
    stray = clean * (1 - 0.1 * (clean / clean.max()) ** 2)
    model = rcp.fit(dataset(stray + np.random.default_rng(0).normal(20, 1, clean.shape)))
    assert model.A.shape[1] == 2
    np.testing.assert_allclose(model.areas[:, 0], truth.areas[:, 0], rtol=0.04)


@pytest.mark.parametrize("share", [0.8, 1, 1.25])
def test_a_shape_that_never_changes_is_no_evidence_of_two_compounds(share):
    truth = one_channel([100, 200, 300, 307, 400, 500], 4, np.full(6, 3000), 600)
    truth.areas[:, 3] = share * truth.areas[:, 2]
    assert rcp.fit(truth.data()).areas.shape == (4, 5)
