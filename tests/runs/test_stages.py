"""The stages of a whole run one at a time, against what they were made from or a peer."""

import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.signal import find_peaks, lfilter, peak_widths
from scipy.stats import exponnorm

from rcp.runs.matching import drift, match
from rcp.runs.peaks import CLEAR, measure
from rcp.runs.peaks.baseline import baseline
from rcp.runs.peaks.grouping import _regressed
from rcp.runs.peaks.noise import LocalNoise
from rcp.runs.peaks.traces import Traces
from rcp.warps.peak_shapes import usual_shape
from tests.runs.peaks import WIDTH, one_channel, peaks

APART = (50, 110, 170, 230, 290, 350)
SCANS = np.arange(400.0)


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_the_noise_on_each_level_is_near_that_of_the_smoothed_trace(correlation):
    shocks = np.random.default_rng(0).normal(size=(5, 8000))
    traces = Traces.of(3 * lfilter([1], [1, -correlation], shocks))
    for level, floor in zip(traces.levels[2:5], LocalNoise.of(traces).floor[2:5], strict=True):
        assert 0.6 < np.median(floor) / level.std() < 1.7


def test_a_counting_detectors_gain_is_read_from_its_peaks():
    truth = peaks(APART).but(sigma=6.0)
    counts = 7.0 * np.random.default_rng(0).poisson(300 * truth.clean()[0] + 5)
    assert measure(counts, SCANS).detector.gain == pytest.approx(7, rel=0.3)


def test_tops_agree_with_scipy_on_the_noise_free_trace():
    truth = peaks(APART, channels=1).but(tail=1.0)
    truth = truth.but(areas=10 * truth.areas)
    clean, found = truth.clean()[0, 0], measure(truth.measured()[0], SCANS).peaks
    apexes = find_peaks(clean)[0]
    np.testing.assert_allclose(found.times, apexes, atol=0.6)
    np.testing.assert_allclose(found.heights, clean[apexes], rtol=0.03)
    np.testing.assert_allclose(found.widths, peak_widths(clean, apexes)[0], rtol=0.06)
    assert np.all(np.interp(found.feet, SCANS, clean) < 0.005 * found.heights[:, None])


def test_tops_in_many_channels_are_one_peak_with_its_spectrum():
    truth = peaks()
    run = measure(truth.measured()[0], SCANS)
    clear = run.peaks.ratios > CLEAR
    np.testing.assert_allclose(run.peaks.times[clear], truth.centres[0], atol=0.6)
    spectra = run.spectra[clear] / np.linalg.norm(run.spectra[clear], axis=1, keepdims=True)
    assert np.vecdot(spectra, truth.spectra.T).min() > 0.97


@pytest.mark.parametrize("seed", range(5))
def test_the_baseline_is_never_above_the_data_and_follows_them_between_peaks(seed):
    rng = np.random.default_rng(seed)
    y = np.cumsum(rng.normal(size=(3, 300)), axis=1)
    busy, noise = np.repeat(rng.random((3, 30)) < 0.5, 10, axis=1), np.full(y.shape, 0.1)
    above = baseline(y, busy, noise, noise / 2)[0] - y
    assert above.max() < 0.26 and above[~busy].min() > -0.26


def test_a_traces_baseline_and_its_doubt_do_not_depend_on_the_other_traces():
    rng = np.random.default_rng(0)
    y = np.cumsum(rng.normal(size=(40, 4000)), axis=1)
    busy, noise = np.repeat(rng.random((40, 200)) < 0.3, 20, axis=1), np.ones(y.shape)
    lines, bridges = baseline(y, busy, noise, noise)
    line, own = baseline(y[-1:], busy[-1:], noise[-1:], noise[-1:])
    np.testing.assert_array_equal(lines[-1:], line)
    np.testing.assert_array_equal(bridges.doubts[bridges.rows == 39], own.doubts)


def test_the_baseline_does_not_sink_between_two_tails():
    y = 1e4 * np.exp(-np.minimum(SCANS, 399 - SCANS) / 25)[None]
    busy, noise = np.abs(SCANS - 200)[None] < 120, np.ones(y.shape)
    assert baseline(y, busy, noise, noise)[0].min() > y.min() - 3


@pytest.mark.parametrize(("channels", "lacking"), [(1, 0), (40, 0), (40, 3)])
@pytest.mark.parametrize(("gap", "height", "hump"), [(20, 300, 300), (8, 3000, 0)])
def test_the_baseline_rests_on_the_valleys_of_a_row_unless_overlap_explains_them(
    channels, lacking, gap, height, hump
):
    scans, row = np.arange(1200.0), np.arange(400, 680, gap)
    truth = one_channel([100, 200, *row, 900, 1000], 2.5, height, 1200, samples=1)
    spectrum = np.linspace(1, 0.5, channels)[:, None]
    background = spectrum * hump * np.sin(np.clip((scans - 400) / 270, 0, 1) * np.pi)
    values = spectrum * truth.clean()[0] + background
    values += np.random.default_rng(0).normal(size=values.shape)
    values[:lacking, 20:30] = np.nan
    assert np.abs(measure(values, scans).baseline - background)[:, 450:620].max() < 0.07 * height


def test_the_baseline_follows_a_slope_and_little_of_the_noise():
    y = 0.3 * SCANS + np.random.default_rng(0).normal(size=(20, 400))
    busy, noise = np.tile(np.abs(SCANS - 200) < 15, (20, 1)), np.ones(y.shape)
    error = (baseline(y, busy, noise, noise / 2)[0] - 0.3 * SCANS)[:, 50:-50]
    assert abs(error.mean()) < 0.05 and error.std() < 0.27  # a mean of nine points leaves 0.33


def test_matching_finds_each_runs_drift_and_leaves_an_absent_peak_out():
    truth = peaks(APART)
    late = WIDTH * np.array([[-3], [-1], [0], [1], [3]]) * np.linspace(0.6, 1, 6)
    truth = truth.but(centres=truth.centres + late)
    truth.areas[1, 3] = 0
    found = match([measure(values, SCANS) for values in truth.measured()], (0, 399), CLEAR)
    order = np.argsort(found.times)
    np.testing.assert_array_equal(found.peaks[:, order] >= 0, truth.areas > 0)
    np.testing.assert_allclose(found.expected[:, order], truth.centres, atol=WIDTH / 3)


def test_runs_that_lie_thirty_widths_apart_are_matched():
    truth = peaks(np.add(APART, 100), samples=3, scans=600)
    truth = truth.but(centres=truth.centres + WIDTH * np.array([[-15], [15], [16]]))
    found = match([measure(x, np.arange(600.0)) for x in truth.measured()], (0, 599), CLEAR)
    assert found.peaks.shape == (3, 6) and found.peaks.min() >= 0


@pytest.mark.parametrize("count", range(1, 7))
def test_heights_from_every_subset_of_profiles_agree_with_scipy(count):
    rng = np.random.default_rng(count)
    design, traces = rng.uniform(size=(count, 12)), rng.normal(0.3, 1, (50, 12))
    expected = [nnls(design.T, y)[0] for y in traces]
    np.testing.assert_allclose(_regressed(design, traces), expected, atol=1e-4)


@pytest.mark.parametrize("tail", [0.3, 1, 3])
def test_the_usual_shape_is_an_exponentially_modified_gaussian(tail):
    time = np.arange(-10, 25, 0.002)
    expected = exponnorm(tail).pdf(time)
    expected /= expected.max()
    offsets = time - time[expected.argmax()]
    halves = np.abs(offsets[expected > 0.5][[0, -1]])
    np.testing.assert_allclose(usual_shape(offsets, halves), expected, atol=5e-3)
    np.testing.assert_allclose(usual_shape(-offsets, halves[::-1]), expected, atol=5e-3)


def test_a_low_peaks_foot_stops_in_the_valley_before_a_high_one():
    def peak(apex, sigma):
        return np.exp(-0.5 * ((SCANS - apex) / sigma) ** 2)

    tail = 2e4 * np.exp(-np.abs(SCANS - 100) / 20) * (SCANS > 100)
    clean = 1e6 * peak(100, 3) + tail + 2e4 * peak(145, 3)
    noise = np.random.default_rng(0).normal(size=len(SCANS))
    high, low = measure((clean + noise)[None], SCANS).peaks.feet
    assert low[0] == pytest.approx(110 + clean[110:145].argmin(), abs=1.5)
    assert high[1] >= low[0]


def test_rounding_does_not_decide_whether_whole_counts_make_a_spike():
    trace = 100 + np.random.default_rng(0).normal(0, 3, len(SCANS)).round()
    trace[198:203] = 100, 250, 1250, 250, 100  # its sides climb by just the most that a spike's may
    nudged = (trace * np.random.default_rng(seed).normal(1, 1e-7, len(trace)) for seed in range(8))
    assert len({measure(y[None], SCANS).disturbed.size for y in nudged}) == 1


@pytest.mark.parametrize("seed", range(3))
def test_the_drift_path_is_the_best_of_all_paths(seed):
    rng, own = np.random.default_rng(seed), np.repeat(np.arange(6), [1, 4, 2, 1, 3, 2])
    delays, weights = rng.normal(0, 3, len(own)), rng.uniform(size=len(own))
    votes, grid = drift.Votes(own, own // 2 * 6.0, delays, weights), drift._DELAYS
    squares = (grid[:, None] - delays) ** 2
    support = weights * (0.6 / (1 + 2 * squares) + 0.4 / (1 + squares / 9))
    gains = np.array([support[:, own == n].max(axis=1) for n in range(6)]).reshape(3, 2, -1).sum(1)
    a, b, c = np.ix_(*(gains - drift._PRICE_OF_DELAY * np.abs(grid) / 3))
    change = np.abs(grid[:, None] - grid)
    price = np.where(change > 6, np.inf, drift._PRICE_OF_CHANGE * change * (1 + change / 2))
    totals = a + b + c - price[:, :, None] - price
    best = np.unravel_index(totals.argmax(), totals.shape)
    np.testing.assert_array_equal(drift._path(votes, 3), grid[[*best]])


def test_equal_profiles_share_a_trace_whatever_the_rounding():
    rng = np.random.default_rng(0)
    for scale in rng.uniform(0.5, 2, 20):
        design = np.array([[0, 1, 0, 0], [0, scale, 0, 0], [1, 1, 1, 1]])
        heights = _regressed(design, rng.uniform(1, 2, (30, 1)) * [0, 1, 0, 0] + 0.1)
        np.testing.assert_allclose(heights[:, 0], scale * heights[:, 1], rtol=1e-3)
