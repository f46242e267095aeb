import contextlib
import csv
import subprocess
import sys
import time

import psutil
import pytest
from click.testing import CliRunner

from rcp.cli import main

TINY = """\
rank: 2
dims: [4, 20, 3]
snr: [20, 40]
runs: 2
solvers: [{name: cp, starts: 1, max_iter: 10}, oracle]
"""


class Experiment:
    """A tiny experiment, run through the command in this process or in one of its own."""

    def __init__(self, root, spawn):
        root.mkdir()
        self.config, self.folder, self._spawn = root / "tiny.yaml", root / "out", spawn
        self.config.write_text(TINY, encoding="utf-8")
        self.runs = self.folder / "runs.csv"

    def arguments(self, overrides, flags):
        sets = [f"--set={override}" for override in overrides]
        return ["simulate", str(self.config), "-o", str(self.folder), "-j1", *sets, *flags]

    def run(self, *overrides, flags=(), status=0):
        result = CliRunner().invoke(main, self.arguments(overrides, flags), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    def start(self, *overrides, flags=(), **popen):
        return self._spawn("rcp", *self.arguments(overrides, flags), **popen)

    def rows(self):
        with self.runs.open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    def numbers(self):
        return [row | {"seconds": None} for row in self.rows()]

    def saved(self):
        return self.runs.read_bytes().count(b"\n") - 1 if self.runs.exists() else 0

    def wait_for_rows(self, count):
        _wait_until(lambda: self.saved() >= count)


def _wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)


@pytest.fixture(scope="session")
def wait_until():
    return _wait_until


@pytest.fixture
def spawn():
    """Starts `python -m module`, and ends it and its children after the test."""
    started = []

    def start(module, *arguments, **popen):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
        started.append(psutil.Popen([sys.executable, "-m", module, *arguments], **pipes | popen))
        return started[-1]

    yield start
    for process in started:
        with contextlib.suppress(psutil.NoSuchProcess):
            for member in [*process.children(recursive=True), process]:
                member.kill()
        process.communicate()


@pytest.fixture
def experiment(tmp_path, spawn):
    return Experiment(tmp_path / "experiment", spawn)


@pytest.fixture
def unbroken(tmp_path, spawn):
    """The numbers of an undisturbed run with these overrides."""

    def numbers(*overrides):
        reference = Experiment(tmp_path / "unbroken", spawn)
        reference.run(*overrides)
        return reference.numbers()

    return numbers
