"""Resolved peaks whose spectra cannot tell them apart, in a window that they fill."""

import numpy as np
import pytest

import rcp

pytestmark = pytest.mark.filterwarnings("error")


def window(seed, channels=6, scans=60, width=0.04, unlike=0.01, second=1.0, gain=0.0):
    """The data, and the true amounts (K, 2)."""
    rng = np.random.default_rng(seed)
    A = np.exp(-5 * np.linspace(0, 1, channels)[:, None] ** 2) + unlike * rng.random((channels, 2))
    C = rng.uniform(0.4, 1.2, (8, 2)) * [1, second]
    apexes = np.array([0.3, 0.7]) + rng.normal(0, 0.3 * width, (8, 1, 1))
    B = np.exp(-0.5 * ((np.linspace(0, 1, scans)[:, None] - apexes) / width) ** 2)
    signal = np.einsum("ir,kjr,kr->ijk", A, B, C)
    return rng.normal(signal, np.sqrt(0.002**2 + gain * signal)), C


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "case",
    [
        {},
        {"unlike": 0},
        {"channels": 40, "scans": 40},
        {"channels": 3, "scans": 150, "width": 0.06},
        {"channels": 20, "width": 0.045, "second": 0.3, "gain": 3e-5},
    ],
    ids=str,
)
def test_each_peak_gets_a_component_of_its_own(case, seed):
    data, amounts = window(seed, **case)
    model = rcp.fit(data, 2)
    assert model.converged
    ratios = model.areas / amounts
    assert ratios / ratios.mean(axis=0) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_growth_does_not_let_a_broad_peak_swallow_its_neighbour(seed):
    data, amounts = window(seed, channels=20, width=0.06, second=0.3, gain=3e-5)
    ratios = rcp.fit(data, 2).areas / amounts
    assert ratios / ratios.mean(axis=0) == pytest.approx(1, abs=0.05)
