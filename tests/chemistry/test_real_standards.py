"""Haas et al.'s aldehyde standards; docs/benchmarks.md credits them."""

import numpy as np
import pytest

import rcp
from experiments import benchmark_chemistry as chemistry
from experiments.measuring import fit


def test_six_mixtures_calibrate_the_other_six(real_data):
    path = real_data / "runs" / "knoevenagel_mixtures.npz"
    model, truth = fit(rcp.load(path, window=(0.6, 1.1))), chemistry.load(path)
    halves = range(6), range(6, 12), range(0, 12, 2), range(1, 12, 2)
    results = [chemistry.split(model, truth, half, chemistry.ALDEHYDE_TIMES) for half in halves]
    errors, held, _ = np.mean(results, axis=0)
    assert errors.max() < 0.03 and held.mean() >= 0.85


def test_the_mislabelled_standard_is_found(real_data):
    path = real_data / "runs" / "knoevenagel_fast.npz"
    data = rcp.load(path, window=(0.6, 1.1), exclude_samples="reaction*,calibration2*")
    model, truth = fit(data), chemistry.load(path)
    wrong = data.samples.index("calibration1_1243_ba_075")
    truth["concentrations"][wrong] = 0.7618, np.nan, np.nan
    result = chemistry.quantify(model, truth, range(len(data.samples)), chemistry.ALDEHYDE_TIMES)
    outliers = result.calibration["outliers"][0].split("; ")
    assert [name for name in outliers if "_ba_" in name] == [data.samples[wrong]]
    sound = (labels := truth["concentrations"][: len(data.samples), 0]) > 0
    sound[wrong] = False
    assert result.concentrations.iloc[sound, 0].tolist() == pytest.approx(labels[sound], rel=0.03)
