"""Windows whose spectra share their channels, with correlated noise and peaks that tail."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import rcp
from experiments import diode_array
from experiments.diode_array import diode_array_window
from experiments.measuring import covered
from rcp._linalg import cosines
from rcp.simulation.metrics import calibration_error

pytestmark = pytest.mark.filterwarnings("error")


def matched(truth, data=None, **options):
    """The areas and their errors, in the truth's order."""
    model = rcp.fit(truth.data if data is None else data, 3, **options)
    order = linear_sum_assignment(cosines(truth.A, model.A), maximize=True)[1]
    return model.areas[:, order], model.area_errors[:, order]


def worst_error(truth, data=None, **options):
    return max(map(calibration_error, truth.areas.T, matched(truth, data, **options)[0].T))


def test_a_trace_does_not_become_a_copy_of_the_major_peak():
    assert worst_error(diode_array_window(7, (1000, 30, 1))) < 0.03


def test_compounds_of_one_size_are_unmixed_where_the_sketch_fails():
    assert worst_error(diode_array_window(23, (1, 1, 1))) < 0.04


def test_a_narrow_major_peak_is_not_taken_for_counting_noise(monkeypatch):
    monkeypatch.setattr(diode_array, "SIGMA", 1.8)
    monkeypatch.setattr(diode_array, "SPACING", 2.7)
    assert worst_error(diode_array_window(103, (1000, 30, 1)), warp="affine", starts=1) < 0.03


def test_missing_scans_at_a_major_peak_add_nothing_to_its_area():
    truth = diode_array_window(5, (100, 10, 1))
    data = truth.data.copy()
    data[:, 48:50, 3] = np.nan
    assert worst_error(truth, data, warp="affine", starts=1) < 0.03


@pytest.mark.parametrize("seed", [17, 13], ids=["a spectrum rests on zero", "the tailing varies"])
def test_the_intervals_allow_for_signal_passed_between_compounds(seed):
    truth = diode_array_window(seed, (1000, 30, 1))
    areas, errors = matched(truth)
    assert covered(areas, errors, truth.areas) > 0.9
    assert np.max(errors / areas.mean(axis=0)) < 0.03
