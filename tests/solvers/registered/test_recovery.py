"""What the default solver recovers, on simulated data."""

from dataclasses import replace

import numpy as np
import pytest

import rcp
from experiments.measuring import simulated
from rcp.simulation.metrics import eps_b, factor_error, oracle
from rcp.warps import FAMILIES

pytestmark = pytest.mark.filterwarnings("error")
SEEDS = range(5)


def clean(truth):
    return np.einsum("ir,kjr,kr->ijk", truth.A, truth.B, truth.C)


def changed(truth, **parts):
    new = replace(truth, **parts)
    return replace(new, data=truth.data - clean(truth) + clean(new))


def over_oracle(truths, damage=lambda truth: truth.data, **options):
    errors = [eps_b(t.B, rcp.fit(damage(t), t.A.shape[1], **options).B) for t in truths]
    return np.median(errors) / np.median([eps_b(t.B, oracle(t)) for t in truths])


@pytest.mark.parametrize(
    "case",
    [
        {"snr": 20},
        {"snr": 60},
        {"warp_strength": 2.5},
        {"peak_width": (0.08, 0.15)},
        {"peak_shape": "tailing"},
        {"peak_shape": "double"},
        {"rank": 5},
        {"dims": (6, 200, 10)},
        {"drift": "independent"},
    ],
    ids=str,
)
def test_the_error_is_near_the_oracles(case):
    assert over_oracle([simulated(seed, **case) for seed in SEEDS], warp="exponential") < 2


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_is_fitted_per_component_or_shared(family, shared):
    truths = [simulated(seed, warp=family, shared_warp=shared) for seed in range(3)]
    assert over_oracle(truths, warp=family, shared_warp=shared) < 3
    warps = np.array(rcp.fit(truths[0].data, 3, warp=family, shared_warp=shared).warps)
    assert np.all(np.diff(warps, axis=1) > 0)
    assert np.allclose(warps, warps[..., :1]) == shared
    assert np.abs(warps.mean(axis=0) - np.arange(200)[:, None])[40:160].max() < 6


@pytest.mark.parametrize("family", FAMILIES)
def test_the_family_that_made_the_data_is_chosen_with_hard_coupling(family):
    models = [rcp.fit(simulated(seed, warp=family, snr=50).data, 3) for seed in range(3)]
    assert sum((model.warp, model.coupling) == (family, "hard") for model in models) >= 2


def test_peaks_that_change_shape_get_soft_coupling_and_a_lower_error():
    truth = simulated(0, shape_change=0.1)
    auto, hard = (rcp.fit(truth.data, 3, warp="exponential", coupling=c) for c in ("auto", "hard"))
    assert (auto.coupling, hard.coupling) == ("soft", "hard")
    assert eps_b(truth.B, auto.B) < eps_b(truth.B, hard.B) / 2
    assert np.min(auto.B) >= 0


def test_the_papers_white_deviations_are_measured_and_fitted_down_to_the_noise():
    truth = simulated(0)
    truth = changed(truth, B=np.random.default_rng(0).normal(truth.B, 0.03))
    model = rcp.fit(truth.data, 3, warp="exponential", nonnegative="AC")
    assert model._registration.softness == pytest.approx(0.03, rel=0.25)
    assert np.std(model.reconstruct() - truth.data) < truth.sigma


def test_signed_oscillations_are_recovered():
    def oscillating(seed):
        truth, rng = simulated(seed), np.random.default_rng(seed)
        B = np.exp(-(((truth.warps - [0.35, 0.5, 0.65]) / 0.17) ** 2)) * np.sin(
            truth.warps * [25, 33, 41]
        )
        return changed(truth, A=rng.normal(size=(15, 3)), B=B)

    assert over_oracle(list(map(oscillating, SEEDS)), warp="exponential", nonnegative=False) < 2


def test_missing_values_of_every_pattern_cost_little():
    def with_gaps(truth):
        data = np.where(np.random.default_rng(0).random((15, 200, 10)) < 0.2, np.nan, truth.data)
        data[:, 90:105, 2] = data[:6, :, 4] = data[:, :25, 5] = np.nan
        return data

    assert over_oracle(list(map(simulated, SEEDS)), with_gaps) < 2


def test_held_out_values_are_predicted_under_soft_coupling_with_selective_channels():
    truth = simulated(0, shape_change=0.1, snr=60)
    truth = changed(truth, A=np.eye(15, 3) + 0.01)
    hidden = np.random.default_rng(0).random(truth.data.shape) < 0.1
    model = rcp.fit(np.where(hidden, np.nan, truth.data), 3, warp="exponential", coupling="soft")
    error = (model.reconstruct() - truth.data)[hidden]
    assert error @ error < 0.01 * np.sum(truth.data[hidden] ** 2)


def test_slices_may_have_their_own_uneven_scans():
    truth, rng = simulated(0), np.random.default_rng(0)
    scans = [np.sort(rng.choice(200, rng.integers(100, 200), replace=False)) for _ in range(10)]
    data = rcp.Dataset(
        [truth.data[:, s, k] for k, s in enumerate(scans)], [truth.time[s] for s in scans]
    )
    assert eps_b([truth.B[k, s] for k, s in enumerate(scans)], rcp.fit(data, 3).B) < 2e-3


def test_bare_slices_of_unequal_length_span_one_period():
    truth = simulated(0, dims=(15, 201, 10))
    steps = [1, 2] * 5
    model = rcp.fit([truth.data[:, ::s, k] for k, s in enumerate(steps)], 3, warp="exponential")
    assert eps_b([truth.B[k, ::s] for k, s in enumerate(steps)], model.B) < 2e-3


@pytest.mark.parametrize("given", [None, [1] * 5 + [20] * 5])
def test_noisy_slices_do_not_spoil_the_quiet_ones(given):
    truth = simulated(0)
    data = clean(truth) + (truth.data - clean(truth)) * np.repeat([1, 20], 5)
    model = rcp.fit(data, 3, warp="exponential", noise=given)
    assert eps_b(truth.B[:5], model.B[:5]) < 1e-3
    assert model.area_errors[5:].mean() > 8 * model.area_errors[:5].mean()


@pytest.mark.parametrize("curve", [lambda t: 1 + 0 * t, lambda t: np.exp(-2 * t)])
def test_a_baseline_is_kept_out_of_the_components(curve):
    truth, rng = simulated(0), np.random.default_rng(0)
    background = np.einsum("i,j,k->ijk", rng.random(15), curve(truth.time), rng.uniform(0.5, 1, 10))
    model = rcp.fit(truth.data + background, 3, baseline=True)
    assert eps_b(truth.B, model.B) < 3e-3 and factor_error(truth.A, model.A) < 1e-3
    assert np.abs(np.stack(model.baseline, axis=2) - background).mean() < truth.sigma / 2


def test_like_spectra_keep_one_peak_each_when_the_peaks_change_shape():
    truth = simulated(
        0,
        warp="shift",
        warp_strength=0.2,
        peak_width=(0.025, 0.035),
        shape_change=0.1,
        snr=70,
        dims=(15, 200, 20),
    )
    truth = changed(truth, A=truth.A[:, [0, 1, 0]] + 0.03 * truth.A)
    model = rcp.fit(truth.data, 3, warp="shift")
    true_areas = np.linalg.norm(truth.A, axis=0) * truth.C * np.trapezoid(truth.B, axis=1)
    assert np.abs(model.areas - true_areas).max() < 0.03 * true_areas.max()


def test_the_result_does_not_depend_on_scale_dtype_or_the_order_of_slices():
    data, order = simulated(0).data, np.random.default_rng(0).permutation(10)
    areas = rcp.fit(data, 3).areas
    for scale in 1e-12, 1e12:
        assert rcp.fit(data * scale, 3).areas / scale == pytest.approx(areas, rel=1e-6)
    assert rcp.fit(data.astype(np.float32), 3).areas == pytest.approx(areas, rel=1e-4)
    assert rcp.fit((data * 1e4).round().astype(np.int16), 3).areas / 1e4 == pytest.approx(
        areas, abs=0.02
    )
    assert rcp.fit(data[:, :, order], 3).areas == pytest.approx(areas[order], rel=1e-6)


def test_components_come_in_order_of_time():
    assert np.all(np.diff(rcp.fit(simulated(1, rank=4).data, 4).templates.argmax(axis=0)) > 0)


def test_noise_free_data_are_fitted_almost_exactly():
    assert rcp.fit(simulated(0, snr=np.inf).data, 3, warp="exponential").unexplained < 1e-8


@pytest.mark.parametrize("factors", ["A", "B", "C", "AB", "AC", "BC"])
def test_each_factor_that_is_asked_to_be_nonnegative_is(factors):
    truth, rng = simulated(0), np.random.default_rng(0)
    parts = {
        "A": rng.normal(-0.3, 1, (15, 3)),
        "B": -truth.B,
        "C": truth.C * rng.choice([-1, 1], (10, 3)),
    }
    truth = changed(truth, **{name: part for name, part in parts.items() if name not in factors})
    model = rcp.fit(truth.data, 3, warp="exponential", nonnegative=factors)
    assert all(np.min(getattr(model, name)) >= 0 for name in factors)
    assert eps_b(truth.B, model.B) < 1e-3


def test_a_weak_component_is_found_with_the_family_left_open():
    truths = [simulated(seed, snr=80, drift="independent") for seed in SEEDS]
    truths = [changed(truth, C=truth.C * [1, 0.01, 0.3]) for truth in truths]
    assert max(eps_b(truth.B, rcp.fit(truth.data, 3).B) for truth in truths) < 0.01


def test_the_family_is_still_chosen_when_growth_leaves_no_peak():
    truth = simulated(8, snr=80, drift="independent")
    truth = changed(truth, C=truth.C * [1, 0.01, 0.3])
    model = rcp.fit(truth.data, 3)
    assert model.warp == "exponential"
    assert eps_b(truth.B, model.B) < 1e-3


def test_uncentred_warps_are_put_down_to_their_own_family():
    models = [rcp.fit(simulated(seed, snr=60, drift="independent").data, 3) for seed in SEEDS]
    assert [model.warp for model in models] == ["exponential"] * 5


def test_templates_with_several_peaks_follow_a_stretch():
    def comb(seed):
        truth = simulated(seed, warp="affine", drift="independent", warp_strength=1)
        modes = np.random.default_rng(seed).uniform(0.2, 0.8, (4, 1, 1, 3))
        return changed(truth, B=np.exp(-0.5 * ((truth.warps - modes) / 0.015) ** 2).sum(axis=0))

    with pytest.warns(rcp.FitWarning, match="more than one peak"):
        assert over_oracle(list(map(comb, range(3))), warp="affine") < 3


def test_counting_noise_is_not_taken_for_a_change_of_shape():
    truth = changed(simulated(0), A=np.eye(15, 3) + np.eye(15, 3, -5))
    counts = np.random.default_rng(0).poisson(2000 * clean(truth) + 1)
    assert rcp.fit(counts, 3, warp="exponential").coupling == "hard"


def test_saturated_values_may_be_marked_as_missing():
    def clipped(truth):
        return np.where(truth.data > 0.4, np.nan, truth.data)

    # The oracle sees the peaks' tops, which hold most of the signal.
    assert over_oracle(list(map(simulated, SEEDS)), clipped) < 5
