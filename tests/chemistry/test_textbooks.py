"""Published examples, through `rcp.quantify`."""

import numpy as np
import pandas as pd
import pytest

import rcp
from tests.chemistry.models import model_of

pytestmark = pytest.mark.filterwarnings("ignore::rcp.FitWarning")


def read(x, y, unknowns, weights):
    """The unknowns' values and half-widths, and the row of calibration.csv."""
    model = model_of([*y, *unknowns], [3])
    standards = pd.DataFrame({"a @ 3": x}, model.samples[: len(x)])
    result = rcp.quantify(model, standards, weights=weights)
    values, upper = (table["a"][len(x) :] for table in (result.concentrations, result.upper))
    return values.tolist(), (upper - values).tolist(), result.calibration.iloc[0]


def test_the_example_of_din_32645():
    y = [3060, 3522, 3707, 4280, 5058, 5510, 5703, 6205, 7156, 7178]
    values, halves, line = read(0.05 * np.arange(1, 11), y, [3500], "none")
    assert [*values, *halves] == pytest.approx([0.105, 0.051], abs=5e-4)
    assert line["lod"] == pytest.approx(0.0795, abs=1e-4) and line["weights"] == "none"


def test_the_examples_of_massart_et_al():
    """Handbook of Chemometrics and Qualimetrics, chapter 8, examples 1 and 7."""
    y = [4.0, 21.2, 44.6, 61.8, 78.0, 105.2]
    values, halves, _ = read(np.arange(0, 51, 10), y, [15, 90], "none")
    assert [*values, *halves] == pytest.approx([6.1, 43.9, 4.9, 4.9], abs=0.05)


def test_a_noisy_lowest_level_of_a_wide_range_is_kept():
    """Rocke and Lorenzato's design for toluene, with a scatter of 5.7 and 10%."""
    x, rng = np.repeat([4.6, 23, 116, 580, 3000, 15000], 4), np.random.default_rng(0)
    y = rng.normal(11.5 + 1.5 * x, np.hypot(5.7, 0.15 * x))
    y[:4] = 30, 17, 17, 19
    line = read(x, y, [], "auto")[2]
    assert line["standards"] == 24 and 10 < line["lod"] < 20
