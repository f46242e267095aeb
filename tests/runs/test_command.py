"""`rcp fit` with no rank, from a file to the folder."""

import numpy as np
import pandas as pd
from click.testing import CliRunner

import rcp
from rcp.cli import main
from tests.runs.peaks import assert_recovered, peaks


def test_the_command_writes_a_row_to_each_compound(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truth = peaks((40, 100, 160), samples=3, channels=8, scans=200)
    truth.areas[0, 1] = 0
    np.savez("runs.npz", data=np.moveaxis(truth.measured(), 0, 2), time=np.arange(200.0))

    line = "fit runs.npz -o out --threshold 20 -j 2"
    result = CliRunner().invoke(main, line, catch_exceptions=False)

    assert result.exit_code == 0, result.output
    model, table = rcp.load_model("out"), pd.read_csv("out/compounds.csv")
    assert_recovered(model, truth)
    assert model.options["threshold"] == 20
    np.testing.assert_allclose(table["time"], truth.centres.mean(axis=0), atol=1)
    assert (tmp_path / "out" / "report.html").is_file()
