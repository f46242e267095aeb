"""`rcp init`, `generate` and `plot`. The tests of `simulate` are in tests/simulation."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import rcp
from rcp.cli import main
from rcp.simulation.config.experiment import SETTINGS
from rcp.simulation.config.reader import parse_config

VERSION_1 = Path(__file__).parents[1] / "simulation" / "results-v1"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch, unrendered):
    monkeypatch.chdir(tmp_path)


def run(*arguments, status=0):
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def test_the_starter_config_shows_every_setting_at_its_default():
    text = run("init").stdout
    assert text.isascii()
    assert parse_config(text).settings == SETTINGS
    assert all(f"{key.removeprefix('generator.')}:" in text for key in SETTINGS)


def test_init_simulate_and_plot_follow_one_another():
    Path("first.yaml").write_text(run("init").stdout, encoding="utf-8")
    run("simulate", "first.yaml", "-j1", "--set=runs=1", "--set=solvers=oracle")
    drawn = run("plot", "results").stdout.splitlines()
    assert list(map(Path, drawn)) == [
        Path(f"results/first/error-vs-snr.{f}") for f in ("png", "pdf")
    ]


def test_a_generated_file_loads_and_holds_its_truth():
    assert "SNR 40 dB" in run("generate", "-o", "new/data.npz", "--set=dims=[8, 90, 6]").stdout
    data = rcp.load("new/data.npz")
    with np.load("new/data.npz") as file:
        assert np.array_equal(np.stack(data.slices, axis=2), file["data"])
        assert np.array_equal(data.times[0], file["time"])
        noise = file["data"] - np.einsum("ir,kjr,kr->ijk", file["A"], file["B"], file["C"])
    assert noise.shape == (8, 90, 6)
    assert noise.std() == pytest.approx(np.sqrt(3) * 0.01, rel=0.05)


def test_generate_refuses_a_name_that_would_not_load():
    assert ".npz" in run("generate", "-o", "data.csv", status=2).stderr


def test_plot_draws_an_unfinished_run_and_a_model_despite_a_bad_folder():
    shutil.copytree(VERSION_1, "all/running")
    runs = Path("all/running/runs.csv")
    runs.write_bytes(runs.read_bytes()[:-20])
    shutil.copytree(VERSION_1, "all/bad")
    Path("all/bad/manifest.json").write_bytes(b"{")
    Path("all/fit").mkdir()
    data = np.random.default_rng(0).random((4, 20, 3))
    rcp.fit(data, 1, "cp").save("all/fit/model.npz")

    result = run("plot", "all", status=2)
    assert "1 of 12 fits missing" in result.stderr
    assert "manifest.json" in result.stderr
    drawn = [Path(line) for line in result.stdout.splitlines()]
    assert {path.parent.name for path in drawn} == {"running", "fit"}
    assert all(path.exists() for path in drawn)


def test_plot_says_when_there_is_nothing_to_draw():
    Path("manifest.json").write_bytes(b'{"name": "a web page"}')
    assert "found no results" in run("plot", ".", status=2).stderr


def test_init_prints_a_shipped_config_or_lists_them():
    assert parse_config(run("init", "rho").stdout).rho[0] == 0
    assert "Did you mean 'warp-strength'" in run("init", "warp", status=2).stderr


def test_plot_draws_another_metric_and_keeps_the_other_metrics_figures():
    rcp.simulate({"snr": 40, "runs": 1, "solvers": "oracle"}, "out", jobs=1)
    earlier = [Path("out", name) for name in ("error-vs-snr.png", "seconds-vs-rho.png")]
    for path in earlier:
        path.touch()
    Path("out/figures.txt").write_text("\n".join(p.name for p in earlier), encoding="utf-8")
    drawn = run("plot", "out", "--metric=seconds").stdout.split()
    assert str(Path("out/seconds-vs-snr.png")) in drawn
    assert [path.exists() for path in earlier] == [True, False]
    assert "error-vs-snr.png" in Path("out/figures.txt").read_text("utf-8")
    assert "has a value of eps_a" in run("plot", "out", "--metric=eps_a", status=2).stderr
    assert "Did you mean 'seconds'" in run("plot", "out", "--metric=second", status=2).stderr
