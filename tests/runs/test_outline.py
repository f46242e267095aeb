"""Runs in which shapes must part the peaks, and the outline that does it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import exponnorm

import rcp
from rcp.solvers.runs.outline.descent import Fit, Outline, Prior
from rcp.solvers.runs.outline.shape import shapes
from rcp.solvers.runs.outline.traces import Traces
from rcp.solvers.runs.survey import Survey
from rcp.solvers.runs.workspace import Workspace
from tests.runs.peaks import SIGMA, assert_recovered, dataset, peaks


def row(gaps, **options):
    """Peaks so many σ apart, in one channel unless `options` say otherwise."""
    times = 60 + SIGMA * np.cumsum([0, *gaps])
    truth = peaks(times, **{"channels": 1, "scans": int(times[-1]) + 70} | options)
    return truth.but(areas=20 * truth.areas)


@pytest.mark.parametrize("tail", [0.3, 1, 3])
def test_a_shape_is_an_exponentially_modified_gaussian(tail):
    time = np.arange(-10, 30, 0.002)
    expected = exponnorm(tail).pdf(time)
    expected /= expected.max()
    apex, (early, late) = time[expected.argmax()], time[expected > 0.5][[0, -1]]
    width, lean = np.log((late - early) / 2.355), (late + early - 2 * apex) / (late - early)
    np.testing.assert_allclose(shapes(time, np.array([apex, width, lean]))[0], expected, atol=5e-3)
    front = shapes(-time, np.array([-apex, width, -lean]))[0]
    np.testing.assert_allclose(front, expected, atol=5e-3)


@pytest.mark.parametrize("lean", [-0.21, 0.06, 0.41])
def test_a_shapes_slopes_agree_with_finite_differences(lean):
    time, params = np.linspace(-20, 20, 300), np.array([0.7, 0.6, lean])
    for step, slope in zip(0.02 * np.eye(3), shapes(time, params)[1:], strict=True):
        difference = (shapes(time, params + step)[0] - shapes(time, params - step)[0]) / 0.04
        np.testing.assert_allclose(slope, difference, atol=0.03 * np.abs(slope).max())


def test_a_few_steps_bring_overlapping_peaks_to_their_places():
    truth = row([2, 3], channels=6)
    survey = Survey.of(truth.data())
    aligned = survey.time
    stretch = next(survey.stretches(aligned, survey.cuts(aligned), 0.3))
    traces = replace(Traces.of(Workspace(stretch), stretch.quiet), misfit=0.002)
    params = np.dstack(
        np.broadcast_arrays(truth.centres + np.array([0.6, -0.6, 0.6]), np.log(SIGMA), 0.05)
    )
    start = Outline(truth.spectra, np.ones(truth.areas.shape), params, params.mean(axis=0))
    fit = Fit(traces, Prior.of(start, traces, 0.3), start)
    for _ in range(8):
        fit = fit.moved(1e-5)
    np.testing.assert_allclose(fit.outline.params[:, :, 0], truth.centres, atol=0.1)


def test_a_row_of_touching_peaks_in_one_channel_is_resolved():
    truth = row([4, 5, 3.5, 4, 6, 3.5, 4, 5, 4, 3.5, 5])
    assert_recovered(rcp.fit(truth.data()), truth)


def test_small_peaks_between_large_ones_are_not_taken_for_noise():
    truth = row([8] * 10)
    truth.areas[:, 1::2] /= 30
    assert_recovered(rcp.fit(truth.data()), truth)


def test_a_shoulder_is_a_compound():
    truth = row([2.8, 30]).but(tail=0.3)
    truth.areas[:, 1] /= 4
    assert_recovered(rcp.fit(truth.data()), truth, rtol=0.08)


def test_an_absent_peak_does_not_take_its_neighbour():
    truth = row([5, 4, 5, 30])
    truth.areas[1, 1] = truth.areas[3, 2] = 0
    assert_recovered(rcp.fit(truth.data()), truth)


def test_a_long_series_is_outlined_from_some_of_its_samples():
    truth = row([4, 5, 4], samples=30)
    assert_recovered(rcp.fit(truth.data()), truth)


def test_a_peak_that_widens_with_its_amount_is_one_compound():
    truth = row([40])
    z = (np.arange(truth.scans)[:, None] - truth.centres[:, None]) / SIGMA
    load = truth.areas[:, None] / truth.areas.max()
    profiles = np.exp(-0.5 * (z / (1 + (z > 0) * 1.5 * load)) ** 2)
    profiles *= truth.areas[:, None] / profiles.sum(axis=1, keepdims=True)
    noise = np.random.default_rng(0).normal(size=(len(z), 1, truth.scans))
    model = rcp.fit(dataset(profiles.sum(axis=2)[:, None] + noise))
    np.testing.assert_allclose(model.areas, truth.areas, rtol=0.05)
