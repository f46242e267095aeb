"""`transform` takes a mass that was scanned as 0, and an ion that was not measured as missing."""

from dataclasses import replace

import numpy as np
import pytest

import rcp
from tests.readers import files

MASSES = np.array([51, 55, 58, 68, 72, 77])
TIMES = np.arange(160) / 2
SPECTRA = np.array([[3, 9, 5, 0, 0, 0], [0, 2, 0, 4, 9, 6]]).T
PEAKS = 1000 * np.exp(-0.5 * ((TIMES - np.array([[25], [55]])) / 1.5) ** 2)


def run(*amounts):
    return np.random.default_rng(sum(amounts)).poisson(30 + SPECTRA * amounts @ PEAKS) * 1.0


@pytest.fixture(scope="module", params=[{}, {"rank": 2, "baseline": True}])
def model(request):
    runs = [run(1, 4), run(2, 2), run(3, 5), run(4, 3)]
    return rcp.fit(rcp.Dataset(runs, TIMES, MASSES, None, "s", "m/z"), **request.param)


def load(path, matrix, rows, terms="", **options):
    scans = [dict(zip(MASSES[rows], own, strict=True)) for own in matrix[rows].T]
    pairs = zip(TIMES, scans, strict=True)
    spectra = [files.spectrum(*pair, unit="second", terms=terms) for pair in pairs]
    return rcp.load(files.write(path / "new.mzML", files.mzml(*spectra)), **options)


def amounts(model, new):
    return new.areas[0] / model.areas[1] * 2


@pytest.mark.filterwarnings("ignore::rcp.FitWarning")
def test_scanned_masses_with_no_point_are_zero(model, tmp_path):
    new = model.transform(load(tmp_path, run(3, 0), [0, 1, 2]))
    assert amounts(model, new) == pytest.approx([3, 0], abs=0.05)


@pytest.mark.parametrize("way", ["selected", "excluded", "transitions"])
def test_ions_that_were_not_measured_are_missing(model, tmp_path, way):
    rows = [0, 1, 2, 3, 5]
    if way == "excluded":
        data = load(tmp_path, run(3, 2), slice(None), exclude_channels=72)
    else:
        data = load(tmp_path, run(3, 2), rows, files.term(1000582))
    if way == "transitions":
        names = np.array([f"300>{mass}" for mass in MASSES])
        model = replace(model, channels=names, channel_unit="")
        data = rcp.Dataset(data.slices, TIMES, names[rows])
    with pytest.warns(rcp.FitWarning, match="1 of the model's 6 channels were not measured"):
        new = model.transform(data)
    assert amounts(model, new) == pytest.approx([3, 2], rel=0.03)


def test_samples_with_none_of_the_masses_are_refused(model):
    with pytest.raises(ValueError, match="channels do not match"):
        model.transform(rcp.Dataset([run(1, 1)], TIMES, MASSES + 100, None, "s", "m/z"))
