import numpy as np
import pytest

import rcp
from rcp.simulation.generators.paper import GeneratorSettings, generate
from rcp.simulation.metrics import eps_b, factor_error

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::rcp.FitWarning")

SMALL = generate(2, (8, 60, 5), 40, GeneratorSettings(warp_strength=0.5))


def fit(data=SMALL.data, max_iter=30, **options):
    return rcp.fit(data, 2, "rcp-als", max_iter=max_iter, **options)


def distance_from_templates(model):
    pairs = zip(model.B, model.warps, strict=True)
    return max(
        np.abs(b[:, r] - np.interp(w[:, r], model.template_times, model.templates[:, r])).max()
        for b, w in pairs
        for r in range(2)
    )


def test_coupling_recovers_mildly_warped_profiles():
    truths = [generate(settings=GeneratorSettings(warp_strength=0.5), seed=n) for n in range(25)]
    assert np.median([eps_b(t.B, rcp.fit(t.data, 3, "rcp-als", rho=1).B) for t in truths]) < 5e-3


def test_snr_sets_rho_unless_rho_is_given():
    by_rho = fit(rho=0.01).history
    assert fit(snr=20).history == pytest.approx(by_rho)
    assert fit(snr=60, rho=0.01).history == pytest.approx(by_rho)
    assert fit().history == pytest.approx(fit(rho=0.1).history)


def test_without_coupling_the_fit_is_a_truncated_svd():
    values = np.linalg.svd(SMALL.data.reshape(8, -1), compute_uv=False) ** 2
    model = fit(rho=0, nonnegative=False, max_iter=200)
    assert model.unexplained == pytest.approx(values[2:].sum() / values.sum(), rel=1e-4)


@pytest.mark.parametrize("growth", [2, 1e300])
def test_a_growing_lambda_pulls_the_profiles_onto_the_templates(growth):
    assert distance_from_templates(fit(rho=1e-3, growth=growth, tol=0)) < 0.05
    assert distance_from_templates(fit(rho=1e-3, tol=0)) > 0.05


def test_a_shared_warp_moves_all_components_alike():
    truth = generate(2, (8, 60, 5), 50, GeneratorSettings(warp_strength=0.5, shared_warp=True))
    model = fit(truth.data, max_iter=300, shared_warp=True)
    assert np.ptp(model.warps, axis=2).max() < 1e-9
    assert np.array(model.warps) / 59 == pytest.approx(truth.warps, abs=0.01)


def test_noise_weights_shield_the_spectra_from_a_noisy_slice():
    data = SMALL.data.copy()
    data[:, :, 0] += np.random.default_rng(0).normal(0, 0.5, (8, 60))
    weighted = fit(data, max_iter=200, noise=[0.5] + [SMALL.sigma] * 4)
    assert factor_error(SMALL.A, weighted.A) < factor_error(SMALL.A, fit(data, 200).A) / 3


def test_a_cost_that_only_turns_while_lambda_grows_has_not_converged():
    model = fit(rho=1e-3, growth=1.05, tol=1e-3, max_iter=120)
    assert np.min(np.abs(np.diff(model.history)) / model.history[1:]) < 1e-3
    assert not model.converged
    assert fit(rho=1e-3, growth=10, tol=1e-2, max_iter=300).converged  # λ is at its ceiling
    assert fit(rho=0, growth=1.05, tol=1e-3, max_iter=300).converged
