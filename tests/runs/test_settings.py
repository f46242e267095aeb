"""The threshold, and what a fit with no rank refuses."""

import numpy as np
import pytest

import rcp
from rcp._errors import InputError
from rcp.fitting import whole_runs
from tests.runs.peaks import dataset, peaks


@pytest.fixture
def no_fit(monkeypatch):
    """A refusal is quick if it comes before the first pass over the runs."""
    monkeypatch.setattr(whole_runs.pipeline, "find", lambda *_: pytest.fail("the fit began"))


def test_a_higher_threshold_drops_the_weakest_compounds():
    truth = peaks((60, 150, 240, 330))
    data = truth.but(areas=truth.areas * [1, 0.03, 10, 0.03]).data()
    for threshold, kept in (10, [60, 150, 240, 330]), (150, [60, 240]), (300, [60, 240]):
        run = rcp.fit(data, threshold=threshold)._run
        assert run.times.tolist() == pytest.approx(kept, abs=2)
        assert run.signal_to_noise.min() >= threshold


def test_pure_noise_is_refused():
    noise = np.random.default_rng(0).normal(size=(5, 30, 400))
    with pytest.raises(InputError, match=r"no peak stands 10 times above .* lower the threshold"):
        rcp.fit(dataset(noise))


def test_a_sample_with_too_few_scans_is_named(truth, no_fit):
    values = truth.measured()
    data = rcp.Dataset([values[0], values[1, :, :11]], samples=["whole", "cut"])
    with pytest.raises(InputError, match=r"'cut' has 11 scans.* 12 or more.* give a rank"):
        rcp.fit(data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 2}, "threshold"),
        ({"threshold": np.nan}, "threshold"),
        ({"jobs": 1.5}, "jobs"),
        ({"scheduler": 1}, "scheduler must be an address"),
        ({"solver": "cp"}, "'cp' needs a rank"),
        ({"warp": "bspline"}, "warp applies only to a fit with a rank"),
        ({"baseline": False}, "baseline applies only to a fit with a rank"),
    ],
)
def test_bad_options_are_refused(truth, no_fit, options, message):
    with pytest.raises(InputError, match=message):
        rcp.fit(truth.data(), **options)
