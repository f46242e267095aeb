"""The Gauss–Newton equations and the linear solves, against finite differences and brute force."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import nnls

from rcp import Dataset
from rcp.solvers.registered.errors.areas import area_errors
from rcp.solvers.registered.learning import coupling, priors
from rcp.solvers.registered.optimiser import curvature
from rcp.solvers.registered.optimiser import descent as optimiser
from rcp.solvers.registered.problem.data import Problem
from rcp.solvers.registered.problem.objective import Objective, Point, State, deviation_covariance
from rcp.solvers.registered.problem.spectra import Sparsity, solve_channels
from rcp.solvers.registered.problem.weights import Entrywise, Separable
from rcp.warps import FAMILIES, Splines

I, K, R, N = 5, 3, 2, 8


def example(family="affine", shared=False, soft=False, baseline=False, entrywise=False, bounds=""):
    rng, family = np.random.default_rng(0), FAMILIES[family]()
    slices = [rng.uniform(size=(I, 12 + k)) for k in range(K)]
    if entrywise:
        slices = [np.where(rng.uniform(size=m.shape) < 0.2, np.nan, m) for m in slices]
    problem = Problem.of(Dataset(slices), (0, 13)).with_baseline(2 * baseline)
    weights = Separable(problem, rng.uniform(1, 2, K), rng.uniform(1, 2, I))
    if entrywise:
        weights = Entrywise(problem, problem.masked(rng.uniform(0.1, 3, problem.data.shape)))
    params = rng.normal(0, 0.5, (K, 1 if shared else R, len(family.scale))) * family.scale
    curves = Splines(rng.uniform(size=(R, N)), -0.5, 1.5)
    sd = rng.uniform(0.1, 1, (K, R, 14)) if soft else None
    w = rng.normal(0, 0.1 * sd) if soft else None
    state = State(rng.uniform(size=(I, R)), rng.uniform(0.5, 1, (K, R)), params, curves, family, w)
    warp, template = rng.normal(size=(params[0].size,) * 2), rng.normal(size=(R, N, N)) / 5
    return Point(Objective(weights, bounds, warp @ warp.T, template @ template.mT, 1.5, sd), state)


class Explicit:
    """Every unknown that the equations name or eliminate, in one vector, and its residuals."""

    def __init__(self, point):
        self.point, state = point, point.state
        self.into, self.change = curvature.rotation_directions(point)
        self.d, self.m = point.objective.problem.baseline_terms, state.params[0].size
        self.sizes = [K * (R + R * self.d + self.m), R * N, len(self.into)]
        self.named = sum(self.sizes)
        self.size = self.named + (0 if point.slack is None else point.slack.size)

    def parts(self, x):
        point, state = self.point, self.point.state
        own, coefs, turn, w = np.split(x, np.cumsum(self.sizes))
        own = own.reshape(K, -1)
        params = state.params + own[:, -self.m :].reshape(state.params.shape)
        curves = replace(state.curves, coefs=state.curves.coefs + coefs.reshape(R, N))
        gamma = state.family(params, point.objective.problem.time[:, None])
        w = 0 if point.slack is None else state.deviations + w.reshape(point.slack.shape)
        profiles = curves(gamma) * (state.C + own[:, :R])[:, :, None] + w
        A = state.A + self.change * turn @ np.eye(R)[self.into]
        baseline = state.A @ own[:, R : -self.m].reshape(K, R, self.d)
        return A, profiles, baseline, params, curves.coefs, w

    def residuals(self, x):
        point, objective, problem = self.point, self.point.objective, self.point.objective.problem
        A, profiles, baseline, params, coefs, w = self.parts(x)
        error = point.fitted()[1] + point.state.A @ point.profiles - A @ profiles
        error = (error - baseline @ problem.basis) * np.sqrt(objective.weights.at())
        data = np.r_[error.ravel(), [] if point.slack is None else (w / point.slack).ravel()]
        warps = params.reshape(K, -1) @ np.linalg.cholesky(objective.warp_precision)
        templates = coefs[:, None] @ np.linalg.cholesky(objective.template_precision)
        return np.r_[data / np.sqrt(objective.inflation), warps.ravel(), templates.ravel()]

    def jacobian(self, function):
        return np.array([(function(e) - function(-e)) / 2e-6 for e in 1e-6 * np.eye(self.size)]).T

    def equations(self):
        """With the deviations eliminated. A rotation's own gradient is zero, as A is optimal."""
        jacobian, n = self.jacobian(self.residuals), self.named
        matrix, gradient = jacobian.T @ jacobian, -jacobian.T @ self.residuals(np.zeros(self.size))
        gradient[n - len(self.into) : n] = 0
        response = np.linalg.solve(matrix[n:, n:], matrix[n:, :n]).T
        return matrix[:n, :n] - response @ matrix[n:, :n], gradient[:n] - response @ gradient[n:]


def dense(system):
    own = system.own_gradient.size
    out = np.zeros((own + len(system.common),) * 2)
    for k, block in enumerate(system.own):
        out[k * len(block) :, k * len(block) :][: len(block), : len(block)] = block
    out[:own, own:] = system.cross.reshape(own, -1)
    out[own:, :own], out[own:, own:] = out[:own, own:].T, system.common
    return out, np.r_[system.own_gradient.ravel(), system.common_gradient]


@pytest.fixture
def free_scales(monkeypatch):
    monkeypatch.setattr(curvature, "_fix_scales", lambda *_: None)


VARIANTS = [
    {},
    {"shared": True},
    {"soft": True},
    {"baseline": True, "soft": True},
    {"entrywise": True, "bounds": "A"},
    {"entrywise": True, "baseline": True, "soft": True},
]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_the_equations_are_those_of_the_jacobian(family, variant, free_scales):
    point = example(family, **variant)
    for found, expected in zip(
        dense(curvature.equations(point)), Explicit(point).equations(), strict=True
    ):
        assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_the_cost_is_the_sum_of_the_squared_residuals(variant):
    explicit = Explicit(example(**variant))
    residuals = explicit.residuals(np.zeros(explicit.size))
    assert explicit.point.cost == pytest.approx(residuals @ residuals)


@pytest.mark.parametrize("entrywise", [False, True])
def test_spectra_and_baselines_are_each_channels_weighted_least_squares(entrywise):
    point = example(baseline=True, entrywise=entrywise)
    problem, roots = point.objective.problem, np.sqrt(point.objective.weights.at())
    polynomials = np.einsum("kl,kdj->kjld", np.eye(K), problem.basis).reshape(-1, 2 * K)
    design = np.hstack([np.concatenate(point.profiles.mT), polynomials])
    for i in range(I):
        root = roots[:, i].ravel()
        expected = np.linalg.lstsq(design * root[:, None], problem.data[:, i].ravel() * root)[0]
        found = np.r_[point.state.A[i], point.projection.baseline()[:, i].ravel()]
        assert found == pytest.approx(expected, abs=1e-6)


def test_bounded_spectra_match_scipys_nnls():
    rng = np.random.default_rng(0)
    designs, values = rng.normal(0.5, 1, (200, 9, 6)), rng.normal(size=(200, 9))
    target = np.vecdot(designs, values[:, :, None], axis=1)
    found = solve_channels(designs.mT @ designs, target, rng.normal(size=(200, 6)), True)
    expected = [nnls(design, b)[0] for design, b in zip(designs, values, strict=True)]
    assert found == pytest.approx(np.array(expected), abs=1e-6)


def test_the_sparsity_prior_has_its_slope_and_ignores_scale():
    rng = np.random.default_rng(0)
    A = rng.uniform(size=(I, R))
    prior = Sparsity.of(A, np.eye(R) * rng.uniform(1, 50, (I, R, 1)))
    steps = 1e-6 * np.eye(I * R).reshape(-1, I, R)
    slope = [(prior.cost(A + e) - prior.cost(A - e)) / 2e-6 for e in steps]
    assert prior.slope(A).ravel() == pytest.approx(slope, rel=1e-4)
    assert prior.cost(A * [3, 0.1]) == pytest.approx(prior.cost(A)) and prior.cost(A) > 0


def test_an_inflated_sparsity_prior_does_not_outweigh_the_data():
    A = np.random.default_rng(0).uniform(size=(40, R)) ** 6
    normal = np.tile(1e3 * np.eye(R), (40, 1, 1))
    prior = Sparsity.of(A, normal)
    assert prior.pull(A, normal, 1) == pytest.approx(prior.slope(A) / 2)
    moved = solve_channels(normal, 1e3 * A - prior.pull(A, normal, 1e5), A, True)
    assert np.all(np.linalg.norm(moved - A, axis=0) < 0.5 * np.linalg.norm(A, axis=0))


def test_the_sparsity_prior_leaves_a_dead_component_alone():
    A, normal = np.eye(40, 2) * [1, 0], np.tile(np.diag([1e3, 0]), (40, 1, 1))
    assert not Sparsity.of(A, normal).pull(A, normal, 1e13)[:, 1].any()


def test_eliminating_the_slices_gives_the_dense_solution():
    system = curvature.equations(example())
    matrix, gradient = dense(system)
    _, response, reduced = optimiser.eliminate(system, 0.01)
    left = system.common_gradient - np.einsum("kq,kqn->n", system.own_gradient, response)
    expected = np.linalg.solve(optimiser.damped(matrix, 0.01), gradient)[-len(left) :]
    assert np.linalg.solve(reduced, left) == pytest.approx(expected)


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_area_errors_match_the_dense_covariance(variant, free_scales):
    point = example(**variant)
    explicit, rule = Explicit(point), point.objective.problem.trapezoid[:, None]
    jacobian = explicit.jacobian(explicit.residuals)
    slopes = explicit.jacobian(lambda x: np.vecdot(explicit.parts(x)[1], rule).ravel())
    hessian = jacobian.T @ jacobian
    # The error that all of a component's areas share is taken from the common unknowns' part alone.
    own = np.r_[: explicit.sizes[0], explicit.named : explicit.size]
    alone = slopes[:, own] @ np.linalg.solve(hessian[np.ix_(own, own)], slopes[:, own].T)
    shared = (slopes @ np.linalg.solve(hessian, slopes.T) - alone).reshape(K, R, K, R)
    areas, found = np.vecdot(point.profiles, rule), area_errors(point, curvature.equations(point))
    for r, norm in enumerate(np.linalg.norm(point.state.A, axis=0)):
        across = np.eye(K) - np.outer(areas[:, r], areas[:, r]) / np.sum(areas[:, r] ** 2)
        variance = np.diag(alone)[r::R] + np.diag(across @ shared[:, r, :, r] @ across)
        assert found[:, r] == pytest.approx(norm * np.sqrt(variance), rel=1e-3)


def test_the_deviations_covariance_is_each_scans_inverse():
    rng = np.random.default_rng(0)
    root, sd = rng.normal(size=(K, 6, 4, 3)), 10 ** rng.uniform(-3, 2, (K, 6, 4))
    expected = np.linalg.inv(root @ root.mT + np.eye(4) / sd[..., None] ** 2)
    found = deviation_covariance(np.moveaxis(root @ root.mT, 1, 3), sd.mT)
    assert np.moveaxis(found, 3, 1) == pytest.approx(expected, rel=1e-6, abs=1e-12)


def test_a_vanishing_softness_gives_the_gradient_of_hard_coupling():
    point = example(soft=True)
    stiff = point.under(softness=1e-9 * point.objective.softness, template_precision=None)
    assert stiff.marginal.gradient == pytest.approx(coupling.hard_gradient(stiff))


def test_the_last_deviations_solve_the_bounded_ridge_problem():
    rng = np.random.default_rng(1)
    A = np.linalg.qr(rng.normal(size=(I, R)))[0] @ [[2, 0.3], [0, 0.4]]
    error, gram = rng.normal(size=(I, 6)), np.repeat((A.T @ A)[None, :, :, None], 6, axis=3)
    lowest, variance = np.full((1, R, 6), -0.1), np.full((1, R, 6), 3.0)
    w = coupling.bounded_deviations(gram, (A.T @ error)[None], variance, lowest)
    design = np.vstack([A, np.eye(R) / np.sqrt(3)])
    expected = [nnls(design, np.r_[e, 0, 0] + design @ [0.1, 0.1])[0] - 0.1 for e in error.T]
    assert pytest.approx(np.array(expected), abs=2e-3) == w[0].T


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_descent_never_raises_the_cost_and_keeps_its_bounds(variant):
    point = example(**variant | {"bounds": "ABC"})
    descent = optimiser.minimise(Point(point.objective, point.state.normalised()), 50, 1e-6)
    state = descent.point.state
    assert len(descent.costs) > 2 and np.all(np.diff(descent.costs) < 0)
    assert min(state.A.min(), state.C.min(), state.curves.coefs.min()) >= 0


def test_a_step_in_which_every_coefficient_is_at_its_bound_is_zero():
    assert not optimiser._bounded_solve(np.eye(3), -np.ones(3), np.zeros(3)).any()


@pytest.mark.parametrize("soft", [False, True])
@pytest.mark.parametrize("change", ["inflation", "warp_precision", "weights", "times"])
def test_what_a_point_keeps_under_another_objective_is_what_a_new_one_finds(change, soft):
    point = example(soft=soft)
    objective, problem = point.objective, point.objective.problem
    priors.learnt_warp_prior(point)
    changes = {
        "inflation": {"inflation": 4.0},
        "warp_precision": {"warp_precision": 3 * objective.warp_precision},
        "weights": {"weights": objective.weights.inflated(np.arange(1.0, K + 1))},
        "times": {"weights": objective.weights.on(replace(problem, time=problem.time**2))},
    }[change]
    kept, new = point.under(**changes), Point(replace(objective, **changes), point.state)
    assert kept.cost == pytest.approx(new.cost)
    assert priors.learnt_warp_prior(kept).deviance == pytest.approx(
        priors.learnt_warp_prior(new).deviance
    )
