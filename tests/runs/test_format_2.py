"""Every release must open tests/model/format-2.npz, so never write that file again.

`python -m tests.runs.test_format_2` made it, when format 2 was new.
"""

from pathlib import Path

import numpy as np
import pytest

import rcp
from rcp.outputs.tables import write_tables
from tests.runs.peaks import Peaks, assert_recovered

EXAMPLE = Path(__file__).parents[1] / "model" / "format-2.npz"
TRUTH = Peaks(
    spectra=np.array([[0.8, 0.6, 0, 0], [0, 0, 0.6, 0.8], [0.6, 0, 0.8, 0]]).T,
    centres=np.array([[30, 70, 78], [32, 72, 81], [29, 68, 77], [31, 71, 79.5]]),
    areas=1e3 * np.array([[1, 2, 3], [2, 1.5, 1], [0, 1, 2], [1.5, 3, 2.5]]),
    scans=120,
)
SAMPLES = ["a", "b", "µ", "=1+1"]
LENGTHS = (110, 110, 115, 120)


def example_data(seed=0):
    """Three drifting peaks, one of them absent once, in samples of unequal length."""
    slices = [values[:, :J] for values, J in zip(TRUTH.measured(seed), LENGTHS, strict=True)]
    times = [np.arange(float(J)) for J in LENGTHS]
    return rcp.Dataset(slices, times, [230, 254, 280, 310], SAMPLES, "s", "nm")


@pytest.fixture(scope="module")
def example():
    return rcp.load_model(EXAMPLE)


def test_the_example_gives_the_labels_and_the_truth_that_it_was_made_from(example):
    with np.load(EXAMPLE) as file:
        assert file["format_version"] == 2
    assert (example.samples, example.time_unit, example.channel_unit) == (SAMPLES, "s", "nm")
    assert_recovered(example, TRUTH)
    for fitted, true in zip(example.reconstruct(), TRUTH.clean() + 20, strict=True):
        np.testing.assert_allclose(fitted, true[:, : fitted.shape[1]], atol=4)


def test_the_stored_templates_and_warps_still_mean_the_stored_profiles(example):
    for profiles, warps, areas in zip(example.B, example.warps, TRUTH.areas, strict=True):
        for r in np.flatnonzero(areas):
            warped = np.interp(warps[:, r], example.template_times, example.templates[:, r])
            np.testing.assert_allclose(warped, profiles[:, r], atol=0.03)


@pytest.mark.filterwarnings("ignore:.*covers only part")
def test_the_example_still_quantifies_samples(example):
    assert_recovered(example.transform(example_data(seed=1)), TRUTH)


def test_the_example_still_gives_its_tables(example, tmp_path):
    write_tables(example, tmp_path)
    written = {path.stem for path in tmp_path.iterdir()}
    assert written >= {"areas", "compounds", "peak_table", "retention_times", "spectra"}


if __name__ == "__main__":
    rcp.fit(example_data()).save(EXAMPLE)
