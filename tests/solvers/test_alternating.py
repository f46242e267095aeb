import numpy as np
import pytest
from scipy.optimize import nnls

import rcp
from rcp.solvers import cp
from rcp.solvers.als.solver import lambda_rule, update_B
from rcp.solvers.alternating import Factors, descend, least_squares
from rcp.solvers.grid import Grid

I, J, K, R = 5, 9, 4, 3


@pytest.fixture(params=["", "ABC"])
def factors(request):
    rng = np.random.default_rng(0)
    grid = Grid.of(rcp.Dataset(rng.normal(0.3, size=(I, J, K))))
    factors = Factors(grid, R, rng, request.param, weights=rng.uniform(0.1, 1, K))
    factors.B = rng.uniform(size=(K, R, J)) ** 3
    return factors


def model(A, B, C):
    return np.einsum("ir,krj,kr->kij", A, np.broadcast_to(B, (K, R, J)), C)


def reference(factors, shape, predict, target):
    """Dense least squares or NNLS, with the design matrix built one unknown at a time."""
    design = np.array([predict(e.reshape(shape)).ravel() for e in np.eye(np.prod(shape))]).T
    solver = nnls if factors.nonnegative else np.linalg.lstsq
    return solver(design, target.ravel())[0].reshape(shape)


def settle(update):
    # One call of HALS only moves towards the constrained minimum.
    for _ in range(200):
        update()


def test_a_update_is_weighted_least_squares_with_unit_columns(factors):
    w, B, C = np.sqrt(factors.weights)[:, None, None], factors.B, factors.C
    A = reference(factors, (I, R), lambda A: w * model(A, B, C), w * factors.M)
    settle(factors.update_A)
    assert model(factors.A, B, factors.C) == pytest.approx(model(A, B, C), abs=1e-7)
    assert np.linalg.norm(factors.A, axis=0) == pytest.approx(1)


def test_c_update_is_least_squares(factors):
    C = reference(factors, (K, R), lambda C: model(factors.A, factors.B, C), factors.M)
    settle(factors.update_C)
    np.testing.assert_allclose(factors.C, C, atol=1e-7)


def test_shared_b_update_is_weighted_least_squares(factors):
    w = np.sqrt(factors.weights)[:, None, None]
    B = reference(factors, (1, R, J), lambda B: w * model(factors.A, B, factors.C), w * factors.M)
    settle(lambda: cp.update_shared_B(factors))
    np.testing.assert_allclose(factors.B, B, atol=1e-7)


def test_coupled_b_update_solves_equation_8(factors):
    warped = np.random.default_rng(1).normal(size=(K, R, J))
    lambdas = np.array([0, 0.01, 1, 100])
    root = np.sqrt(lambdas)[:, None, None]
    B = reference(
        factors,
        (K, R, J),
        lambda B: np.hstack([model(factors.A, B, factors.C), root * B]),
        np.hstack([factors.M, root * warped]),
    )
    settle(lambda: update_B(factors, warped, lambdas))
    np.testing.assert_allclose(factors.B, B, atol=1e-7)


def test_normalising_b_leaves_the_model_as_it_was(factors):
    factors.B[0, 0] = 0
    before = model(factors.A, factors.B, factors.C)
    factors.normalise_B()
    assert model(factors.A, factors.B, factors.C) == pytest.approx(before)
    assert factors.B.max(axis=-1).ravel().tolist() == [0] + [1] * (K * R - 1)


def test_cost_and_lambda_follow_from_the_plain_residual(factors):
    residuals = np.sum((factors.M - model(factors.A, factors.B, factors.C)) ** 2, axis=(1, 2))
    total = factors.weights @ np.sum(factors.M**2, axis=(1, 2))
    assert factors.cost() == pytest.approx(factors.weights @ residuals / total)
    sizes = np.sum(factors.B**2, axis=(1, 2))
    assert lambda_rule(factors, factors.B, 0.3) == pytest.approx(0.3 * residuals / sizes)
    assert np.isfinite(lambda_rule(factors, 0 * factors.B, 1e300)).all()


@pytest.mark.parametrize("nonnegative", [True, False])
def test_an_undetermined_unknown_keeps_its_value(nonnegative):
    x = least_squares(np.diag([2.0, 0]), np.array([[6.0], [0]]), np.full((2, 1), 5.0), nonnegative)
    assert x.ravel() == pytest.approx([3, 5])


def test_descent_stops_when_the_cost_settles_or_at_max_iter():
    costs = [1, 0.5, 0.4999, 0.1]
    settled, cut = descend(costs, 9, 1e-3, ""), descend(costs, 2, 1e-3, "")
    assert (settled.history, settled.converged) == (costs[:3], True)
    assert (cut.history, cut.converged) == (costs[:2], False)
