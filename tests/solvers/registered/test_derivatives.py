"""The Gauss–Newton equations against a Jacobian from finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import nnls

from rcp import Dataset
from rcp.solvers.registered import coupling, curvature, optimiser
from rcp.solvers.registered.objective import Metric, Objective, Point, State
from rcp.solvers.registered.problem import Problem
from rcp.solvers.registered.uncertainty import area_gradients
from rcp.warps import FAMILIES, Splines

I, K, R, N = 7, 3, 2, 8


def example(family="affine", shared=False, soft=False, baseline=False, holes=False):
    rng, family = np.random.default_rng(0), FAMILIES[family]()
    slices = [rng.uniform(size=(I, 18 + k)) for k in range(K)]
    if holes:
        slices = [np.where(rng.uniform(size=m.shape) < 0.2, np.nan, m) for m in slices]
    problem = Problem.of(Dataset(slices), (0, 19))
    params = rng.normal(0, 0.5, (K, 1 if shared else R, len(family.scale))) * family.scale
    curves = Splines(rng.uniform(size=(R, N)), -0.5, 1.5)
    state = State(rng.uniform(size=(I, R)), rng.uniform(0.5, 1, (K, R)), params, curves, family)
    metric = Metric(rng.uniform(1, 2, K))
    if soft:
        axes = np.linalg.qr(rng.normal(size=(I, R)))[0]
        metric = Metric(metric.variance, axes, np.eye(R) * rng.uniform(size=(K, 1, R)))
    warp, template = rng.normal(size=(params[0].size,) * 2), rng.normal(size=(R, N, N)) / 5
    problem = problem.with_baseline(2) if baseline else problem
    return Point(Objective(problem, metric, "", warp @ warp.T, template @ template.mT), state)


def derivative(function, point, directions):
    """By every slice's own unknowns, the template coefficients and A's `directions`, in turn."""
    state = point.state
    own = state.C.size + state.params.size

    def at(x):
        step, coefs = x[:own].reshape(K, -1), x[own : own + R * N].reshape(R, N)
        moved = State(
            state.A + np.tensordot(x[own + R * N :], directions, 1),
            state.C + step[:, :R],
            state.params + step[:, R:].reshape(state.params.shape),
            replace(state.curves, coefs=state.curves.coefs + coefs),
            state.family,
        )
        return function(Point(point.objective, moved))

    return np.array([(at(e) - at(-e)) / 2e-6 for e in 1e-6 * np.eye(own + R * N + len(directions))])


def dense(system):
    own = system.own_pull.size
    out = np.zeros((own + len(system.common),) * 2)
    for k, block in enumerate(system.own):
        out[k * len(block) :, k * len(block) :][: len(block), : len(block)] = block
    out[:own, own:] = system.cross.reshape(own, -1)
    out[own:, :own], out[own:, own:] = out[:own, own:].T, system.common
    return out, np.r_[system.own_pull.ravel(), system.common_pull]


def gauss_newton(point, directions):
    objective = point.objective
    residual = derivative(
        lambda p: objective.problem.residual(p.state.A, p.profiles)[0], point, directions
    )
    weighted = np.array([objective.metric.apply(column) for column in residual])
    theta = derivative(lambda p: p.state.params.reshape(K, -1), point, directions)
    coefs = derivative(lambda p: p.state.curves.coefs, point, directions)
    return (
        np.einsum("akij,bkij->ab", residual, weighted)
        + np.einsum("akm,mn,bkn->ab", theta, objective.warp_precision, theta)
        + np.einsum("arm,rmn,brn->ab", coefs, objective.template_precision, coefs)
    )


@pytest.fixture
def free_scales(monkeypatch):
    monkeypatch.setattr(curvature, "_fix_scales", lambda *_: None)


VARIANTS = [{}, {"shared": True}, {"soft": True}, {"baseline": True, "soft": True}]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "variant",
    [*VARIANTS, {"holes": True, "soft": True}, {"holes": True, "baseline": True}],
    ids=str,
)
def test_the_pull_is_half_the_costs_downhill_gradient(family, variant):
    point = example(family, **variant)
    system = curvature.equations(point)
    gradient = derivative(lambda p: p.cost, point, system.directions)
    assert dense(system)[1] == pytest.approx(-gradient / 2, abs=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_the_blocks_are_the_jacobians_gram_matrix(family, variant, free_scales):
    point = example(family, **variant)
    system = curvature.equations(point)
    assert dense(system)[0] == pytest.approx(gauss_newton(point, system.directions), abs=1e-6)


def test_the_few_directions_hold_the_step_of_a_wholly_free_A(free_scales):
    point, every = example(), np.eye(I * R).reshape(-1, I, R)
    system = curvature.equations(point)
    pull = -derivative(lambda p: p.cost, point, every) / 2
    matrix = gauss_newton(point, every)
    step = np.linalg.solve(matrix + 1e-7 * np.eye(len(pull)), pull)[-I * R :]
    basis = system.directions.reshape(-1, I * R)
    assert len(basis) < I * R and step == pytest.approx(step @ basis.T @ basis, abs=1e-4)


def test_eliminating_the_slices_gives_the_dense_solution():
    system = curvature.equations(example())
    matrix, pull = dense(system)
    _, response, reduced = optimiser.eliminate(system, 0.01)
    left = system.common_pull - np.einsum("kq,kqn->n", system.own_pull, response)
    expected = np.linalg.solve(optimiser.damped(matrix, 0.01), pull)[-len(left) :]
    assert np.linalg.solve(reduced, left) == pytest.approx(expected)


@pytest.mark.parametrize("shared", [False, True])
def test_area_gradients_match_finite_differences(shared):
    point = example(shared=shared)
    point = Point(point.objective, point.state.normalised())
    directions, time = curvature.equations(point).directions, point.objective.problem.time
    expected = derivative(
        lambda p: np.linalg.norm(p.state.A, axis=0) * np.trapezoid(p.profiles, time[:, None]),
        point,
        directions,
    )
    own, common = area_gradients(point, directions)
    by_own = expected[: own[:, 0].size].reshape(K, -1, K, R)
    assert own == pytest.approx(np.einsum("kqkr->krq", by_own), abs=1e-6)
    assert common == pytest.approx(expected[own[:, 0].size :].transpose(1, 2, 0), abs=1e-6)


def test_the_soft_metric_inverts_the_residuals_covariance():
    point, noise, variance = example(), np.array([0.5, 1, 2]), np.array([0.3, 4])
    found = coupling.Deviations(noise, variance, variance, 0 * variance, 1, True)
    inverses = coupling.soft_metric(point, found).apply(np.eye(I))
    for inverse, sigma2, c in zip(inverses, noise, point.state.C, strict=True):
        covariance = sigma2 * np.eye(I) + (point.state.A * c**2 * variance) @ point.state.A.T
        assert inverse @ covariance == pytest.approx(np.eye(I), abs=1e-9)


def test_deviations_solve_the_bounded_ridge_problem():
    rng = np.random.default_rng(1)
    A, c, error = (
        np.linalg.qr(rng.normal(size=(I, R)))[0] @ [[1, 0.6], [0, 0.8]],
        np.array([2, 0.5]),
        rng.normal(size=(I, 6)),
    )
    lowest, freedom = np.full((1, R, 6), -0.1), np.full((1, R, 6), 3.0)
    w = coupling._coordinate_descent(
        A.T @ A, c[None, :, None], (A.T @ error)[None], freedom, lowest
    )
    design = np.vstack([A * c, np.eye(R) / np.sqrt(3)])
    expected = [nnls(design, np.r_[e, 0, 0] + design @ [0.1, 0.1])[0] - 0.1 for e in error.T]
    assert pytest.approx(np.array(expected), abs=2e-3) == w[0].T


def test_descent_never_raises_the_cost_and_keeps_its_bounds():
    point = example()
    start = Point(replace(point.objective, nonnegative="ABC"), point.state.normalised())
    descent = optimiser.minimise(start, 50, 1e-6)
    state = descent.point.state
    assert len(descent.costs) > 2 and np.all(np.diff(descent.costs) < 0)
    assert min(state.A.min(), state.C.min(), state.curves.coefs.min()) >= 0
