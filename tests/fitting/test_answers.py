"""Warnings, flags, error bars, new samples and the choice of rank."""

from dataclasses import replace

import numpy as np
import pytest

import rcp
from experiments.benchmark_answers import simulated_coverage, spiked_flags, suggested
from experiments.measuring import fit, simulated

pytestmark = pytest.mark.filterwarnings("error")

TRUTH = simulated(3, dims=(15, 200, 14))
AREAS = np.linalg.norm(TRUTH.A, axis=0) * TRUTH.C * np.trapezoid(TRUTH.B, TRUTH.time, axis=1)
MASSES = np.arange(50, 65)


def batch(samples=slice(10, None), scans=slice(None), channels=slice(None), **labels):
    data = TRUTH.data[channels, scans, samples]
    return rcp.Dataset(data, TRUTH.time[scans], MASSES[channels], **labels)


@pytest.fixture(scope="module")
def model():
    return rcp.fit(batch(slice(10), time_unit="min"), 3)


def with_slice(value):
    data = TRUTH.data.copy()
    data[:, :, 1] = value
    return data


@pytest.mark.parametrize(
    ("data", "rank", "message"),
    [
        (with_slice(0), 3, "zero or constant in sample '2'"),
        (with_slice(0.1), 3, "zero or constant in sample '2'"),
        (TRUTH.data[:, :, :1], 2, "a single sample"),
        (TRUTH.data[:1], 1, "a single channel"),
        (TRUTH.data[:2], 3, "above the 2 channels"),
        (TRUTH.data - 0.1, 3, "negative signal"),
        (simulated(0, rank=1).data, 3, "dead|duplicates"),
        (simulated(0, rank=2, snr=80, dims=(8, 80, 6)).data, 3, "dead|duplicates"),
    ],
)
def test_doubtful_fits_warn_and_keep_the_warning(data, rank, message):
    with pytest.warns(rcp.FitWarning) as caught:
        model = rcp.fit(data, rank, warp="exponential", starts=2)
    assert model.warnings == tuple(str(warning.message) for warning in caught)
    assert any(part in text for text in model.warnings for part in message.split("|"))
    assert np.isfinite(model.areas).all() and np.isfinite(model.area_errors).all()


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (with_slice(np.inf), {}, "sample '2' holds an infinite value at channel 1, scan 1"),
        (with_slice(np.nan), {}, "every value of sample '2' is missing"),
        (0 * TRUTH.data, {}, "zero throughout"),
        (-np.abs(TRUTH.data), {}, "no positive value"),
        (TRUTH.data[0], {}, "three axes"),
        (TRUTH.data[:, :4], {}, "5 or more"),
        (TRUTH.data + 0j, {}, "complex"),
        (TRUTH.data, {"wrap": "shift"}, "Did you mean 'warp'"),
        (TRUTH.data, {"warp": "shfit"}, "Did you mean 'shift'"),
        (TRUTH.data, {"warp": "shift", "knots": 3}, "belong to warp 'bspline'"),
        (TRUTH.data, {"rho": 1}, "has no option 'rho'"),
    ],
)
def test_unusable_input_is_refused_with_its_cause(data, options, message):
    with pytest.raises(ValueError, match=message):
        rcp.fit(data, 3, **options)


def test_intervals_cover_the_truth_about_as_often_as_they_say():
    assert 0.9 <= np.mean([simulated_coverage(seed, 35) for seed in range(15)]) <= 0.98


def test_an_absent_component_has_no_retention_time():
    data = TRUTH.data.copy()
    data[:, :, 4] -= TRUTH.C[4, 1] * np.outer(TRUTH.A[:, 1], TRUTH.B[4, :, 1])
    assert np.isnan(rcp.fit(data, 3).retention_times[4]).tolist() == [False, True, False]


def test_a_spiked_sample_is_flagged_and_clean_ones_are_not():
    assert [spiked_flags(seed, 0.3) for seed in range(3)] == [[1, 0, 1, 0]] * 3


def test_a_peak_that_leaves_the_window_is_flagged():
    scans = np.arange(100)
    runs = [np.outer([1, 2], np.exp(-(((scans - t) / 6) ** 2))) for t in (58, 60, 63, 65, 102)]
    flags = rcp.fit(runs, 1, warp="shift").flags
    assert flags[:4] == ("",) * 4 and "warp of component 1 at its limit" in flags[4]


@pytest.mark.parametrize("scans", [slice(None), slice(1, None, 3)])
def test_new_samples_get_their_true_areas_on_any_grid(model, scans):
    new = model.transform(batch(scans=scans))
    assert new.areas == pytest.approx(AREAS[10:], abs=0.015 * AREAS.max())
    assert np.array_equal(new.A, model.A) and not any(new.flags)


def test_transform_holds_the_templates_and_gives_back_the_fitted_samples(model):
    assert np.array_equal(model.transform(batch()).templates, model.templates)
    again = model.transform(TRUTH.data[:, :, :10])
    assert np.all(np.abs(again.areas - model.areas) < model.area_errors)


def test_a_blank_sample_transforms_to_nothing(model):
    blank = model.transform(np.zeros((15, 200, 1)))
    assert np.all(blank.areas == 0) and np.isnan(blank.retention_times).all()


@pytest.mark.parametrize("solver", ["rcp-als", "shift-parafac"])
def test_other_solvers_templates_are_held_too(solver):
    data = simulated(0, warp="shift", warp_strength=0.2, dims=(8, 80, 6)).data
    fitted = fit(data, 3, solver, max_iter=60)
    assert fitted.transform(data).areas == pytest.approx(fitted.areas, abs=0.1 * fitted.areas.max())


def test_channels_are_matched_by_label(model):
    reversed_ = model.transform(batch(channels=slice(None, None, -1)))
    assert reversed_.areas == pytest.approx(model.transform(batch()).areas)


def test_masses_that_the_model_lacks_are_left_out(model):
    data = batch(channel_unit="m/z")
    more = replace(
        data, slices=[np.vstack([m, 0 * m[0]]) for m in data.slices], channels=[*MASSES, 99]
    )
    new = replace(model, channel_unit="m/z").transform(more)
    assert new.areas == pytest.approx(model.transform(data).areas)


def test_scans_outside_the_models_window_are_left_out_with_a_warning(model):
    longer = np.concatenate([TRUTH.data[:, :, 10:]] * 2, axis=1)
    with pytest.warns(rcp.FitWarning, match="outside the model's window"):
        new = model.transform(rcp.Dataset(longer, np.arange(400) / 199, MASSES))
    assert new.areas == pytest.approx(model.transform(batch()).areas)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (batch(channels=slice(1, None)), "14 channels do not match the model's 15; they lack 50"),
        (replace(batch(), channels=MASSES + 1), "the model lacks 65"),
        (TRUTH.data[:9], "9 channels do not match"),
        (batch(time_unit="s"), "times are in s, the model's in min"),
        (replace(batch(), times=TRUTH.time + 5), "under 5 scans in the model's window"),
    ],
)
def test_samples_on_other_axes_are_refused(model, data, message):
    with pytest.raises(ValueError, match=message):
        model.transform(data)


def test_a_model_without_templates_cannot_transform():
    with pytest.raises(ValueError, match="no templates"):
        rcp.fit(TRUTH.data, 1, "cp").transform(TRUTH.data)


@pytest.mark.parametrize("rank", [1, 3])
def test_the_true_rank_is_suggested(rank):
    assert suggested(rcp.Dataset(simulated(0, rank=rank, dims=(10, 100, 8)).data), 4) == rank


def test_new_samples_are_not_flagged_for_being_concentrated(model):
    signal = np.einsum("ir,kjr,kr->ijk", TRUTH.A, TRUTH.B, TRUTH.C)
    assert not any(model.transform((TRUTH.data + 9 * signal)[:, :, 10:]).flags)
