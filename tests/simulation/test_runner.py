import json
import re
import statistics
import sys
import warnings

import pandas as pd
import pytest
from threadpoolctl import threadpool_info

import rcp
from rcp.fitting import SOLVERS
from rcp.simulation.config.reader import read_config
from rcp.simulation.generators.settings import make_data
from rcp.simulation.metrics import eps_b
from rcp.simulation.running import runner
from rcp.simulation.running.trial import solver_seed

CP = "{name: cp, starts: 1, max_iter: 10}"


@pytest.fixture
def computed(monkeypatch):
    """The trials that have been run."""
    trials, run_trial = [], runner.run_trial

    def record(trial, versions):
        trials.append(trial)
        return run_trial(trial, versions)

    monkeypatch.setattr(runner, "run_trial", record)
    return trials


@pytest.fixture
def probe(monkeypatch):
    """Registers a solver called probe, which is plain CP after a call of `action`."""

    def register(action):
        def solve(data, rank, rng, *, snr=None, rho=None):
            action(snr, rho)
            return SOLVERS["cp"](data, rank, rng, starts=1, max_iter=3)

        monkeypatch.setitem(SOLVERS, "probe", solve)

    return register


def test_a_row_is_what_rcp_fit_gives_on_that_runs_data(experiment):
    experiment.run()
    trial = next(t for t in read_config(experiment.config).trials() if (t.snr, t.run) == (40, 1))
    truth = make_data(trial.settings, 40, 1)
    model = rcp.fit(truth.data, 2, "cp", solver_seed(trial), starts=1, max_iter=10)
    row = experiment.rows()[3]
    assert (row["solver"], row["snr"], row["run"], row["status"]) == ("cp", "40", "1", "ok")
    assert float(row["eps_b"]) == pytest.approx(eps_b(truth.B, model.B))
    assert float(row["residual"]) == pytest.approx(model.unexplained)
    assert float(row["energy_snr"]) == pytest.approx(truth.energy_snr)
    assert row["stop_reason"] == model.stop_reason


def test_the_folder_is_complete_and_the_summary_matches_the_rows(experiment, tmp_path):
    result = experiment.run("runs=3")
    files = {path.name: path.read_text(encoding="utf-8") for path in experiment.folder.iterdir()}
    assert set(files) == {
        "config.yaml",
        "manifest.json",
        "runs.csv",
        "summary.csv",
        "comparisons.csv",
    }
    assert not any(tmp_path.name in text for text in files.values())
    median = statistics.median(float(row["eps_b"]) for row in experiment.rows()[:3])
    summary = pd.read_csv(experiment.folder / "summary.csv")
    assert summary["ok"].tolist() == [3] * 4
    assert summary["eps_b_median"][0] == pytest.approx(median, rel=1e-5)
    assert f"{median:.2e}" in result.stdout.splitlines()[1]


def test_runs_are_paired_across_solvers_and_snrs(experiment):
    experiment.run()
    rows = pd.read_csv(experiment.runs)
    offsets = (rows["energy_snr"] - rows["snr"]).groupby(rows["run"])
    assert (offsets.std() < 1e-5).all()
    assert offsets.mean().nunique() == 2


def test_numbers_do_not_depend_on_order_or_on_other_solvers(experiment, unbroken):
    experiment.run("snr=[40, 30, 20]", f"solvers=[oracle, {{name: cp, label: x, tol: 1}}, {CP}]")
    kept = [row for row in experiment.numbers() if row["solver"] == "cp" and row["snr"] != "30"]
    assert kept == unbroken(f"solvers={CP}")


def test_snr_and_rho_reach_the_solvers_that_take_them(experiment, probe):
    seen = set()
    probe(lambda snr, rho: seen.add((snr, rho)))
    own = "{name: probe, label: own, rho: 7, snr: 1}"
    experiment.run(f"solvers=[probe, {own}, {CP}]", "snr=20", "rho=[0, 1]", "runs=1")
    assert seen - {(None, None)} == {(20, 0), (20, 1), (1, 7)}
    cells = [(row["solver"], row["rho"]) for row in experiment.rows()]
    assert cells == [("probe", "0"), ("probe", "1"), ("own", "7"), ("cp", "")]


def test_fits_have_one_blas_thread_and_warn_quietly(experiment, probe, recwarn):
    threads = set()

    def action(snr, rho):
        threads.update(pool["num_threads"] for pool in threadpool_info())
        warnings.warn("take care", rcp.FitWarning, stacklevel=1)

    probe(action)
    experiment.run("solvers=probe")
    assert threads <= {1}
    assert not recwarn


@pytest.mark.parametrize(
    ("larger", "new"),
    [
        ("runs=2", 0),
        ("runs=3", 4),
        ("snr=[20, 30, 40]", 4),
        (f"solvers=[{CP}, oracle, {{name: cp, label: =1+1, tol: 1}}]", 4),
        ("sweep.generator.warp_strength=[1.5, 1]", 8),
        ("sweep={dims: [[4, 20, 3], [4, 100, 3]], generator.shuffle: [false]}", 8),
    ],
)
def test_a_larger_grid_computes_only_what_is_new(experiment, unbroken, computed, larger, new):
    experiment.run()
    computed.clear()
    experiment.run(larger)
    experiment.run(larger)
    assert len(computed) == new
    assert experiment.numbers() == unbroken(larger)


def test_a_smaller_grid_loses_nothing(experiment):
    experiment.run("sweep.rank=[1, 2]")
    before = experiment.rows()
    experiment.run("runs=1", "solvers=oracle")
    assert experiment.rows() == before
    assert (
        "starts: was 1, now 2" in experiment.run("solvers={name: cp, starts: 2}", status=2).stderr
    )


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("seed=1", "seed: was 0, now 1"),
        ("dims=[4, 21, 3]", "dims: was [4, 20, 3], now [4, 21, 3]"),
        ("generator.warp=shift", 'generator.warp: was "exponential", now "shift"'),
        ("solvers={name: cp, starts: 1, max_iter: 9}", "solver 'cp', max_iter: was 10, now 9"),
        ("solvers={name: oracle, label: cp}", """solver 'cp', name: was "cp", now "oracle\""""),
    ],
)
def test_a_change_to_existing_rows_is_refused_by_name(experiment, unbroken, change, named):
    experiment.run()
    before = {path: path.read_bytes() for path in experiment.folder.iterdir()}
    assert named in experiment.run(change, status=2).stderr
    assert {path: path.read_bytes() for path in experiment.folder.iterdir()} == before
    experiment.run(change, flags=["--overwrite"])
    assert experiment.numbers() == unbroken(change)


def test_another_package_version_is_refused(experiment):
    experiment.run()
    path = experiment.folder / "manifest.json"
    manifest = json.loads(path.read_text(encoding="utf-8"))
    manifest["versions"]["registered-cp"] = "0.0.1"
    path.write_text(json.dumps(manifest), encoding="utf-8")
    assert 'registered-cp: was "0.0.1"' in experiment.run(status=2).stderr


def test_overwrite_removes_only_what_rcp_wrote(experiment):
    experiment.run()
    (experiment.folder / "figures.txt").write_text("error-vs-snr.png\n../x.png\n", encoding="utf-8")
    drawn, *theirs = (experiment.folder / n for n in ("error-vs-snr.png", "my.png", "../x.png"))
    for path in (drawn, *theirs):
        path.touch()
    experiment.run(flags=["--overwrite"])
    assert not drawn.exists()
    assert all(path.exists() for path in theirs)


@pytest.mark.parametrize(
    "name", ["runs.csv", "config.yaml", "manifest.json", "summary.csv", "comparisons.csv"]
)
def test_a_file_of_the_users_is_never_replaced(experiment, name):
    experiment.folder.mkdir()
    (experiment.folder / name).write_bytes(b"{}")
    assert name in experiment.run(flags=["--overwrite"], status=2).stderr
    assert [path.read_bytes() for path in experiment.folder.iterdir()] == [b"{}"]


def test_a_failed_fit_is_recorded_and_tried_again(experiment, probe, computed):
    def action(snr, rho):
        if snr == 20:
            raise RuntimeError('no "luck",\ntoday')

    probe(action)
    result = experiment.run("solvers=[probe, oracle]", status=1)
    assert "2 of 8 fits failed" in result.stderr
    failed = [row["message"] for row in experiment.rows() if row["status"] == "failed"]
    assert failed == ['RuntimeError: no "luck", today'] * 2

    probe(lambda snr, rho: None)
    computed.clear()
    experiment.run("solvers=[probe, oracle]")
    assert len(computed) == 2
    assert [row["status"] for row in experiment.rows()] == ["ok"] * 8


@pytest.mark.parametrize(
    ("module", "override", "flags", "extra"),
    [
        ("matcouply", "solvers=parafac2-nn", [], "matcouply"),
        ("distributed", "runs=1", ["--scheduler=unused"], "dask"),
    ],
)
def test_a_missing_extra_is_refused_before_any_work(
    experiment, monkeypatch, module, override, flags, extra
):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"registered-cp[{extra}]" in experiment.run(override, flags=flags, status=2).stderr
    assert not experiment.folder.exists()


@pytest.mark.parametrize("key", ["snr", "generator.warp_strength", "sweep.generator.peak_width"])
def test_values_that_differ_by_rounding_are_one_setting(experiment, key):
    experiment.run(f"{key}=0.3")
    rows = experiment.rows()
    experiment.run(f"{key}={0.1 + 0.2}")
    assert experiment.rows() == rows

    for name in ("runs.csv", "manifest.json"):  # as an earlier release saved them
        path = experiment.folder / name
        path.write_text(re.sub(r"\b0\.3\b", str(0.1 + 0.2), path.read_text("utf-8")), "utf-8")
    experiment.run(f"{key}=0.3")
    assert experiment.rows() == rows
