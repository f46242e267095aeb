import re
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import rcp
from rcp.cli import main

PAGE = Path(__file__).parents[2] / "docs" / "walkthrough.md"


def test_the_walkthrough_runs_and_recovers_the_amounts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = ""
    for language, code in re.findall(r"```(\w+)\n(.*?)```", PAGE.read_text("utf-8"), re.S):
        if language == "python":
            exec(code, {})
            continue
        result = CliRunner().invoke(main, code.removeprefix("rcp "), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        printed += result.stdout
    assert "suggested rank: 3" in printed

    areas = np.vstack([rcp.load_model(folder).areas for folder in ("fit", "later")])
    with np.load("demo.npz") as demo:
        true = demo["C"] * np.trapezoid(demo["B"], demo["time"], axis=1)
        np.testing.assert_allclose(areas, true * np.linalg.norm(demo["A"], axis=0), atol=0.01)
