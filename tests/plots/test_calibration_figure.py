import numpy as np
import pandas as pd
import pytest

import rcp
from rcp.plots import calibration
from tests.chemistry.models import model_of


def test_a_wide_range_is_logarithmic_and_an_outlier_is_named(monkeypatch, tmp_path):
    x = np.array([1, 3, 10, 30, 100, 300.0])
    model = model_of(x * [1, 1, 0.3, 1, 1, 1], [3])
    assert calibration.draw_calibration(model, tmp_path / "none.png") is None
    with pytest.warns(rcp.FitWarning):
        rcp.quantify(model, pd.DataFrame({"$x^$ @ 3": x}, model.samples))
    monkeypatch.setattr(calibration, "save", lambda figure, path: figure)
    top, bottom = calibration.draw_calibration(model, tmp_path / "calibration.png").axes
    assert top.get_xscale() == bottom.get_xscale() == "log"
    assert top.get_title() == r"\$x^\$" and top.texts[0].get_text() == "Left out:\ns3"
