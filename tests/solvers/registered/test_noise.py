"""The noise that the solver learns, and fits of data whose noise is not equal."""

import numpy as np
import pytest
from scipy.signal import lfilter

import rcp
from experiments.benchmark_answers import covered, suggested
from experiments.measuring import simulated
from rcp.simulation.generators import instrument
from rcp.simulation.metrics import area_errors_of, eps_b, match_compounds, oracle

pytestmark = pytest.mark.filterwarnings("error")


def window(seed, areas=(1e8, 3e6, 1e5), **changes):
    truth = instrument.instrument_window(seed, areas, **changes)
    return truth, rcp.Dataset(truth.data, truth.time)


def errors(truth, model):
    return area_errors_of(truth, model.A, model.areas, model.retention_times)


@pytest.fixture(scope="module")
def fitted():
    truth, data = window(0)
    return truth, data, rcp.fit(data, 3, baseline=True)


def clean(truth):
    return np.einsum("ir,kjr,kr->ijk", truth.A, truth.B, truth.C)


@pytest.mark.parametrize(("lean", "within"), [(0, 0.05), (1, 0.1)])
def test_a_trace_is_measured_beside_a_peak_a_thousand_times_its_size(lean, within):
    for seed in range(1, 4):
        truth, data = window(seed, lean=lean)
        model = rcp.fit(data, 3, baseline=True)
        assert errors(truth, model).max() < within and not any(model.flags)


def test_the_instruments_noise_is_reported_and_saved(fitted, tmp_path):
    fitted[2].save(tmp_path)
    for noise in fitted[2].noise, rcp.load_model(tmp_path).noise:
        assert noise.gain == pytest.approx(instrument.GAIN, rel=0.2)
        assert noise.proportional == pytest.approx(instrument.PROPORTIONAL_NOISE, rel=0.2)
        assert noise.threshold == pytest.approx(instrument.THRESHOLD, rel=0.05)
        strong = fitted[0].background_spectrum > 500
        expected = np.sqrt(instrument.noise_variance(fitted[0].background_spectrum[strong] * 1.1))
        assert np.median(noise.floor[strong].mean(axis=1) / expected) == pytest.approx(1, abs=0.15)


def test_equal_noise_is_reported_as_such():
    truth = simulated(0)
    noise = rcp.fit(truth.data, 3).noise
    assert (noise.gain, noise.proportional, noise.threshold) == (0, 0, 0)
    assert noise.floor == pytest.approx(truth.sigma, rel=0.08) and not np.ptp(noise.floor, 0).any()


def test_intervals_hold_under_an_instruments_noise():
    shares = []
    for seed in range(5):
        truth, data = window(seed, (1e7, 1e6, 1e5))
        model = rcp.fit(data, 3, baseline=True)
        compounds, components = match_compounds(truth, model.A, model.retention_times)
        shares.append(
            covered(
                model.areas, model.area_errors, truth.areas[:, compounds[np.argsort(components)]]
            )
        )
    assert 0.88 <= np.mean(shares) <= 0.995


def test_a_new_sample_gets_the_same_trace_and_errors_alone_as_in_the_fit(fitted):
    truth, data, model = fitted
    batch, alone = (
        model.transform(rcp.Dataset(s, truth.time)) for s in (data.slices, data.slices[:1])
    )
    assert errors(truth, batch).max() < 0.05 and not any(batch.flags)
    assert alone.areas[0] == pytest.approx(batch.areas[0], rel=1e-3)
    assert alone.area_errors[0] == pytest.approx(batch.area_errors[0], rel=0.02)
    assert batch.area_errors == pytest.approx(model.area_errors, rel=0.3)


def test_a_foreign_trace_is_flagged_under_a_major_peaks_noise(fitted):
    truth, data, model = fitted
    foreign = instrument.instrument_window(9, (1e6,)).data[:, :, 0]
    slices = [data.slices[0] + foreign * (foreign > 8000), data.slices[1]]
    assert list(map(bool, model.transform(rcp.Dataset(slices, truth.time)).flags)) == [True, False]


def test_missing_values_are_weights_of_zero(fitted):
    truth = fitted[0]
    gaps = np.where(np.random.default_rng(0).random(truth.data.shape) < 0.2, np.nan, truth.data)
    assert errors(truth, rcp.fit(rcp.Dataset(gaps, truth.time), 3, baseline=True)).max() < 0.05


@pytest.mark.parametrize("options", [{"warp": "shift"}, {"warp": "exponential"}], ids=str)
def test_a_named_family_keeps_the_trace(fitted, options):
    model = rcp.fit(fitted[1], 3, baseline=True, **options)
    assert model.warp == options["warp"] and errors(fitted[0], model).max() < 0.05


def test_noisy_wavelengths_do_not_spoil_the_quiet_ones():
    truth, levels = simulated(0), np.geomspace(100, 1, 15)
    model = rcp.fit(clean(truth) + (truth.data - clean(truth)) * levels[:, None, None], 3)
    assert model.noise.floor.mean(axis=1) == pytest.approx(truth.sigma * levels, rel=0.15)
    assert eps_b(truth.B, model.B) < 20 * eps_b(truth.B, oracle(truth))


def test_intervals_hold_under_correlated_noise_and_no_shape_change_is_seen():
    shares = []
    for seed in range(6):
        truth = simulated(seed)
        noise = lfilter([0.6], [1, -0.8], truth.data - clean(truth), axis=1)
        model = rcp.fit(clean(truth) + noise, 3, warp="exponential")
        shares.append(
            covered(model.areas, model.area_errors, truth.C * np.trapezoid(truth.B, axis=1))
        )
        assert model.coupling == "hard"
    assert np.mean(shares) >= 0.88


def test_the_rank_counts_a_trace():
    assert suggested(window(0, (1e8, 1e5), samples=6)[1], 3, baseline=True, starts=1) == 2
