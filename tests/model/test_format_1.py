"""Every release must open format-1.npz, so never write that file again.

rcp 0.1.0 made it, with `python -m tests.model.test_format_1`.
"""

from pathlib import Path

import numpy as np
import pytest

import rcp
from rcp.outputs.tables import TABLES, write_tables

EXAMPLE = Path(__file__).with_name("format-1.npz")
SPECTRA = np.array([[0.8, 0.6, 0, 0], [0, 0, 0.6, 0.8]]).T
AMOUNTS = np.array([[1, 2], [2, 1.5], [3, 1], [1.5, 3]])
APEXES = np.array([[3.8, 6.1], [4.0, 6.3], [4.1, 5.9], [4.2, 6.0]])
SAMPLES = ["a", "b", "µ", "=1+1"]


def example_data(noise=0.0):
    """Two drifting peaks on a sloping background, in samples of unequal length."""
    rng, slices = np.random.default_rng(0), []
    times = [np.linspace(0, 10, scans) for scans in (50, 50, 55, 60)]
    for t, amounts, apexes in zip(times, AMOUNTS, APEXES, strict=True):
        clean = (SPECTRA * amounts) @ np.exp(-((t - apexes[:, None]) ** 2)) + 0.2 + 0.01 * t
        slices.append(rng.normal(clean, noise))
    return rcp.Dataset(slices, times, [230, 254, 280, 310], SAMPLES, "min", "nm")


@pytest.fixture(scope="module")
def model():
    return rcp.load_model(EXAMPLE)


def test_the_example_gives_the_labels_and_the_truth_that_it_was_made_from(model):
    assert (model.samples, model.time_unit, model.channel_unit) == (SAMPLES, "min", "nm")
    assert (model.solver, model.warp, model.coupling) == ("rcp", "bspline", "soft")
    np.testing.assert_allclose(model.areas, AMOUNTS * np.sqrt(np.pi), rtol=0.05)
    np.testing.assert_allclose(model.retention_times, APEXES, atol=0.02)
    for fitted, true in zip(model.reconstruct(), example_data().slices, strict=True):
        np.testing.assert_allclose(fitted, true, atol=0.01)


def test_the_stored_templates_and_warps_still_mean_the_stored_profiles(model):
    for profiles, warps in zip(model.B, model.warps, strict=True):
        for r in range(2):
            warped = np.interp(warps[:, r], model.template_times, model.templates[:, r])
            np.testing.assert_allclose(warped, profiles[:, r], atol=0.02)


def test_the_example_still_quantifies_samples(model):
    np.testing.assert_allclose(model.transform(example_data(0.002)).areas, model.areas, rtol=0.02)


def test_the_example_still_gives_every_table(model, tmp_path):
    write_tables(model, tmp_path)
    assert {path.stem for path in tmp_path.iterdir()} == set(TABLES) - {"unassigned_peaks"}


if __name__ == "__main__":
    rcp.fit(example_data(0.002), 2, warp="bspline", coupling="soft", baseline=True).save(EXAMPLE)
