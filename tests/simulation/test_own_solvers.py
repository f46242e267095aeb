"""`rcp.generate`, `rcp.eps_b` and `rcp.simulate`, with a researcher's own solvers."""

import importlib
import os
import pickle
import random
import re
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rcp
from rcp.cli import main
from rcp.simulation.config.fingerprint import Fingerprint
from rcp.simulation.config.own_solvers import OwnSolver

pytestmark = pytest.mark.filterwarnings("ignore::rcp.FitWarning")

CP = {"name": "cp", "starts": 1, "max_iter": 10}
DATA = {"rank": 2, "dims": (4, 20, 3), "snr": np.float64(40)}
TINY = DATA | {"runs": 2, "solvers": [CP]}
MODULE = """
import functools
import numpy as np

LEVEL = {"a", "b", "c"}, np.arange(3)

class Shape:
    def of(self, data):
        return data.shape

@functools.cache
def helper(n=1):
    return n + len(LEVEL)

def solve(data, rank, seed, height=1.0):
    I, J, K = Shape().of(data)
    return [np.full((*size, rank), height * helper()) for size in [(I,), (K, J), (K,)]]
"""


def cp(data, rank, seed):
    model = rcp.fit(data, rank, "cp", seed, max_iter=10)
    data[:] = 0
    return model.A, model.B, model.C


def test_a_function_sees_the_generators_data_and_is_scored_as_ours_are():
    calls = []

    def mine(data, rank, seed):
        calls.append((data.copy(), seed))
        return cp(data, rank, seed)

    rows = rcp.simulate(TINY | {"seed": 5}, solvers={"Mine": mine}, jobs=1)
    assert rows["solver"].tolist() == ["cp", "cp", "Mine", "Mine"]
    for run, (data, seed) in enumerate(calls):
        case = rcp.generate(5, run=run, **DATA)
        assert np.array_equal(data, case.data)
        model = rcp.fit(data, 2, "cp", seed, max_iter=10)
        assert rows["eps_b"][2 + run] == pytest.approx(rcp.eps_b(case.B, model.B))
        assert rows["residual"][2 + run] == pytest.approx(model.unexplained)
    assert calls[0][1] != calls[1][1]


A, B, C = np.ones((4, 2)), np.ones((3, 20, 2)), np.ones((3, 2))


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda *_: 1 / 0, "ZeroDivisionError"),
        (lambda *_: sys.exit(3), "SystemExit: 3"),
        (lambda data: None, "takes 1 positional argument"),
        (lambda *_: None, "must return (A, B, C), not a NoneType"),
        (lambda *_: (A, B.mT, C), "(K, J, R) = (3, 20, 2) or (J, R) = (20, 2), not (3, 2, 20)"),
        (lambda *_: (A, [B[0], B[1], B[2, 1:]], C), "B must be real numbers"),
        (lambda *_: (1j * A, B, C), "A must be real numbers"),
        (lambda *_: (A, B, np.nan * C), "C holds values that are not finite"),
    ],
)
def test_a_broken_function_gives_failed_rows_with_the_reason(function, reason, capsys):
    rows = rcp.simulate(TINY | {"runs": 1}, solvers={"mine": function}, jobs=1)
    assert rows["status"].tolist() == ["ok", "failed"]
    assert reason in rows["message"][1]
    assert reason in capsys.readouterr().err


@pytest.mark.parametrize(
    ("config", "solvers", "message"),
    [
        ({"rnak": 2}, None, "Did you mean 'rank'"),
        (TINY, {"PARAFAC2": cp}, "another name"),
        (TINY, {"mine": "cp"}, "must be a function"),
        (TINY, [cp], "must be a dict"),
        ({"solvers": {"name": "mine", "tol": 1}}, {"mine": cp}, "takes no 'tol'"),
        (TINY, {"mine": lambda *_, lock=threading.Lock(): lock}, "run it with jobs=1"),  # noqa: B008
    ],
)
def test_a_mistake_is_refused_before_any_work(tmp_path, config, solvers, message):
    with pytest.raises(ValueError, match=message):
        rcp.simulate(config, tmp_path / "out", solvers)
    assert not (tmp_path / "out").exists()


def test_eps_b_refuses_profiles_that_cannot_be_compared():
    for wrong, message in [(B[1:], "3 samples"), (B.mT, "same times"), (np.nan * B, "not finite")]:
        with pytest.raises(ValueError, match=message):
            rcp.eps_b(B, wrong)


def defined(text):
    namespace = {"__name__": "__main__"}
    exec(text, namespace)
    return namespace["solve"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("height *", "height +"),
        ("height=1.0", "height=2.0"),
        ("n=1", "n=2"),
        ("arange(3)", "arange(1, 4)"),
        ("data.shape", "data.shape[:3]"),
    ],
)
def test_any_change_to_a_function_changes_its_fingerprint(old, new):
    digest = Fingerprint(defined(MODULE)).digest
    assert Fingerprint(defined(f"# moved down\n{MODULE}")).digest == digest
    assert Fingerprint(defined(MODULE.replace(old, new))).digest != digest


DRAWING = """
import numpy as np
from numpy.random import rand
from random import random

def solve(data, rank, seed):
    I, J, K = data.shape
    return np.random.rand(I, rank), rand(K, J, rank) + random(), np.ones((K, rank))
"""


def test_the_global_generators_are_seeded_for_each_fit_and_restored(tmp_path):
    def states():
        return pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002

    def errors(function, folder=None):
        before, solvers = states(), {"mine": function, "broken": lambda *a: function(*a) / 0}
        rows = rcp.simulate(TINY, folder, solvers, jobs=1)
        assert states() == before
        function(np.ones((1, 1, 1)), 1, 0)  # the caller draws too
        return rows.loc[rows["solver"] == "mine", ["eps_a", "eps_b"]].to_numpy().tolist()

    solve = defined(DRAWING)
    first = errors(solve, tmp_path)
    assert errors(solve) == first
    assert errors(solve, tmp_path) == first  # not refused as a changed function
    on_a_worker = pickle.loads(pickle.dumps(OwnSolver("mine", solve))).function
    assert errors(on_a_worker) == first


def test_labels_stay_text_in_the_frame():
    for labels in (["None", "NA", "nan", "null"], ["1", "02", "true"]):
        rows = rcp.simulate(TINY | {"solvers": [CP | {"label": s} for s in labels]}, jobs=1)
        assert rows["solver"].unique().tolist() == labels
        assert rows["rho"].isna().all()


def test_a_changed_function_is_not_mixed_with_its_old_rows(tmp_path):
    def mine(height):
        return {"mine": lambda *arguments: defined(MODULE)(*arguments, height)}

    first = rcp.simulate(TINY, tmp_path, mine(1), jobs=1)
    assert rcp.simulate(TINY, tmp_path, mine(1), jobs=1).equals(first)
    with pytest.raises(ValueError, match="'mine', its function has changed"):
        rcp.simulate(TINY | {"runs": 3}, tmp_path, mine(2), jobs=1)
    assert len(rcp.simulate(TINY, tmp_path, {"mine 2": mine(2)["mine"]}, jobs=1)) == 6


@pytest.fixture
def package(tmp_path, monkeypatch):
    """An installed package with a module called lab, and two entry points."""
    info = tmp_path / "lab-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: lab\nVersion: 1.0\n", encoding="utf-8")
    points = "[rcp.solvers]\nflat = lab:solve\nbroken = lab:absent\n"
    (info / "entry_points.txt").write_text(points, encoding="utf-8")
    (tmp_path / "lab.py").write_text(MODULE, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    sys.modules.pop("lab", None)


def test_the_command_reaches_a_solver_by_its_entry_point_alone(experiment, package):
    experiment.run()
    assert "unknown solver" in experiment.run("solvers=lab:solve", status=2).stderr
    assert "lab" not in sys.modules
    experiment.run("solvers=FLAT")
    assert [row["status"] for row in experiment.rows() if row["solver"] == "flat"] == ["ok"] * 4
    assert "cannot be loaded from lab:absent" in experiment.run("solvers=broken", status=2).stderr


def test_a_module_has_one_fingerprint_in_every_process_and_travels_whole(package):
    lab = importlib.import_module("lab")
    code = f"import lab, {Fingerprint.__module__} as f; print(f.Fingerprint(lab.solve).digest)"
    environment = os.environ | {"PYTHONPATH": str(package), "PYTHONHASHSEED": "1"}
    elsewhere = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert elsewhere.strip() == Fingerprint(lab.solve).digest

    sent = pickle.dumps(OwnSolver("mine", lab.solve))
    lab.Shape = lab.solve = None  # as on a worker that holds an older copy
    assert pickle.loads(sent).function(np.ones((4, 20, 3)), 2, 0)[1].shape == B.shape


def test_the_manuals_page_runs_as_it_stands(tmp_path, monkeypatch, unrendered):
    page = (Path(__file__).parents[2] / "docs" / "own-solver.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page, re.S):
        if language == "python":
            exec(code, namespace)
        for line in code.splitlines() if language == "sh" else []:
            result = CliRunner().invoke(main, line.removeprefix("rcp "), catch_exceptions=False)
            assert result.exit_code == 0, result.output
    assert set(namespace["rows"]["status"]) == {"ok"}
    assert "unfolded" in set(pd.read_csv("results/mine/comparisons.csv")["rival"])
    assert {path.name for path in Path("results/mine").glob("*.png")} == {
        "error-vs-snr.png",
        "seconds-vs-snr.png",
    }
