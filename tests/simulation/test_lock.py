"""File systems without locks. The system's own lock is tested in test_interruptions.py."""

import errno
import os
import subprocess
import sys

import pytest

from rcp._errors import InputError
from rcp.simulation.running import lock
from rcp.simulation.running.lock import LOCK, locked

fcntl = pytest.importorskip("fcntl")


@pytest.fixture(autouse=True)
def _no_locks(request, monkeypatch):
    def refuse(*arguments):
        raise OSError(getattr(request, "param", errno.ENOLCK), "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(lock, "HEARTBEAT", 0.02)


@pytest.mark.parametrize("_no_locks", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS], indirect=True)
def test_an_experiment_runs_but_not_beside_another(experiment):
    with locked(experiment.folder):
        assert "in use" in experiment.run(status=2).stderr
    (experiment.folder / LOCK).write_text("left by an older release", encoding="utf-8")
    experiment.run()
    assert len(experiment.rows()) == 8
    assert not list(experiment.folder.glob(f"{LOCK}-*"))


def test_a_marker_on_this_machine_counts_as_long_as_its_process(tmp_path):
    with locked(tmp_path):
        (own,) = tmp_path.iterdir()
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as owner:
        marker = tmp_path / own.name.replace(f"-{os.getpid()}-", f"-{owner.pid}-")
        marker.touch()
        os.utime(marker, (0, 0))  # as if it were suspended
        with pytest.raises(InputError, match="in use"), locked(tmp_path):
            pass
        owner.kill()
    with locked(tmp_path):
        assert not marker.exists()


def test_another_machines_marker_is_taken_over_once_it_is_silent(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "SILENCE", 0.1)
    marker = tmp_path / f"{LOCK}-elsewhere-1-0"
    marker.touch()
    with locked(tmp_path):
        assert not marker.exists()
