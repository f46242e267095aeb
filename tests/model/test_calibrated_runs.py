"""Every release must open calibrated-runs.npz and use it, so never write that file again.

`python -m tests.model.test_calibrated_runs` made it. Only public names are used here.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy.stats import exponnorm

import rcp
from rcp.cli import main

EXAMPLE = Path(__file__).with_name("calibrated-runs.npz")
TIMES = np.arange(480) / 4  # s
MASSES = np.array([41, 43, 55, 57, 69, 71, 77, 85, 91, 105, 120, 136])
# Each compound's time, and the counts × s at each mass for 1 mg/L. The second and third overlap
# at a resolution of 0.5, and the fourth and fifth at 0.7.
COMPOUNDS = {
    "first": (20.0, [9, 30, 4, 22, 0, 8, 0, 5, 0, 0, 0, 0]),
    "second": (45.0, [3, 2, 0, 0, 0, 0, 12, 0, 35, 6, 10, 0]),
    "third": (46.8, [14, 6, 25, 3, 18, 0, 2, 0, 3, 0, 0, 7]),
    "fourth": (74.0, [0, 5, 0, 2, 0, 0, 20, 0, 2, 32, 11, 0]),
    "fifth": (76.5, [4, 12, 3, 16, 2, 9, 0, 7, 0, 1, 0, 0]),
    "last": (102.0, [5, 0, 3, 0, 7, 0, 6, 0, 12, 4, 9, 15]),
}
NAMES = list(COMPOUNDS)
APEXES = np.array([time for time, _ in COMPOUNDS.values()])
SPECTRA = 1000 * np.array([counts for _, counts in COMPOUNDS.values()]).T
STANDARDS = np.array([np.roll([0.5, 4, 1, 8, 2, 6], k) for k in range(6)])  # mg/L
UNKNOWNS = np.array([[3, 1.2, 5, 7, 0.8, 2.5], [0.7, 6.5, 1.5, 0, 3.5, 5], [5.5, 2, 2, 1, 7.5, 0]])
DRIFTS = np.array([1.2, -0.9, 0.4])  # s, half-way through each unknown run


def runs(concentrations, drifts, name, seed):
    """Counted ions: tailing peaks 2 s wide on a rising bleed, whose drift grows along the run."""
    rng, slices = np.random.default_rng(seed), []
    bleed = np.linspace(60, 20, len(MASSES))[:, None] * (1 + TIMES / 240)
    for amounts, drift in zip(concentrations, drifts, strict=True):
        centres = APEXES + drift * (0.5 + APEXES / 120) + rng.normal(0, 0.04, len(APEXES))
        peaks = exponnorm.pdf(TIMES, 0.5, centres[:, None] - 0.35, 0.8)
        slices.append(rng.poisson((SPECTRA * amounts) @ peaks + bleed).astype(float))
    samples = [f"{name} {k + 1}" for k in range(len(slices))]
    return rcp.Dataset(slices, TIMES, MASSES, samples, "s", "m/z")


def assert_true(concentrations, truth):
    assert_allclose(np.nan_to_num(np.array(concentrations, float)), truth, rtol=0.03, atol=0.02)


@pytest.fixture
def model():
    return rcp.load_model(EXAMPLE)


def test_it_opens_with_its_names_and_lines(model):
    assert isinstance(model, rcp.Decomposition) and model.names == NAMES
    assert_allclose(model.retention_times.mean(axis=0), APEXES, atol=0.2)
    assert_allclose(model.A, SPECTRA / np.linalg.norm(SPECTRA, axis=0), atol=0.01)
    assert_true(rcp.quantify(model).concentrations[NAMES], STANDARDS)


def test_it_quantifies_new_runs(model):
    new = model.transform(runs(UNKNOWNS, DRIFTS, "unknown", seed=1))
    assert isinstance(new, rcp.Decomposition) and new.names == NAMES
    assert new.flags == ("",) * 3
    assert_true(rcp.quantify(new).concentrations[NAMES], UNKNOWNS)
    apexes = APEXES + np.outer(DRIFTS, 0.5 + APEXES / 120)
    assert_allclose(new.retention_times, np.where(UNKNOWNS > 0, apexes, np.nan), atol=0.25)


def test_it_quantifies_a_single_new_run_from_the_command_line(tmp_path, unrendered):
    data = runs(UNKNOWNS[:1], DRIFTS[:1], "unknown", seed=2)
    np.savez(tmp_path / "new.npz", data=np.stack(data.slices, 2), time=TIMES, channels=MASSES)
    arguments = ["transform", EXAMPLE, tmp_path / "new.npz", "-o", tmp_path / "out"]
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    table = pd.read_csv(tmp_path / "out" / "concentrations.csv")
    assert_true(table[NAMES], UNKNOWNS[:1])


if __name__ == "__main__":
    data = runs(STANDARDS, [0, 0.5, -0.4, 0.2, -0.6, 0.3], "standard", seed=0)
    fitted = rcp.fit(data)
    headers = [f"{name} (mg/L) @ {time}" for name, (time, _) in COMPOUNDS.items()]
    rcp.quantify(fitted, pd.DataFrame(STANDARDS, data.samples, headers))
    fitted.save(EXAMPLE)
