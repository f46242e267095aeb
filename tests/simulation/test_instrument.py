"""The GC-MS generator, its spectra and its score."""

import numpy as np
import pytest
from scipy.stats import exponnorm

from rcp._errors import InputError
from rcp.simulation.generators import instrument
from rcp.simulation.generators.instrument import (
    SCAN,
    instrument_run,
    instrument_window,
    read_library,
)
from rcp.simulation.metrics import area_errors_of, oracle_areas, worst_area_error

WINDOW = instrument_window(0)


def moments(truth):
    """(K, R) each profile's standard deviation and skewness."""
    weights, time = SCAN * truth.B, truth.time[:, None]
    offsets = time - np.sum(weights * time, axis=1, keepdims=True)
    spread = np.sqrt(np.sum(weights * offsets**2, axis=1))
    return spread, np.sum(weights * offsets**3, axis=1) / spread**3


def test_areas_are_counts_times_seconds_above_the_background():
    assert WINDOW.data.shape == (351, 72, 16)
    assert WINDOW.A.sum(axis=0) == pytest.approx(1)
    measured = SCAN * (WINDOW.data - WINDOW.background).sum(axis=(0, 1))
    assert measured == pytest.approx(WINDOW.areas.sum(axis=1), rel=0.02)
    assert np.abs(WINDOW.time[WINDOW.B.argmax(axis=1)] - WINDOW.apexes).max() < 0.55 * SCAN


def test_noise_has_a_shot_and_a_proportional_part_and_a_threshold():
    signal = np.stack([WINDOW.signal(k) for k in range(16)], axis=2)
    z = (WINDOW.data - signal) / np.sqrt(20 * signal + (0.02 * signal) ** 2)
    for low, high in [(600, 1e4), (1e5, np.inf)]:
        part = z[(low < signal) & (signal < high)]
        assert (part.mean(), part.std()) == pytest.approx((0, 1), abs=0.03)
    assert WINDOW.data[WINDOW.data > 0].min() == 150
    assert np.sum(WINDOW.background_spectrum > 40) == 35


@pytest.mark.parametrize("tail", [0.15, 1.3])
def test_peaks_are_scipys_exponentially_modified_gaussians(tail):
    z, rate = SCAN * np.arange(-30, 80), np.array([1 / tail])
    (mode,) = instrument._mode(rate)
    profile = instrument._profiles(z[:, None], rate, np.zeros(1))[:, 0]
    assert profile == pytest.approx(exponnorm.pdf(z + mode, tail), abs=1e-6)
    assert exponnorm.pdf(mode + np.array([-1e-3, 0, 1e-3]), tail).argmax() == 1


def test_overload_widens_delays_and_fronts_the_major_alone():
    loaded, k = instrument_window(0, lean=1), WINDOW.areas[:, 0].argmax()
    (spread, skew), (loaded_spread, loaded_skew) = moments(WINDOW), moments(loaded)
    assert 1.15 < loaded_spread[k, 0] / spread[k, 0] < 1.35
    assert 0.7 < loaded.apexes[k, 0] - WINDOW.apexes[k, 0] < 1.6
    assert loaded_skew[k, 0] < 0 < skew[k, 0]
    assert loaded_spread[:, 2] == pytest.approx(spread[:, 2], rel=1e-2)


def test_a_run_has_absent_compounds_which_may_drift_in_their_own_way():
    library = np.eye(40) + 0.1
    calm, loose = (instrument_run(1, 40, 10, 200, drift, library) for drift in (0, 3))
    assert calm.data.shape == (40, 533, 10)
    assert len(set(calm.A.argmax(axis=0))) == 40
    assert np.mean(calm.areas == 0) == pytest.approx(0.1, abs=0.04)
    moves = (loose.apexes - calm.apexes) / calm.widths
    assert 2.9 < np.abs(moves).max() <= 3
    assert np.array_equal(calm.data, instrument_run(1, 40, 10, 200, 0, library).data)


def test_the_oracle_is_weighted_least_squares():
    signal = WINDOW.signal(3)
    deviation = np.sqrt(instrument.noise_variance(signal))
    kept = signal > 150 + 2 * deviation
    design = (WINDOW.A[:, None] * WINDOW.B[3] / deviation[..., None])[kept]
    peaks = ((WINDOW.data - WINDOW.background)[..., 3] / deviation)[kept]
    areas = oracle_areas(WINDOW)
    assert areas[3] == pytest.approx(np.linalg.lstsq(design, peaks)[0])
    assert area_errors_of(WINDOW, WINDOW.A, areas, WINDOW.apexes).max() < 0.03


def test_the_score_forgives_order_and_slope_and_nothing_else():
    A, areas, apexes = WINDOW.A[:, ::-1], WINDOW.areas[:, ::-1] * [2, 3, 4], WINDOW.apexes[:, ::-1]
    assert area_errors_of(WINDOW, A, areas, apexes) == pytest.approx(0, abs=1e-12)
    late, unlike = apexes + np.array([5, 0, 0]), np.c_[A[::-1, 0], A[:, 1:]]
    for wrong in [
        (A, areas, late),
        (unlike, areas, apexes),
        (A[:, 1:], areas[:, 1:], apexes[:, 1:]),
    ]:
        assert np.isinf(area_errors_of(WINDOW, *wrong)).tolist() == [False, False, True]
    assert worst_area_error(WINDOW, unlike, WINDOW.B[..., ::-1], areas) == 1

    areas[0, 2] = np.nan
    missed = WINDOW.areas[0, 0] / np.linalg.norm(WINDOW.areas[:, 0])
    assert area_errors_of(WINDOW, A, areas, apexes)[0] == pytest.approx(missed)


def test_one_component_serves_one_of_two_isomers():
    truth = instrument_window(0, (1e6, 1e6), library=np.ones((20, 2)))
    errors = area_errors_of(truth, truth.A[:, 1:], truth.areas[:, 1:], truth.apexes[:, 1:])
    assert errors == pytest.approx([np.inf, 0])


def test_both_kinds_of_library_give_the_same_spectra(tmp_path):
    msp = "Name: a\nNum Peaks: 4\n43 9; 50 1; 57.1 1; 399.5 2\nName: light\nNum Peaks: 1\n18 1\n"
    (tmp_path / "a.msp").write_text(msp, encoding="utf-8")
    np.savez(tmp_path / "a.npz", mz=[43, 50, 57, 399], spectra=[[9, 1, 1, 2], [1, 0, 0, 0]])
    expected = np.zeros((351, 1))
    expected[[0, 7, 349], 0] = 0.25, 0.25, 0.5
    for name in ("a.msp", "a.npz"):
        assert read_library(tmp_path / name) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"spectra": [[1]]}, "needs the numeric arrays"),
        ({"mz": [60, 61], "spectra": [[1], [1]]}, "a row to a spectrum"),
        ({"mz": [60], "spectra": [[np.nan]]}, "not finite"),
        ({"mz": [18], "spectra": [[1]]}, "no spectrum has an ion"),
    ],
)
def test_a_bad_library_is_refused(tmp_path, arrays, message):
    np.savez(tmp_path / "bad.npz", **arrays)
    with pytest.raises(InputError, match=f"bad.npz: .*{message}"):
        read_library(tmp_path / "bad.npz")
