import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from rcp.solvers.als.aligner import Aligner, Interpolation, structured_mean, unwarp
from rcp.warps import Exponential

T = np.linspace(0, 1, 40)
TEMPLATES = np.exp(-0.5 * ((T - np.array([[0.35], [0.6]])) / 0.1) ** 2)
BETA = np.array([[-2.03, 1.11], [0.0, -0.47], [0.77, 3.21]])


def warp(template, beta):
    return np.interp(Exponential()(np.array([beta]), T), T, template)


def warp_all(templates, beta):
    return np.array([list(map(warp, templates, row)) for row in np.broadcast_to(beta, (3, 2))])


CURVES = warp_all(TEMPLATES, BETA) + np.random.default_rng(0).normal(0, 0.01, (3, 2, 40))


@pytest.mark.parametrize("beta", [BETA, BETA[:, :1], 8 * np.sign(BETA)])
def test_warping_is_linear_interpolation_at_equation_7(beta):
    templates = TEMPLATES + T
    assert Interpolation.at(beta, 2, 40)(templates) == pytest.approx(warp_all(templates, beta))


@pytest.mark.parametrize("beta", [BETA, BETA[:, :1]])
def test_structured_mean_equals_dense_least_squares(beta):
    found = structured_mean(CURVES, Interpolation.at(beta, 2, 40))
    for r in range(2):
        P = np.array([warp_all([unit, unit], beta)[:, r].ravel() for unit in np.eye(40)]).T
        assert found[r] == pytest.approx(np.linalg.lstsq(P, CURVES[:, r].ravel())[0], abs=1e-5)


def test_structured_mean_bridges_points_that_no_warp_reaches():
    P = Interpolation.at(np.full((1, 1), 8.0), 1, 40)
    assert structured_mean(np.full((1, 1, 40), 2.0), P) == pytest.approx(2)


def test_best_curve_is_the_unwarped_curve_with_the_lowest_residual():
    aligner = Aligner(TEMPLATES, BETA / 2)
    aligner.take_best_curve(CURVES)
    options = unwarp(CURVES, BETA / 2)
    costs = [np.sum((CURVES - warp_all(option, BETA / 2)) ** 2, axis=(0, 2)) for option in options]
    assert np.array_equal(aligner.templates, options[np.argmin(costs, axis=0), [0, 1]])


@pytest.mark.parametrize("warps", [2, 1])
def test_grid_then_golden_search_finds_the_global_minimum(warps):
    aligner = Aligner(TEMPLATES, np.zeros((3, warps)))
    aligner.grid_search(CURVES)
    aligner.golden_search(CURVES, 30)
    for k, r in np.ndindex(3, warps):

        def cost(beta, k=k, components=(r,) if warps == 2 else (0, 1)):
            return sum(np.sum((CURVES[k, s] - warp(TEMPLATES[s], beta)) ** 2) for s in components)

        rough = min(np.linspace(-8, 8, 801), key=cost)
        best = minimize_scalar(cost, bounds=(rough - 0.02, rough + 0.02), method="bounded")
        assert aligner.beta[k, r] == pytest.approx(best.x, abs=1e-3)


def test_no_step_raises_the_residual():
    aligner = Aligner(CURVES[0], np.zeros((3, 2)))
    steps = [aligner.grid_search, lambda c: aligner.golden_search(c, 2), aligner.take_mean] * 5
    costs = []
    for step in steps:
        step(CURVES)
        costs.append(aligner.criterion(CURVES).sum())
    assert np.diff(costs).max() < 1e-9
