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


def test_the_toluene_of_rocke_and_lorenzato_keeps_its_noisy_lowest_level():
    y = [29.80, 16.85, 16.68, 19.52, 44.60, 48.13, 42.27, 34.78, 207.70, 222.40, 172.88, 207.51]
    y += [894.67, 821.30, 773.40, 936.93, 5350.65, 4942.63, 4315.79, 3879.28]
    y += [20718.14, 24781.61, 22405.76, 24863.91]
    line = read(np.repeat([4.6, 23, 116, 580, 3000, 15000], 4), y, [], "auto")[2]
    # What the scatter of the lowest level alone gives.
    assert line["lod"] == pytest.approx(3.3 * np.std(y[:4], ddof=1) / line["slope"], rel=0.25)
    assert line["standards"] == 24
