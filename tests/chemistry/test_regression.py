import numpy as np
import pytest
from scipy import optimize, stats

from experiments.benchmark_chemistry import DESIGNS, simulated_calibration
from rcp.chemistry.calibration import curves
from rcp.chemistry.calibration.bootstrap import with_t_factors
from rcp.chemistry.calibration.outliers import outliers
from rcp.chemistry.calibration.regression import back_calculated, fit_line, interval, limits
from rcp.chemistry.calibration.weighting import NONE, PRESCRIBED, SQUARE, plausible

X = np.array([1, 2, 4, 6, 8, 10.0])
UNKNOWN = np.full(len(X), np.nan)
POWERS = {"none": 0, "1/x": 1, "1/x2": 2}


def noisy(x, rng, constant=0.01, share=0.01):
    return 0.3 + 7 * rng.normal(x, np.hypot(constant, share * x))


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("weights", POWERS)
def test_curves_and_intervals_are_numpy_s(weights, degree):
    y, power = noisy(X, np.random.default_rng(0)) - 0.1 * X**2, POWERS[weights]
    line = fit_line(X, y, PRESCRIBED[weights], degree).line
    coefs, cov = np.polyfit(X, y, degree, w=X ** (-power / 2), cov=True)
    assert [line.quadratic, line.slope, line.intercept][-degree - 1 :] == pytest.approx(coefs)
    curve, dof = np.poly1d(coefs), len(X) - degree - 1
    x = optimize.brentq(lambda x: curve(x) - 20, 0, 10)
    scatter, row = np.sum((y - curve(X)) ** 2 / X**power) / dof, np.vander([x], degree + 1)[0]
    half = stats.t(dof).ppf(0.975) * np.sqrt(scatter * x**power + row @ cov @ row)
    half /= curve.deriv()(x)
    assert interval([line], np.array(20.0)) == pytest.approx((x - half, x + half))


@pytest.mark.parametrize("coefs", [(1, 5, -0.2), (0, 1e-12, 1), (9, -2, 1.5), (0, 3, 1e-14)])
def test_a_parabola_is_read_on_its_rising_branch(coefs):
    line = fit_line(X, np.polyval(coefs[::-1], X), NONE, 2).line
    assert back_calculated(line, np.polyval(coefs[::-1], X)) == pytest.approx(X)


@pytest.mark.parametrize("scatter", ["constant", "proportional"])
def test_intervals_hold_the_truth_at_every_level(scatter, monkeypatch):
    """The benchmark measures this more closely. Student's t alone holds 99% at one end."""
    monkeypatch.setattr(curves, "outliers", lambda x, *rest: np.zeros(len(x), bool))  # slow
    rng, x = np.random.default_rng(1), DESIGNS["5 levels, 1 to 20"]
    runs = [simulated_calibration(rng, x, scatter) for _ in range(300)]
    for name in ("auto", "suited"):
        held = np.mean([run[name] for run in runs], axis=0)
        assert held.min() > 0.925 and held.max() < 0.975


@pytest.mark.parametrize("scatter", ["constant", "proportional"])
def test_the_lod_is_the_true_scatter_s_and_sound_standards_stay(scatter):
    rng, x = np.random.default_rng(1), DESIGNS["7 levels, 1 to 100"]
    runs = [simulated_calibration(rng, x, scatter) for _ in range(80)]
    for name in ("auto", "suited"):
        assert np.median([run[f"{name} LOD"] for run in runs]) == pytest.approx(1, abs=0.15)
    assert np.mean([run["lost"] for run in runs]) < 0.02


@pytest.mark.parametrize("degree", [1, 2])
def test_t_is_corrected_alike_in_any_unit_and_order_but_never_under_its_90_percent(degree):
    line = fit_line(X, noisy(X, np.random.default_rng(0)), SQUARE, degree).line
    plain, other = (with_t_factors(line, x, SQUARE, degree) for x in (X, 1e-7 * X[::-1]))
    assert plain.t_factors == other.t_factors
    assert np.divide(other.t_levels, 1e-7) == pytest.approx(plain.t_levels)
    least = stats.t(line.dof).ppf(0.95) / stats.t(line.dof).ppf(0.975)
    assert least - 1e-9 < min(plain.t_factors) < 0.9


def test_many_standards_show_their_scatter_and_few_leave_it_open():
    x, rng = np.repeat([1, 10, 100, 1000.0], 8), np.random.default_rng(0)
    assert plausible(x, noisy(x, rng, 0.1, 0), 1)[0] == NONE
    assert plausible(x, noisy(x, rng, 0, 0.05), 1)[0] == SQUARE
    assert not {NONE, SQUARE} & {*plausible(x, noisy(x, rng, 1, 0.05), 1)}
    assert plausible(X[:3], noisy(X[:3], rng), 1) == [NONE, SQUARE]


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_units_do_not_matter(unit):
    y = noisy(X, np.random.default_rng(2))
    plain, scaled = (
        fit_line(X * u, y / u, plausible(X * u, y / u, 2)[0], 2).line for u in (1, unit)
    )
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


def test_three_close_standards_that_line_up_by_luck_condemn_no_others():
    x, y = np.array([14.6, 15.03, 20.4, 45.42, 55.95]), np.array([4.318, 4.365, 5.094, 13.9, 16.8])
    assert not outliers(x, y, 0.004 * y)[3:].any()
