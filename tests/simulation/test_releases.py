import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rcp
from rcp.simulation.running.releases import changed_solvers

CP = "{name: cp, starts: 1, max_iter: 10}"
OURS = "{name: rcp, warp: shift, starts: 1, label: ours}"
GROWING = "{name: rcp-als, starts: 1, max_iter: 3, growth: 1.05, label: ours}"


def manifest(experiment):
    return json.loads((experiment.folder / "manifest.json").read_text(encoding="utf-8"))


def backdate(experiment, **versions):
    old = manifest(experiment)
    old["versions"] |= {"registered-cp": "0.1.0"} | versions
    (experiment.folder / "manifest.json").write_text(json.dumps(old), encoding="utf-8")


@pytest.fixture
def first_release(experiment):
    """The folder that 0.1.0 wrote, as if with the libraries that are installed here."""
    experiment.run()
    libraries = {
        key: manifest(experiment)["versions"][key] for key in ("numpy", "scipy", "tensorly")
    }
    shutil.rmtree(experiment.folder)
    shutil.copytree(Path(__file__).parent / "results-v1", experiment.folder)
    shutil.copy(experiment.folder / "config.yaml", experiment.config)
    backdate(experiment, **libraries)
    return experiment


def test_this_release_is_listed():
    assert changed_solvers({"rcp": {"name": "rcp"}}, rcp.__version__, rcp.__version__) == []


def test_unchanged_solvers_resume(first_release):
    before = [row["eps_b"] for row in first_release.rows()]
    assert "12 of 18 fits are already done" in first_release.run("runs=3").stderr
    assert [row["eps_b"] for row in first_release.rows() if row["run"] != "2"] == before
    assert manifest(first_release)["versions"]["registered-cp"] == rcp.__version__


def test_unchanged_solvers_do_give_the_same_numbers(first_release):
    before = [float(row["eps_b"]) for row in first_release.rows()]
    first_release.run(flags=["--overwrite"])
    assert [float(row["eps_b"]) for row in first_release.rows()] == pytest.approx(before, rel=1e-3)


def test_a_changed_solver_can_be_added_to_an_old_folder(experiment):
    experiment.run("snr=40")
    backdate(experiment)
    experiment.run("snr=40", f"solvers=[{CP}, {OURS}]")
    assert "4 of 4 fits" in experiment.run("snr=40", f"solvers=[{CP}, {OURS}]").stderr


@pytest.mark.parametrize("solver", [OURS, GROWING])
def test_rows_of_a_changed_solver_are_refused(experiment, solver):
    both = f"solvers=[{CP}, {solver}]"
    experiment.run("snr=40", "runs=1", both)
    backdate(experiment)
    before = {path: path.read_bytes() for path in experiment.folder.iterdir()}
    # Unlisted, its rows would stay in a folder whose manifest names the new release.
    for listed in (both, f"solvers={CP}"):
        message = experiment.run("snr=40", listed, status=2).stderr
        assert "solver 'ours': its rows are from registered-cp 0.1.0" in message
        assert "'cp'" not in message
        assert "--overwrite" in message
    assert {path: path.read_bytes() for path in experiment.folder.iterdir()} == before


@pytest.mark.parametrize("versions", [{"numpy": "1.0"}, {"registered-cp": "99.0"}])
def test_other_versions_are_still_refused(experiment, versions):
    experiment.run()
    backdate(experiment, **versions)
    ((package, version),) = versions.items()
    assert f'{package}: was "{version}"' in experiment.run(status=2).stderr


@pytest.mark.parametrize("name", ["generator\nTruth", "instrument\nInstrumentTruth"])
def test_an_earlier_releases_pickle_of_a_case_finds_its_class(name):
    pickled = f"crcp.simulation.{name}\n.".encode()
    code = f"import pickle; print(pickle.loads({pickled}).__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() in name.split()
