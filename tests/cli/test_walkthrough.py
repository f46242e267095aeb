import re
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner

import rcp
from rcp.cli import main
from rcp.outputs import folder

PAGE = Path(__file__).parents[2] / "docs" / "walkthrough.md"


def test_the_walkthrough_runs_to_named_concentrations(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(folder, "draw_fit", lambda *arguments: [])  # slow, and tested elsewhere
    printed = ""
    for language, code in re.findall(r"```(\w+)\n(.*?)```", PAGE.read_text("utf-8"), re.S):
        if language == "python":
            exec(code, {})
        elif language == "text":
            assert Path("standards.csv").read_text("utf-8").startswith(code)
        else:
            result = CliRunner().invoke(main, code.removeprefix("rcp "), catch_exceptions=False)
            assert result.exit_code == 0, result.output
            printed += result.stdout
    assert "suggested rank: 2" in printed

    whole, closer = rcp.load_model("fit"), rcp.load_model("closer")
    assert whole.names == [f"compound {letter}" for letter in "ABCDEFGHIJKL"]
    np.testing.assert_allclose(closer.retention_times, whole.retention_times[:, :2], atol=0.2)
    found = pd.concat(pd.read_csv(f"{name}/concentrations.csv") for name in ("fit", "later"))
    with np.load("demo.npz") as demo:
        true = demo["areas"][:, [2, 8]] / 1e6
    np.testing.assert_allclose(found[["compound C", "compound I"]], true, rtol=0.03, atol=0.01)
    assert found["compound C mark"].eq("n.d.").tolist() == (true[:, 0] == 0).tolist()
