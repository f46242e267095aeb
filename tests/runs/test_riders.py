"""Low peaks on the tail of a far higher one."""

import numpy as np
import pytest
from scipy.stats import norm

import rcp
from tests.runs.peaks import dataset, one_channel

pytestmark = pytest.mark.filterwarnings("error")
TIME = np.arange(600.0)


def solvent(length, power):
    """Its tail falls as a power of time, as no template's does."""
    return 1e5 * norm.cdf(TIME, 100, 3) * (1 + (TIME - 100).clip(0) / length) ** -power


@pytest.mark.parametrize(("length", "power", "at"), [(20, 3, 160), (10, 2, 150), (60, 6, 170)])
@pytest.mark.parametrize("spectrum", [[1.0], [0.8, 0.6]])
def test_a_rider_is_skimmed_off_a_solvents_tail(length, power, at, spectrum):
    tail = solvent(length, power)
    truth = one_channel([at, 450], [4, 4], [3 * tail[at], 5000], len(TIME))
    truth = truth.but(spectra=np.outer(spectrum, [1, 1]), tail=0.5)
    model = rcp.fit(dataset(truth.measured() + np.outer(spectrum, tail)))
    np.testing.assert_allclose(model.areas[:, 1:], truth.areas, rtol=0.04)
    assert model._run.parted[1]


def test_a_rider_reads_the_same_in_a_run_that_lacks_its_host():
    tail = solvent(20, 3)
    truth = one_channel([160, 450], [4, 4], [3 * tail[160], 5000], len(TIME))
    hosts = np.multiply.outer([1, 0, 2, 0.5], tail[None])
    model = rcp.fit(dataset(truth.measured() + hosts))
    np.testing.assert_allclose(model.areas[:, 1:], truth.areas, rtol=0.05)


def test_the_error_of_a_rider_grows_with_the_tail_under_it():
    tail = solvent(20, 3)
    truth = one_channel([160], [4], [3 * tail[160]], len(TIME), samples=2)
    model = rcp.fit(dataset(truth.measured() + np.multiply.outer([1, 0.2], tail[None])))
    assert model.area_errors[0, 1] > 2 * model.area_errors[1, 1]


def test_a_low_peak_keeps_its_own_tail_before_a_high_one():
    truth = one_channel([200, 240], [4, 3], [1000, 1e6], len(TIME))
    low = truth.but(areas=truth.areas * [1, 0], tail=2.0)
    model = rcp.fit(dataset(low.measured() + truth.but(areas=truth.areas * [0, 1]).clean()))
    np.testing.assert_allclose(model.areas, truth.areas, rtol=0.04)


@pytest.mark.parametrize("gap", [45, 55])
def test_a_rider_keeps_a_slow_tail_like_its_hosts(gap):
    truth = one_channel([200, 200 + gap, 500], [4, 4, 4], [1e5, 2e3, 1e4], len(TIME))
    slow = truth.but(areas=0.15 * truth.areas, tail=4.0)
    model = rcp.fit(
        dataset(truth.but(areas=0.85 * truth.areas, tail=0.5).measured() + slow.clean())
    )
    np.testing.assert_allclose(model.areas, truth.areas, rtol=0.08)


def test_a_broad_peak_keeps_its_front_in_the_runs_that_lack_its_host():
    truth = one_channel([200, 232, 450], [4, 4, 4], [1e5, 1000, 5000], len(TIME), samples=6)
    truth = truth.but(tail=1.5, sigma=np.array([4, 9, 4]))
    truth.areas[3:, 0] = 0
    model = rcp.fit(truth.data())
    np.testing.assert_allclose(model.areas[3:, 1], truth.areas[3:, 1], rtol=0.02)
