"""Spikes, steps and dips of many shapes, and what only looks like them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import rcp
from rcp.model.unassigned import BURST, DIP, SPIKE, STEP
from rcp.runs.matching import match
from rcp.runs.peaks.measuring import measure
from rcp.runs.resolving.batch import Batch, baseline_errors
from rcp.runs.resolving.compound import as_measured
from tests.runs.peaks import assert_recovered, dataset, one_channel

pytestmark = pytest.mark.filterwarnings("error")

TIME = np.arange(2000.0)
TRUTH = one_channel([300, 1000, 1700], [8, 8, 8], [900, 1000, 800], len(TIME))


def assert_harmless(disturbance, reason):
    model = rcp.fit(dataset(TRUTH.measured() + disturbance))
    assert_recovered(model, TRUTH, rtol=0.03)
    assert set(model._run.unassigned.reasons) == {reason}


@pytest.mark.parametrize("scan", [992, 1000, 1008, 1050])
@pytest.mark.parametrize("height", [-400, 400])
def test_a_spike_may_point_either_way_and_stand_anywhere_on_a_peak(scan, height):
    assert_harmless(height * (scan == TIME), SPIKE)


@pytest.mark.parametrize("scan", [1000, 1008, 1050])
@pytest.mark.parametrize("heights", [(400, 250), (-400, -400), (300, 500, 300)])
def test_among_broad_peaks_a_spike_may_be_three_scans_wide(scan, heights):
    assert_harmless(np.pad(heights, (scan, len(TIME) - scan - len(heights))), BURST)


@pytest.mark.parametrize("sigma", [0.1, 0.5, 1.5, 3])
@pytest.mark.parametrize(("at", "height"), [(940.1, 200), (1060.6, -200)])
def test_a_step_that_the_detector_has_smoothed_is_no_foot_of_the_next_peak(sigma, at, height):
    assert_harmless(height * norm.cdf(TIME, at, sigma), STEP)


@pytest.mark.parametrize("sigma", [1.5, 8, 25])
def test_a_dip_may_be_far_narrower_or_wider_than_the_peaks(sigma):
    assert_harmless(-400 * np.exp(-0.5 * ((TIME - 1040) / sigma - 4) ** 2), DIP)


def test_two_dips_in_a_row_do_not_lower_each_others_rim():
    assert_harmless(-norm.pdf(TIME[:, None], [1085, 1135], 14) @ [20000, 8000], DIP)


@pytest.mark.parametrize("drift", [0, 0.03, -0.2, 1])
@pytest.mark.parametrize("depth", [40, 400])
def test_a_dip_beside_a_peak_does_not_lower_its_baseline(drift, depth):
    truth, time = one_channel([230, 600], [4, 4], [500, 400], 900), np.arange(900)
    background = 200 + drift * time - 10 * depth * norm.pdf(time, 200, 4)
    model = rcp.fit(dataset(truth.measured() + background))
    assert_recovered(model, truth)
    assert set(model._run.unassigned.reasons) == {DIP}


@pytest.mark.parametrize("depth", [600, 2000])
def test_dips_that_fill_much_of_a_short_run_are_filled_to_the_brim(depth):
    truth, time = one_channel([200, 300], [6, 6], [400, 600], 480), np.arange(480)[:, None]
    dips = np.exp(-0.5 * ((time - [165, 400]) / 6) ** 2) @ [depth, 480]
    assert_recovered(rcp.fit(dataset(truth.measured() - dips)), truth, rtol=0.03)


def test_the_baseline_between_crowded_peaks_is_no_dip():
    times = np.delete(np.arange(720, 1300, 13), [21, 22])
    heights = np.random.default_rng(0).uniform(500, 2000, len(times))
    truth = one_channel(times, [3] * len(times), heights, 2000)
    model = rcp.fit(dataset(truth.measured()))
    assert DIP not in model._run.unassigned.reasons
    assert np.array(list(model.baseline))[:, 0, 1000].max() < 20 + 10


def test_valleys_on_a_curved_background_are_no_dips():
    times = np.arange(700, 1300, 43)
    truth = one_channel(times, [7] * len(times), [3000] * len(times), len(TIME))
    run = measure(truth.measured()[0] + 2e-3 * TIME**2, TIME)
    assert DIP not in run.reasons


@pytest.mark.parametrize("side", [1, -1])
def test_the_sheer_side_of_an_overloaded_peak_is_no_step_and_the_other_no_baseline(side):
    after = side * (TIME - 650)
    overloaded = 1e5 * norm.cdf(after, 0, 3) * (1 - after / 250).clip(0)
    model = rcp.fit(dataset(TRUTH.measured() + overloaded))
    assert model.A.shape[1] == 4 and not len(model._run.unassigned.reasons)
    np.testing.assert_allclose(model.areas[:, 1], overloaded.sum(), rtol=0.02)


@pytest.mark.parametrize("drift", [-1, 1])
@pytest.mark.parametrize(
    ("disturbance", "reason"),
    [
        (100 * (TIME > 1040), STEP),
        (-200 * norm.cdf(TIME, 1060, 2), STEP),
        (-15000 * norm.pdf(TIME, 1120, 22), DIP),
    ],
)
def test_a_sloping_baseline_hides_no_step_and_no_dip(drift, disturbance, reason):
    assert_harmless(drift * TIME + disturbance, reason)


@pytest.mark.parametrize("shape", [TIME > 1030, -np.exp(-0.5 * ((TIME - 1050) / 8) ** 2)])
def test_a_disturbance_is_taken_out_of_the_channels_in_which_it_is_faint(shape):
    truth = one_channel([300, 1000, 1700], [8] * 3, [150] * 3, len(TIME))
    truth = truth.but(spectra=np.full((12, 3), 12**-0.5))
    model = rcp.fit(dataset(truth.measured() + np.outer([40, *[10] * 11], shape)))
    assert_recovered(model, truth, rtol=0.03)


@pytest.mark.parametrize("shape", [TIME > 1060, -np.exp(-0.5 * ((TIME - 1080) / 8) ** 2)])
def test_a_disturbance_that_leaves_an_area_right_leaves_its_error_narrow(shape):
    plain, model = (rcp.fit(dataset(TRUTH.measured() + size * shape)) for size in (0, 500))
    assert np.all(model.area_errors < 2 * plain.area_errors)


def test_a_dip_that_goes_on_under_a_peak_is_in_its_error():
    model = rcp.fit(dataset(TRUTH.measured() - 500 * np.exp(-0.5 * ((TIME - 1045) / 22) ** 2)))
    misses = np.abs(model.areas - TRUTH.areas)[:, 1]
    assert np.all(misses > 0.05 * TRUTH.areas[:, 1])
    assert np.all(misses < 3 * model.area_errors[:, 1])


def test_a_broad_peak_with_a_sheer_side_is_no_step_though_another_is_higher():
    overloaded = 300 * norm.cdf(TIME, 380, 3) * (1 - (TIME - 380) / 560).clip(0)
    assert STEP not in measure(TRUTH.measured()[0] + overloaded, TIME).reasons


def test_a_valve_that_soon_switches_back_gives_two_steps_and_no_peak():
    assert_harmless(200 * (np.abs(TIME - 1050) < 150), STEP)


@pytest.mark.parametrize("at", [620, 650, 665])
def test_a_peak_at_the_bottom_of_a_broad_dip_is_not_filled_over(at):
    both = 150 * np.exp(-0.5 * ((TIME - at) / 8) ** 2) - 400 * np.exp(
        -0.5 * ((TIME - 650) / 45) ** 2
    )
    run = measure(TRUTH.measured()[0] + both, TIME)
    assert np.abs(run.peaks.times - at).min() < 10


def test_a_step_no_higher_than_the_noise_leaves_far_peaks_their_errors():
    data = dataset(TRUTH.measured()[:1] + 200 * (TIME > 600))
    run = measure(data.slices[0], TIME)
    compounds = as_measured(match([run], (0, TIME[-1]), 10), [run])
    faint = replace(run.tops, ratios=np.where(run.reasons == STEP, 0.5, run.tops.ratios))
    clear, weak = (
        baseline_errors(Batch(data, [own], run.detector, np.zeros(1), np.zeros(1)), compounds)
        for own in (run, replace(run, tops=faint))
    )
    assert STEP in run.reasons
    np.testing.assert_allclose(weak, clear)
