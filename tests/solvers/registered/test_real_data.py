"""The default solver on measured data; docs/benchmarks.md credits their sources."""

import numpy as np
import pytest

import rcp
from experiments import real_data as measured

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def fitted(real_data):
    return lambda name: rcp.fit(measured.window(real_data, name), 3, **measured.WINDOWS[name][2])


def test_areas_are_linear_in_concentration_and_absent_compounds_have_no_time(real_data, fitted):
    model = fitted("knoevenagel")
    assert measured.linearity(real_data, model.areas).min() >= 0.999
    assert model.unexplained < 0.0067
    known = np.load(real_data / "knoevenagel.npz")["concentrations"][:23]
    assert np.array_equal(np.isnan(model.retention_times[:23]), known == 0)


def test_apexes_over_a_baseline_match_their_marker_ions(fitted):
    model = fitted("gdgt")
    assert model.retention_times == pytest.approx(measured.GDGT_APEXES, abs=5)
    assert model.channels[model.A.argmax(axis=0)].tolist() == [1050, 1036, 1022]
    assert model.unexplained < 0.0078 and model.templates[[0, -1]].max() < 0.05


def test_compounds_with_like_spectra_keep_their_own_peaks(fitted):
    model = fitted("cyanation")
    assert model.unexplained < 0.0041
    assert np.nanmedian(model.retention_times, axis=0) == pytest.approx(
        [3.46, 3.61, 3.75], abs=0.02
    )
    assert model.templates[model.template_times > 3.7, 0].max() < 0.01


def test_coeluting_mixtures_are_quantified(real_data):
    draws = [measured.mixtures(real_data, seed, 0.02) for seed in range(8)]
    errors = [
        measured.concentration_error(rcp.fit(data, 3).areas, truth) for data, truth, _ in draws
    ]
    assert np.median(errors) <= 0.016
