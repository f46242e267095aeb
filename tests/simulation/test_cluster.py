"""A real Dask scheduler and workers, on loopback."""

import json
import socket
import subprocess

import pytest

from rcp._errors import InputError
from rcp.simulation.config.reader import read_config
from rcp.simulation.results.table import append_row
from rcp.simulation.running.trial import run_trial

distributed = pytest.importorskip("distributed")

LOOPBACK = ("--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0")


class Cluster:
    def __init__(self, spawn, folder, wait_until):
        self._spawn, self._folder = spawn, folder
        contact = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port=0", f"--scheduler-file={contact}")
        wait_until(lambda: contact.exists() and contact.read_bytes().strip().endswith(b"}"))
        self.address = json.loads(contact.read_bytes())["address"]
        self.flags = [f"--scheduler={self.address}"]

    def _start(self, role, *arguments):
        quiet = {"stderr": subprocess.DEVNULL, "cwd": self._folder}
        return self._spawn(f"distributed.cli.dask_{role}", *LOOPBACK, *arguments, **quiet)

    def add_worker(self):
        scratch = f"--local-directory={self._folder}"
        return self._start("worker", self.address, "--nthreads=1", "--no-nanny", scratch)


@pytest.fixture
def cluster(spawn, tmp_path, wait_until):
    return Cluster(spawn, tmp_path, wait_until)


def test_numbers_equal_a_local_runs_though_a_worker_is_killed(
    experiment, cluster, unbroken, monkeypatch
):
    expected, (doomed, _) = unbroken("runs=8"), (cluster.add_worker(), cluster.add_worker())
    with distributed.Client(cluster.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=180)

    def append_and_kill(*arguments):
        append_row(*arguments)
        if experiment.saved() == 3:
            doomed.kill()

    monkeypatch.setattr("rcp.simulation.running.runner.append_row", append_and_kill)
    experiment.run("runs=8", flags=cluster.flags)
    assert doomed.wait(180) != 0 and experiment.numbers() == expected


def test_it_waits_for_a_worker_and_reports_a_lost_scheduler(experiment, cluster):
    process = experiment.start("runs=200", flags=cluster.flags)
    assert "Waiting for workers" in process.stderr.readline()
    assert experiment.saved() == 0
    cluster.add_worker()
    experiment.wait_for_rows(3)
    cluster.scheduler.kill()
    errors = process.communicate(timeout=180)[1]
    assert process.returncode == 1, errors
    assert "Error: lost the Dask scheduler" in errors
    assert errors.count("Traceback") == 0, errors


def test_a_scheduler_that_is_down_is_a_clear_error(experiment, monkeypatch):
    monkeypatch.setattr("rcp.parallel.cluster.TIMEOUT", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"tcp://127.0.0.1:{server.getsockname()[1]}"
    result = experiment.run(flags=[f"--scheduler={address}"], status=2)
    assert f"cannot reach a Dask scheduler at {address}" in result.stderr
    assert not experiment.folder.exists()


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:port", "tpc://127.0.0.1:0"])
def test_a_malformed_address_is_a_clear_error(experiment, address):
    assert "tcp://HOST:PORT" in experiment.run(flags=[f"--scheduler={address}"], status=2).stderr


def test_a_worker_with_other_packages_computes_nothing(experiment):
    trial = next(read_config(experiment.config).trials())
    with pytest.raises(InputError, match=r"numpy 1\.0 -> "):
        run_trial(trial, {"numpy": "1.0"})
