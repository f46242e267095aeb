import io
import re
import warnings
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rcp
from rcp.cli import main, terminal
from rcp.cli.fit import fit as fit_command
from rcp.fitting.options import CHECKS
from rcp.outputs import folder
from rcp.outputs.traces import measure
from rcp.parallel import WorkersLost
from rcp.simulation.generators.paper import generate
from rcp.solvers import progress
from tests.model.examples import example_model, example_runs

TRUTH = generate(rank=2, dims=(6, 60, 7), snr=50)


def run(line, **runner):
    return CliRunner(**runner).invoke(main, line, catch_exceptions=False)


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("data.npz", data=TRUTH.data[:, :, :5], time=TRUTH.time)
    np.savez("new.npz", data=TRUTH.data[:, :, 5:], time=TRUTH.time)


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(folder, "draw_figures", lambda *arguments: [])


@pytest.fixture
def calls(monkeypatch, no_figures):
    """The arguments of each fit, which is replaced by one that warns and flags a sample."""
    made = []

    def fit(data, *arguments, **options):
        made.append((*arguments, options))
        model = example_model(full=True, samples=["a", "b", "試\x1b"])
        warnings.warn(model.warnings[0], rcp.FitWarning, stacklevel=1)
        return model

    monkeypatch.setattr(rcp.fitting, "fit", fit)
    monkeypatch.setattr(folder, "measure", lambda model, data: measure(model, None))
    return made


def test_a_fit_gives_true_areas_and_figures_that_can_be_redrawn(tmp_path):
    result = run("fit data.npz --rank 2 -o out/fit")
    assert result.exit_code == 0
    assert "Fitting: " in result.stderr and "Fitting" not in result.stdout
    out = tmp_path / "out" / "fit"
    true = TRUTH.C * np.trapezoid(TRUTH.B, TRUTH.time, axis=1) * np.linalg.norm(TRUTH.A, axis=0)
    np.testing.assert_allclose(pd.read_csv(out / "areas.csv").iloc[:, 1:3], true[:5], atol=0.005)
    assert "rcp fit data.npz --rank 2 -o out/fit" in (out / "report.html").read_text("utf-8")

    figures = {path: path.read_bytes() for path in out.glob("*.png")}
    for path in figures:
        path.unlink()
    assert run("plot out").exit_code == 0
    assert len(figures) == 5 and all(p.read_bytes() == old for p, old in figures.items())


@pytest.mark.filterwarnings("ignore::rcp.FitWarning")
@pytest.mark.parametrize("solver", rcp.fitting.SOLVERS)
def test_the_command_and_python_give_the_same_model(solver, no_figures):
    assert run(f"fit data.npz -r 2 -o out --solver {solver} --seed 3 --max-iter 4").exit_code == 0
    expected = rcp.fit(rcp.load("data.npz"), 2, solver, seed=3, max_iter=4)
    np.testing.assert_array_equal(rcp.load_model("out").areas, expected.areas)


def test_running_out_of_memory_is_one_plain_message(monkeypatch):
    monkeypatch.setattr(rcp.fitting, "fit", lambda *arguments: np.empty(2**59))
    result = run("fit data.npz -r 2 -o out")
    assert result.exit_code == 2 and "not enough memory" in result.stderr


def test_every_solver_option_has_a_flag():
    assert CHECKS.keys() <= {parameter.name for parameter in fit_command.params}


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--baseline --tol 0", {"baseline": True, "tol": 0}),
        ("--nonnegative --no-shared-warp", {"nonnegative": True, "shared_warp": False}),
        ("--nonnegative False", {"nonnegative": False}),
        ("--nonnegative AC --noise 1,2e-1", {"nonnegative": "AC", "noise": [1, 0.2]}),
    ],
)
def test_only_the_options_given_reach_the_solver(calls, flags, options):
    run(f"fit data.npz --rank 2 -o out {flags}")
    assert calls == [(2, "rcp", 0, options)]


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--threshold 4 -j 2", {"threshold": 4, "jobs": 2}),
        ("--scheduler somewhere", {"scheduler": "somewhere"}),
        ("--blanks a* --blanks b", {"blanks": ("a*", "b")}),
    ],
)
def test_without_a_rank_the_compounds_are_sought(calls, flags, options):
    assert run(f"fit data.npz -o out {flags}").exit_code == 0
    assert calls == [(None, "rcp", 0, options)]


@pytest.mark.parametrize(("error", "status"), [(WorkersLost("gone"), 1), (KeyboardInterrupt, 130)])
def test_a_fit_that_is_cut_short_leaves_the_earlier_one(
    calls, tmp_path, monkeypatch, error, status
):
    run("fit data.npz -o out")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    monkeypatch.setattr(rcp.fitting, "fit", Mock(side_effect=error))
    result = run("fit data.npz -o out --overwrite")
    assert result.exit_code == status and re.search("Error: gone|Interrupted", result.stderr)
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


def test_the_summary_of_whole_runs_fits_on_a_screen(capsys):
    model, _ = example_runs(compounds=50, samples=2, seconds=60)
    terminal.show_model(model)
    lines = capsys.readouterr().out.splitlines()
    largest = model.names[model.areas.max(axis=0).argmax()]
    assert len(lines) < 35 and any(line.startswith(f"{largest} ") for line in lines)
    assert "There is reason to doubt 1 compound: see compounds.csv." in lines


def test_a_terminal_gets_a_bar_where_steps_are_counted(monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", screen)
    with terminal.watching("Fitting"):
        progress.report("first", 1, 4)
        progress.report("within")
        progress.report("second", 3, 4)
        progress.report("second", 4, 4)
        progress.report("third")
    for shown in r"first +25%.* 1/4", r"second +75%.* 3/4", r"third \[step 1,":
        assert re.search(shown, screen.getvalue())
    assert "within" not in screen.getvalue()


@pytest.mark.filterwarnings("error::rcp.FitWarning")
def test_warnings_and_flags_are_printed_once_on_any_console(calls):
    result = run("fit data.npz --rank 2 -o out", charset="cp1252")
    assert result.output.count("mind <i>this</i>") == 1
    assert "Warning: mind <i>this</i>\n" in result.stderr
    assert "Flagged sample \\u8a66 : unusual <residual>\n" in result.stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o earlier", "--overwrite"),
        ("-o data.npz/out", "not a folder"),
        ("-o out --solver parafac", "Did you mean 'parafac2'"),
        ("-o out --solver cp --rho 1", "no option 'rho'"),
        ("-o out --rank 51", "1<=x<=50"),
        ("-o out --threshold 5", "--threshold is for a fit without --rank"),
        ("-o out --starts 0", "starts must be"),
        ("-o out --noise loud", "not a list of numbers"),
    ],
)
def test_a_mistake_is_refused_before_any_reading(tmp_path, flags, message):
    (tmp_path / "earlier").mkdir()
    example_model().save("earlier")
    (tmp_path / "unreadable.npz").write_bytes(b"")
    result = run(f"fit unreadable.npz --rank 2 {flags}")
    assert result.exit_code == 2 and message in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "line",
    [
        "fit out/profiles.csv --rank 1",
        "transform out new.npz",
        "transform out/model.npz new.npz",
    ],
)
def test_an_input_is_never_overwritten(calls, line):
    run("fit data.npz --rank 2 -o out")
    result = run(f"{line} -o out/../out --overwrite")
    assert result.exit_code == 2 and "is an input" in result.stderr


def test_transform_writes_the_same_kind_of_folder(tmp_path, no_figures):
    run("fit data.npz --rank 2 -o fit")
    assert run("transform fit new.npz -o new").exit_code == 0
    fit, new = ({path.name for path in (tmp_path / name).iterdir()} for name in ("fit", "new"))
    assert new == fit
    expected = rcp.load_model("fit").transform(rcp.load("new.npz"))
    np.testing.assert_allclose(pd.read_csv("new/areas.csv").iloc[:, 1:3], expected.areas)


@pytest.mark.parametrize(("model", "message"), [("m.npz", "channels"), ("data.npz", "not an rcp")])
def test_transform_refuses_a_model_that_does_not_match(tmp_path, model, message):
    example_model(channels=4, time_unit="").save("m.npz")
    result = run(f"transform {model} new.npz -o out")
    assert result.exit_code == 2 and message in result.stderr.splitlines()[-1]
    assert not (tmp_path / "out").exists()
