"""Haas et al.'s aldehyde mixtures, as whole runs; docs/benchmarks.md credits them."""

import numpy as np
import pytest

import rcp
from experiments.whole_runs import aldehydes


@pytest.mark.filterwarnings("ignore::rcp.FitWarning")
def test_each_aldehyde_is_one_column_that_follows_its_concentration(real_data):
    path = real_data / "runs" / "knoevenagel_mixtures.npz"
    model = rcp.fit(rcp.load(path), jobs=1)
    errors, columns = aldehydes(path, model.areas, model.retention_times)
    assert columns.tolist() == [1, 1, 1]
    np.testing.assert_array_less(errors, [0.015, 0.015, 0.03])
    # The solvent front and the gradient's bumps give rows too, but not without a doubt.
    assert model.A.shape[1] <= 40 and model._run.doubts.count("") <= 8
