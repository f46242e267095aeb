import errno
import os
import shutil
import tempfile
from itertools import cycle
from pathlib import Path

import pytest

from rcp._errors import InputError
from rcp._staging import recover
from rcp.fitting import load_model
from rcp.outputs import folder as module
from rcp.outputs.folder import check_folder, rewrite_folder, write_folder
from rcp.outputs.traces import read_traces
from tests.model.examples import annotated, example_data, example_model, example_runs


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def earlier(tmp_path, monkeypatch):
    """A folder with a fit that has warps, and a file of the user's. Figures are left out."""
    monkeypatch.setattr(module, "draw_figures", lambda *arguments: [])
    write_folder(example_model(), tmp_path, False, "rcp fit")
    (tmp_path / "notes.txt").write_bytes(b"mine")
    return tmp_path


def test_an_earlier_fit_is_kept_unless_told(earlier):
    before = contents(earlier)
    with pytest.raises(InputError, match="--overwrite"):
        check_folder(earlier, False)
    with pytest.raises(InputError, match="--overwrite"):
        write_folder(example_model(rank=1), earlier, False, "rcp fit")
    assert contents(earlier) == before


def test_overwriting_leaves_no_stale_file_and_keeps_the_user_s(earlier):
    before = contents(earlier)
    write_folder(example_model(warp=None), earlier, True, "rcp fit")
    after = contents(earlier)
    assert after.keys() == before.keys() - {"templates.csv", "warps.csv"}
    assert after["model.npz"] != before["model.npz"]
    assert after["notes.txt"] == b"mine"


@pytest.mark.parametrize("name", ["areas.csv", "model.npz", "report.html", "spectra.png"])
def test_a_user_s_file_with_one_of_our_names_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_bytes(b"mine")
    with pytest.raises(InputError, match=f"{name}.*no record"):
        check_folder(tmp_path, True)


def test_a_model_saved_from_python_counts_as_an_earlier_fit(tmp_path):
    example_model().save(tmp_path)
    check_folder(tmp_path, True)
    with pytest.raises(InputError, match="earlier fit"):
        check_folder(tmp_path, False)


def test_a_damaged_fit_can_be_replaced(earlier):
    before = contents(earlier)
    (earlier / "model.npz").write_bytes(b"torn")
    (earlier / "areas.csv").unlink()
    write_folder(example_model(), earlier, True, "rcp fit")
    assert contents(earlier) == before


def test_a_full_disk_leaves_the_earlier_fit_whole(earlier, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = contents(earlier)
    monkeypatch.setattr(module, "write_tables", full)
    with pytest.raises(OSError, match="No space"):
        write_folder(example_model(rank=1), earlier, True, "rcp fit")
    assert contents(earlier) == before


@pytest.mark.parametrize("failing", [2, 14, 16, 27])
def test_a_move_that_fails_is_undone_with_those_before_it(earlier, monkeypatch, failing):
    before, move, calls = contents(earlier), Path.replace, iter(range(100))

    def replace(source, target):
        if next(calls) == failing:  # calls 0 and 1 save the model and the traces
            raise PermissionError(errno.EACCES, "in use")
        return move(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(PermissionError):
        write_folder(example_model(rank=1), earlier, True, "rcp fit")
    assert contents(earlier) == before


def at_each_move(folder, monkeypatch, action):
    """Copies of `folder` as a kill, which runs no clean-up, would leave it during `action`."""
    copies, move = [], Path.replace

    def replace(source, target):
        moved = move(source, target)
        copies.append(shutil.copytree(folder, f"{folder}-{len(copies)}"))
        return moved

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace)
        action()
    return [*map(Path, copies)]


def test_whatever_opens_the_folder_undoes_a_killed_exchange(earlier, monkeypatch):
    before, new = contents(earlier), example_model(rank=1, warp=None)
    *killed, done = at_each_move(earlier, monkeypatch, lambda: write_folder(new, earlier, True, ""))
    after, halfway = contents(earlier), killed[-4]
    assert len(killed) > 20
    killed += at_each_move(halfway, monkeypatch, lambda: load_model(halfway))  # killed again
    openers = cycle([load_model, lambda folder: check_folder(folder, True)])
    for folder, opener in zip(killed, openers, strict=False):
        seen = {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}
        assert seen.items() <= before.items() or seen.items() <= after.items()
        opener(folder)
        assert contents(folder) == before
    assert load_model(done).A.shape[1] == 1 and contents(done) == after


def test_an_exchange_that_is_under_way_is_left_alone(earlier, monkeypatch):
    move = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: (move(*paths), recover(earlier))[0])
    write_folder(example_model(rank=1), earlier, True, "rcp fit")
    assert load_model(earlier).A.shape[1] == 1


def test_ctrl_c_leaves_the_earlier_fit_whole(earlier, monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    before = contents(earlier)
    monkeypatch.setattr(module, "draw_figures", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_folder(example_model(rank=1), earlier, True, "rcp fit")
    assert contents(earlier) == before


@pytest.mark.parametrize("step", ["measure", "draw_figures", "report"])
@pytest.mark.parametrize("inner", ["", "new"])
def test_a_failure_in_drawing_keeps_the_model_and_tables(earlier, monkeypatch, step, inner):
    folder = earlier / inner
    with monkeypatch.context() as patch:
        patch.setattr(module, step, lambda *arguments: 1 / 0)
        with pytest.raises(InputError, match=r"model and tables are saved in .*ZeroDivisionError"):
            write_folder(example_model(rank=1), folder, True, "rcp fit")
    assert load_model(folder).A.shape[1] == 1
    assert "areas.csv" in contents(folder)
    assert "report.html" not in contents(folder)
    (folder / "areas.png").touch()  # as `rcp plot` would
    write_folder(example_model(), folder, True, "rcp fit")


@pytest.mark.parametrize("inner", ["", "new"])
def test_a_kill_while_drawing_finds_one_whole_fit(earlier, monkeypatch, inner):
    def look(*arguments):  # at what a kill, which runs no clean-up, would leave
        seen.update({path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()})
        return []

    before, folder, seen = contents(earlier), earlier / inner, {}
    monkeypatch.setattr(module, "draw_figures", look)
    write_folder(example_model(rank=1), folder, True, "rcp fit")
    if inner:
        assert all(seen[name] == contents(folder)[name] for name in ("model.npz", "areas.csv"))
    else:
        assert seen == before


def test_rewriting_keeps_the_measured_traces_and_the_earlier_commands(earlier):
    model = example_model()
    write_folder(model, earlier, True, "rcp fit", example_data(model))
    before = read_traces(model, earlier)
    model._annotate(given_names={0: "phenol"})
    for _ in range(2):
        rewrite_folder(model, earlier, "rcp quantify")
    after = read_traces(model, earlier)
    assert (after.commands, after.notes) == (("rcp fit", "rcp quantify"), ("axes: <var>",))
    assert [e.tolist() for e in after.excerpts] == [e.tolist() for e in before.excerpts]
    assert b"phenol" in contents(earlier)["compounds.csv"]


def test_another_fit_s_traces_are_never_shown(earlier):
    model, other = example_model(), example_model(channels=6)
    write_folder(model, earlier, True, "rcp fit", example_data(model))
    other.save(earlier)
    rewrite_folder(other, earlier, "rcp quantify")
    assert b"holds no measured traces" in contents(earlier)["report.html"]


def test_damaged_traces_are_named_and_nothing_is_lost(earlier):
    (earlier / "traces.npz").write_bytes(b"PK torn")
    before = contents(earlier)
    with pytest.raises(InputError, match=r"traces\.npz is damaged"):
        rewrite_folder(example_model(), earlier, "rcp quantify")
    assert contents(earlier) == before


def test_a_user_s_concentrations_stay_until_the_fit_has_its_own(earlier):
    (earlier / "concentrations.csv").write_bytes(b"mine")
    rewrite_folder(example_model(), earlier, "rcp identify")
    before = contents(earlier)
    assert before["concentrations.csv"] == b"mine"
    with pytest.raises(InputError, match=r"concentrations\.csv.*no record"):
        rewrite_folder(annotated(example_runs(4, 5, 30)[0]), earlier, "rcp quantify")
    assert contents(earlier) == before


def test_checking_makes_no_folder(tmp_path):
    check_folder(tmp_path / "a" / "b", False)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("below", ["", "out"])
def test_a_file_in_the_folder_s_place_is_refused(tmp_path, below):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is not a folder"):
        check_folder(tmp_path / "file" / below, True)


def test_a_read_only_folder_is_refused(tmp_path, monkeypatch):
    def denied(**arguments):  # permissions do not bind root, who may run the tests
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))

    monkeypatch.setattr(tempfile, "mkdtemp", denied)
    with pytest.raises(InputError, match=r"cannot write to .*out: Permission denied"):
        check_folder(tmp_path / "out", False)
