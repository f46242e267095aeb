from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rcp.simulation.generators.paper import GeneratorSettings, generate
from rcp.simulation.metrics import amplitudes, eps_b, factor_error, oracle


def brute_force(true, estimate):
    true, estimate = (m / np.linalg.norm(m, axis=0) for m in (true, estimate))
    rank = true.shape[1]
    return min(
        np.sum((true - estimate[:, order] * signs) ** 2)
        for order in permutations(range(estimate.shape[1]), rank)
        for signs in product([-1, 1], repeat=rank)
    )


@given(st.integers(0, 10_000), st.integers(1, 3), st.integers(0, 1))
def test_eps_b_equals_brute_force_over_permutations_and_signs(seed, rank, surplus):
    rng = np.random.default_rng(seed)
    true = [rng.normal(size=(J, rank)) for J in (5, 8, 6)]
    estimate = [rng.normal(size=(len(b), rank + surplus)) for b in true]
    expected = sum(map(brute_force, true, estimate)) / (3 * rank)
    assert eps_b(true, estimate) == pytest.approx(expected)


def test_eps_b_ignores_each_slices_order_signs_and_scales():
    rng = np.random.default_rng(0)
    B = generate().B
    assert eps_b(B, [b[:, rng.permutation(3)] * rng.normal(size=3) for b in B]) < 1e-28


def test_a_missing_or_zero_column_costs_its_share():
    B = generate().B
    assert eps_b(B, B[:, :, :2]) == pytest.approx(1 / 3)
    assert eps_b(B, B * [1, 0, 1]) == pytest.approx(1 / 3)


def test_error_on_amplitudes_ignores_scale_moved_between_b_and_c():
    truth = generate()
    moved = np.random.default_rng(0).normal(size=truth.C.shape)
    true = amplitudes(truth.B, truth.C)
    assert factor_error(true, amplitudes(truth.B * moved[:, None], truth.C / moved)) < 1e-28
    assert factor_error(true, amplitudes(truth.B, truth.C / moved)) > 0.01


def test_oracle_equals_dense_least_squares():
    truth = generate(rank=2, dims=(4, 20, 3), snr=20)
    hats = np.array([np.interp(truth.warps, truth.time, unit) for unit in np.eye(20)])
    design = np.einsum("ir,kr,nkjr->ijknr", truth.A, truth.C, hats).reshape(-1, 40)
    templates = np.linalg.lstsq(design, truth.data.ravel())[0].reshape(20, 2)
    assert oracle(truth) == pytest.approx(np.einsum("nkjr,nr->kjr", hats, templates), abs=1e-7)


@pytest.mark.parametrize("warp", ["exponential", "shift", "affine", "bspline"])
def test_oracle_recovers_clean_profiles_in_every_family(warp):
    truth = generate(snr=120, settings=GeneratorSettings(warp=warp, warp_strength=2.5))
    assert eps_b(truth.B, oracle(truth)) < 1e-5
