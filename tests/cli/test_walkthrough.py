import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
from click.testing import CliRunner

import rcp
from rcp.cli import main
from rcp.outputs import folder

PAGE = Path(__file__).parents[2] / "docs" / "walkthrough.md"


def follow(page):
    """Do as the page says, and give what its commands print."""
    printed = ""
    for prose, language, code in re.findall(r"(.*?)```(\w+)\n(.*?)```", page, re.S):
        if language == "python":
            exec(code, {})
        elif language == "text":
            Path(re.findall(r" as `(\S+)`", prose)[-1]).write_text(code, "utf-8")
        else:
            for line in code.splitlines():
                result = CliRunner().invoke(main, line.removeprefix("rcp "), catch_exceptions=False)
                assert result.exit_code == 0, result.output
                printed += result.stdout
    return printed


def test_the_walkthrough_runs_from_a_list_to_a_workbook(tmp_path, monkeypatch, unrendered):
    monkeypatch.chdir(tmp_path)
    for name in ("draw_fit", "draw_calibration"):  # slow, and tested elsewhere
        monkeypatch.setattr(folder, name, lambda *arguments: [])
    page = PAGE.read_text("utf-8")
    assert "suggested rank: 2" in follow(page)

    found = pd.concat(pd.read_csv(f"{name}/concentrations.csv") for name in ("fit", "later"))
    with np.load("demo.npz") as demo:
        true = demo["areas"][:, [1, 3]] / 1e6
    true[6] *= 20
    np.testing.assert_allclose(found[["B", "D"]], true, rtol=0.02)
    assert found["B mark"].eq("n.d.").tolist() == (true[:, 0] == 0).tolist()

    qc = pd.read_csv("fit/qc.csv")
    controls = qc[qc["type"] == "QC"]
    assert controls[["sample", "compound"]].to_numpy().tolist() == [["run6", "B"], ["run6", "D"]]
    np.testing.assert_allclose(controls["recovery_percent"], 100, atol=1)
    assert qc["passed"].tolist() == [True] * 12
    header, *rows = openpyxl.load_workbook("fit/results.xlsx")["Concentrations"].values
    assert f"{rows[6][header.index('D (mg/L)')]:.0f} mg/L of D" in page

    listed, whole, closer = map(rcp.load_model, ("fit", "all", "closer"))
    assert whole.names == [f"compound {letter}" for letter in "ABCDEFGHIJKL"]
    np.testing.assert_allclose(listed.areas[:, 2], whole.areas[:, 10:].sum(axis=1), rtol=0.01)
    np.testing.assert_allclose(closer.retention_times, whole.retention_times[:, :2], atol=0.2)
