import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid

from rcp.warps import FAMILIES, Exponential, LogSpline

T = np.linspace(0, 1, 41)
EVERY = [family() for family in FAMILIES.values()] + [LogSpline(0, 3), LogSpline(3, 5)]
every_family = pytest.mark.parametrize("family", EVERY, ids=repr)
shares = st.lists(st.floats(-1, 1), min_size=8, max_size=8).map(np.array)


def within_limits(family, share):
    return share[: len(family.scale)] * family.limits


@every_family
def test_zero_parameters_give_the_identity(family):
    assert family(np.zeros(len(family.scale)), T) == pytest.approx(T, abs=1e-12)


@every_family
@given(share=shares)
def test_warps_increase_and_pinned_ones_keep_their_ends(family, share):
    gamma = family(within_limits(family, share), T)
    assert np.all(np.diff(gamma) > 0)
    if family.pinned:
        assert gamma[[0, -1]] == pytest.approx([0, 1], abs=1e-12)


@every_family
@given(share=shares)
def test_derivatives_match_finite_differences(family, share):
    params = within_limits(family, share)
    gamma, jacobian = family.evaluate(params, T)
    assert gamma == pytest.approx(family(params, T), abs=1e-8)
    for step, derivative in zip(1e-5 * np.eye(len(params)), jacobian, strict=True):
        slope = (family(params + step, T) - family(params - step, T)) / 2e-5
        assert derivative == pytest.approx(slope, abs=1e-6)


@every_family
def test_a_batch_equals_its_members(family):
    rng = np.random.default_rng(0)
    params = rng.normal(size=(3, 2, len(family.scale))) * family.scale
    times = np.sort(rng.uniform(size=(3, 1, 9)))
    gamma, jacobian = family.evaluate(params, times)
    alone = family.evaluate(params[2, 1], times[2, 0])
    assert gamma[2, 1] == pytest.approx(alone[0]) and jacobian[2, 1] == pytest.approx(alone[1])


@every_family
def test_with_free_ends_the_first_parameter_is_a_shift(family):
    params, step = 0.5 * family.scale, 0.1 * np.eye(len(family.scale))[0]
    is_shift = np.allclose(family(params + step, T), family(params, T) + 0.1)
    assert is_shift != family.pinned


@pytest.mark.parametrize("beta", [-3.0, 0.5, 6.0])
def test_the_exponential_map_integrates_its_log_derivative(beta):
    fine = np.linspace(0, 1, 4001)
    integral = cumulative_trapezoid(np.exp(-beta * fine), fine, initial=0)
    expected = integral[::100] / integral[-1]
    assert Exponential()(np.array([beta]), T) == pytest.approx(expected, abs=1e-6)
    # The spline family is linear within each of its 129 quadrature cells.
    curvature = beta**2 / -np.expm1(-abs(beta))
    spline = LogSpline()(np.array([beta, 0, 0, 0]), T)
    assert spline == pytest.approx(expected, abs=curvature / 129**2 / 4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("beta", [-1e6, -800.0, -150.0, 1e-300, 150.0, 1e6])
def test_the_exponential_map_is_finite_and_mirrored_at_any_beta(beta):
    gamma, jacobian = Exponential().evaluate(np.array([beta]), T)
    assert np.isfinite(jacobian).all()
    assert gamma == pytest.approx(1 - Exponential()(np.array([-beta]), 1 - T), abs=1e-8)


def test_degree_zero_is_piecewise_linear_between_its_knots():
    gamma = LogSpline(0, 3)(np.array([1.0, -0.7, 0.4]), T)
    assert np.flatnonzero(np.abs(np.diff(gamma, 2)) > 1e-12).tolist() == [9, 19, 29]
