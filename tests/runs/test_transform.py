"""New runs, quantified with a model of whole runs."""

import re

import numpy as np
import pytest

import rcp
from tests.runs.peaks import WIDTH, assert_recovered, dataset, peaks


@pytest.fixture
def new(truth):
    """Three runs of the same compounds, at other amounts and times."""
    new = peaks(samples=3, seed=1)
    new.areas[0, 5] = 0
    return new.but(spectra=truth.spectra, centres=new.centres + WIDTH * np.array([[-1], [0], [2]]))


def test_new_runs_get_their_areas_and_no_flag(model, new):
    result = model.transform(new.data(seed=1))
    assert_recovered(result, new)
    np.testing.assert_array_equal(result.A, model.A)
    assert np.isfinite(result.area_errors).all() and not any(result.flags)


@pytest.mark.filterwarnings("ignore::rcp.FitWarning")
def test_only_the_sample_with_a_foreign_peak_is_flagged(model, new):
    values = new.measured(seed=1)
    values[1] += 0.3 * peaks([300], samples=1, seed=2).clean()[0]
    result = model.transform(dataset(values))
    assert [bool(flag) for flag in result.flags] == [False, True, False]
    where = re.search(r"a peak near ([\d.]+) that the model lacks", result.flags[1])
    assert float(where[1]) == pytest.approx(300, abs=WIDTH)
    assert_recovered(result, new)


def test_a_compound_beyond_the_end_of_a_run_is_not_detected(model, new):
    with pytest.warns(rcp.FitWarning, match="covers only part"):
        result = model.transform(dataset(new.measured(seed=1)[:, :, :220]))
    np.testing.assert_allclose(result.areas[:, :4], new.areas[:, :4], rtol=0.05)
    assert np.isnan(result.retention_times[:, 4:]).all()


def test_the_fitted_runs_get_the_areas_of_the_fit(model, truth):
    held = truth.areas > 0
    again = model.transform(truth.data())
    np.testing.assert_allclose(again.areas[held], model.areas[held], rtol=1e-3)
