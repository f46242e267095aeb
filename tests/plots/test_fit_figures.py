from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.image import imread

from rcp.model.noise import Noise
from rcp.plots import whole_runs
from rcp.plots.fit import FIGURE_NAMES, FIGURES, draw_fit
from rcp.plots.lettering import tick_labels
from tests.model.examples import ODD_LABELS, example_model, example_runs

ODD = {"samples": ODD_LABELS, "channel_labels": ODD_LABELS, "time_unit": "$^$秒"}


@pytest.mark.filterwarnings("error")  # a collapsed layout or a missing letter is a warning
@pytest.mark.parametrize(
    "model",
    [
        example_model(rank=1, channels=1, lengths=[3], warp=None),
        example_model(rank=1, channels=7, lengths=range(20, 27), full=True, **ODD),
        replace(example_model(rank=1), C=np.zeros((3, 1)), area_errors=np.full((3, 1), np.inf)),
    ],
    ids=["least", "odd labels", "dead"],
)
def test_awkward_models_are_drawn_without_complaint(model, tmp_path):
    settings = dict(mpl.rcParams)
    paths = draw_fit(model, tmp_path)
    assert sorted(paths) == sorted(tmp_path.iterdir())
    lacking = {"" if model.warp else "warps", "spectra" if len(model.channels) == 1 else ""}
    assert {path.stem for path in paths} == FIGURES.keys() - lacking
    assert all(imread(path).std() > 0.01 for path in paths)
    assert dict(mpl.rcParams) == settings


@pytest.mark.parametrize(
    ("labels", "unit", "sticks"),
    [
        (np.arange(200, 400, 2), "nm", False),
        (np.arange(400, 200, -2), "", False),
        (np.arange(50, 150), "m/z", True),
        (np.array([744, 1018, 1020, 1022, 1036, 1050]), "", True),
        (np.array([f"E{i}" for i in range(64)]), "", True),
    ],
)
def test_spectra_are_lines_only_where_channels_sample_a_curve(labels, unit, sticks):
    model = example_model(channels=len(labels), channel_labels=labels, channel_unit=unit)
    assert bool(FIGURES["spectra"](model).axes[0].collections) == sticks


@pytest.mark.filterwarnings("error")
def test_whole_runs_get_figures_of_a_size_that_can_be_read(tmp_path):
    model, data = example_runs(compounds=30, samples=2, seconds=60)
    paths = draw_fit(model, tmp_path, [matrix.sum(axis=0) for matrix in data.slices])
    assert {path.stem for path in paths} == set(FIGURE_NAMES)
    assert all(image.std() > 0.01 and len(image) < 1600 for image in map(imread, paths))


def test_what_is_not_detected_has_no_colour_of_an_area():
    model, _ = example_runs()
    drawn = whole_runs.FIGURES["areas"](model).axes[0].images[0].get_array()
    assert np.array_equal(drawn.mask, model.C == 0)


def test_the_residual_is_judged_against_the_noise():
    model, _ = example_runs()
    model._residuals.by_scan[2][100] *= 36
    image = FIGURES["residuals"](model).axes[0].images[0].get_array()
    assert np.ma.median(image) == pytest.approx(1, abs=0.2)
    # The major peaks leave far more, but no more than their noise.
    assert np.argwhere(image > 3).tolist() == [[2, 100]]


def test_noise_alone_is_pale_in_a_long_run_of_one_channel():
    model = example_model(rank=1, channels=1, lengths=[30_000] * 2, warp=None)
    model = replace(model, noise=Noise(np.ones(1), np.full(2, 0.01**2)))
    image = FIGURES["residuals"](model).axes[0].images[0].get_array()
    assert np.ma.median(image) == pytest.approx(1, abs=0.05)


def test_alignment_brings_the_drawn_peaks_together():
    before, after = (
        np.ptp([curve[curve[:, 1].argmax(), 0] for curve in axes.collections[0].get_segments()])
        for axes in FIGURES["profiles"](example_model(lengths=[400] * 3)).axes[:2]
    )
    assert after < 0.1 * before


def test_a_late_peak_has_a_positive_displacement():
    model = example_model(rank=1, warp="shift", lengths=[200] * 3)
    curves = FIGURES["warps"](model).axes[0].collections[1].get_segments()
    late = model.retention_times[:, 0] - model.retention_times.mean()
    np.testing.assert_allclose([curve[:, 1].mean() for curve in curves], late, atol=1e-3)


@pytest.mark.parametrize("name", ["areas", "residuals"])
@pytest.mark.parametrize("count", [3, 300])
def test_a_flagged_sample_is_marked_however_many_there_are(name, count):
    axes = FIGURES[name](example_model(rank=1, lengths=[9] * count, full=True)).axes[0]
    assert [t.get_text() for t in axes.get_yticklabels() if "⚑" in t.get_text()] == [f"⚑ {count}"]


@pytest.mark.parametrize(
    "labels",
    [
        [f"{'folder/' * 9}run {k}{' and more' * 9}" for k in range(12)],
        [f"{k % 2}{'x' * 40}{k}{'x' * 40}{k % 2}" for k in range(12)],
        ["試料", "標準"],
        ["same", "same"],
    ],
)
def test_labels_are_short_and_stay_distinct(labels):
    shown = tick_labels(labels)
    assert len(set(shown)) == len(labels)
    assert max(map(len, shown)) <= 32


def test_ordinary_labels_are_shown_as_they_are():
    assert tick_labels(["run 1", "_a", "Проба?"]) == ["run 1", "_a", "Проба?"]
