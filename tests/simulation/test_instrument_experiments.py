"""The instrument generator as a choice in a config, and the area error."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import rcp
from rcp.simulation.config.reader import read_config
from rcp.simulation.example import write_example

WINDOW = {"kind": "gcms-window", "samples": 3, "ratio": 10}


def write_library(path, masses):
    path.write_text("".join(f"Name: x\nNum Peaks: 1\n{m} 9\n" for m in masses), encoding="utf-8")


def test_the_area_error_is_the_worst_compounds_after_one_slope():
    for config in ({"generator": WINDOW}, {"snr": 40, "dims": [6, 50, 3]}):
        case = rcp.generate(**config)
        C = case.C * [[1, 1, 1], [1, 1.5, 1], [1, 1, 1.01]]
        factors = 7 * case.A[:, ::-1], case.B[..., ::-1], C[:, ::-1]
        solvers = {"told": lambda *_, factors=factors: factors}
        rows = rcp.simulate(config | {"runs": 1, "solvers": []}, solvers=solvers, jobs=1)
        true, found = (c[:, 1] * case.B[..., 1].sum(axis=1) for c in (case.C, C))
        (residual,) = np.linalg.lstsq(found[:, None], true)[1]
        assert rows["area_error"][0] == pytest.approx(residual**0.5 / np.linalg.norm(true), 1e-3)


def test_a_peer_gets_its_extra_component_and_the_experiment_resumes(tmp_path):
    ranks = []

    def flat(data, rank, seed):
        ranks.append(rank)
        return np.ones((351, rank)), np.ones((3, 72, rank)), np.ones((3, rank))

    solvers = [{"name": "cp", "extra_components": 1, "max_iter": 5, "starts": 1}, "oracle"]
    config = {"generator": WINDOW, "runs": 1, "solvers": solvers}
    first = rcp.simulate(config, tmp_path, jobs=1)
    assert first["snr"].isna().all()
    assert first["area_error"][1] < 0.05
    more = config | {"solvers": [*solvers, {"name": "flat", "extra_components": 2}]}
    rows = rcp.simulate(more, tmp_path, {"flat": flat}, jobs=1)
    assert rows["seconds"][:2].equals(first["seconds"])
    assert (ranks, rows["area_error"][2]) == ([5], 1)
    with pytest.raises(ValueError, match='kind: was "gcms-window", now "paper"'):
        rcp.simulate({"solvers": "cp"}, tmp_path, jobs=1)


def test_a_library_is_found_beside_its_config_and_known_by_its_content(tmp_path):
    config, library, folder = tmp_path / "c.yaml", tmp_path / "My lib.msp", tmp_path / "out"
    generator = "{kind: gcms-window, samples: 2, library: My lib.msp}"
    config.write_text(f"runs: 1\nsolvers: oracle\ngenerator: {generator}", encoding="utf-8")
    write_library(library, [60, 70, 80])
    case = rcp.generate(kind="gcms-window", library=library, samples=1)
    assert sorted(case.channels[case.A.argmax(axis=0)]) == [60, 70, 80]

    rows = rcp.simulate(config, folder, jobs=1)
    assert rcp.simulate(folder / "config.yaml", folder, jobs=1).equals(rows)
    write_library(library, [60, 70, 81])
    with pytest.raises(ValueError, match=r"generator\.library: was"):
        rcp.simulate(config, folder, jobs=1)
    write_library(library, [60, 70])
    with pytest.raises(ValueError, match="2 spectra, too few for 3"):
        read_config(config)


def test_whole_runs_are_written_for_rcp_load_and_refused_by_the_runner(tmp_path):
    keys = ["kind=gcms-run", "seconds=60", "compounds=5", "samples=2"]
    said = write_example(read_config(None, [f"generator.{k}" for k in keys]), tmp_path / "r.npz")
    assert "351 channels × 160 times × 2 samples, 5 compounds" in said
    data, case = (
        rcp.load(tmp_path / "r.npz"),
        rcp.generate(kind="gcms-run", seconds=60, compounds=5, samples=2),
    )
    assert (data.time_unit, data.channel_unit, data.channels[0]) == ("s", "m/z", 50)
    assert np.array_equal(np.stack(data.slices, axis=2), case.data)
    with np.load(tmp_path / "r.npz") as file:
        assert np.array_equal(file["areas"], case.areas)
    with pytest.raises(ValueError, match="is for `rcp generate`"):
        rcp.simulate({"generator.kind": "gcms-run"})


def test_a_folder_from_before_the_area_error_resumes(tmp_path, monkeypatch):
    folder = Path(shutil.copytree(Path(__file__).parent / "results-v1", tmp_path / "old"))
    monkeypatch.setattr("rcp.simulation.running.runner.package_versions", lambda solvers: {})
    manifest = folder / "manifest.json"
    text = manifest.read_text("utf-8")
    manifest.write_text(text.replace('"shared_warp": false,\n      "growth"', '"growth"'), "utf-8")
    assert manifest.read_text("utf-8") != text  # as if that option were newer than the folder
    config = tmp_path / "more.yaml"
    config.write_text(
        (folder / "config.yaml").read_text("utf-8").replace("runs: 2", "runs: 3"), "utf-8"
    )
    rows = rcp.simulate(config, folder, jobs=1)
    assert (len(rows), rows["eps_b"][0]) == (18, pytest.approx(0.055690935))
    assert rows["area_error"].notna().equals(rows["run"] == 2)
