import numpy as np
import pytest
from scipy import stats

from rcp.chemistry.calibration.outliers import outliers
from rcp.chemistry.calibration.regression import back_calculated, fit_line, half_width, limits

X = np.array([1, 2, 4, 6, 8, 10.0])
UNKNOWN = np.full(len(X), np.nan)


def noisy(x, rng, constant=0.01, share=0.01):
    return 0.3 + 7 * rng.normal(x, np.hypot(constant, share * x))


def test_the_line_is_numpy_s_under_the_same_weights():
    y = noisy(X, np.random.default_rng(0))
    line = fit_line(X, y, UNKNOWN)
    coefs, cov = np.polyfit(X, y, 1, w=1 / np.hypot(line.floor, line.spread * X), cov="unscaled")
    assert [line.slope, line.intercept] == pytest.approx(coefs)
    own = [line.slope_error**2, line.covariance, line.intercept_error**2]
    assert own == pytest.approx([cov[0, 0], cov[0, 1], cov[1, 1]])


def test_with_equal_errors_the_interval_and_limits_are_the_textbook_s():
    y = 0.3 + 7 * X
    line = fit_line(X, y, np.full(len(X), 0.5))
    leverage = 1 / len(X) + (np.array([5, 0]) - X.mean()) ** 2 / np.sum((X - X.mean()) ** 2)
    at_five, at_zero = 0.5 / 7 * np.sqrt(1 + leverage)
    assert half_width(line, np.array(5.0)) == pytest.approx(stats.t(4).ppf(0.975) * at_five)
    assert limits(line) == pytest.approx((3.3 * at_zero, 10 * at_zero))


@pytest.mark.parametrize(("constant", "share"), [(0.1, 0), (0, 0.03), (0.05, 0.05)])
def test_intervals_hold_the_truth_and_sound_standards_stay(constant, share):
    rng, truth, held, lost = np.random.default_rng(1), np.array([1, 3, 10.0]), [], []
    for _ in range(100):
        y = noisy(X, rng, constant, share)
        lost.append(outliers(X, y, UNKNOWN).any())
        line = fit_line(X, y, UNKNOWN)
        found = back_calculated(line, noisy(truth, rng, constant, share))
        held.append(np.abs(found - truth) < half_width(line, found))
    assert 0.9 < np.mean(held) < 0.985 and np.mean(held, axis=0).min() > 0.8
    assert np.mean(lost) < 0.04


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_units_do_not_matter(unit):
    y = noisy(X, np.random.default_rng(2))
    plain, scaled = fit_line(X, y, UNKNOWN), fit_line(X * unit, y / unit, UNKNOWN)
    assert np.divide(limits(scaled), unit) == pytest.approx(limits(plain))


@pytest.mark.parametrize("factor", [0, 0.5, 2, 10])
@pytest.mark.parametrize("wrong", range(len(X)))
def test_a_gross_error_is_found_wherever_it_lies(wrong, factor):
    y = noisy(X, np.random.default_rng(wrong), 0.003, 0.005)
    y[wrong] *= factor
    assert np.flatnonzero(outliers(X, y, UNKNOWN)).tolist() == [wrong]


def test_two_swapped_labels_do_not_hide_each_other():
    y = noisy(X[[0, 4, 2, 3, 1, 5]], np.random.default_rng(0))
    assert np.flatnonzero(outliers(X, y, UNKNOWN)).tolist() == [1, 4]


def test_precise_replicates_do_not_outvote_another_level():
    x = np.array([0.3, 1, 1, 1.3, 1.3, 1.3])
    y = x * [1.01, 0.99, 0.9901, 1.01, 1.0101, 1.0099]
    assert not outliers(x, y, UNKNOWN).any()
