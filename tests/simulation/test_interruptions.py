"""Real processes, stopped the hard way."""

import os
import signal
import sys

import psutil
import pytest

LONG = "runs=500"  # never reached

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def a_little_further(experiment):
    """The override for one run beyond those that have a row."""
    return f"runs={max(int(row['run']) for row in experiment.rows()) + 2}"


def test_kill_9_loses_nothing_and_leaves_no_worker_or_lock(experiment, unbroken, wait_until):
    process = experiment.start(LONG, flags=["-j2"])
    experiment.wait_for_rows(10)
    process.suspend()
    children = process.children(recursive=True)
    assert "in use" in experiment.run(LONG, flags=["--overwrite"], status=2).stderr
    process.kill()
    process.wait()
    saved, further = experiment.rows()[:10], a_little_further(experiment)

    experiment.run(further)
    rows = experiment.rows()
    assert all(row in rows for row in saved)  # with their seconds, so they were not run again
    assert experiment.numbers() == unbroken(further)
    assert len(children) >= 2
    wait_until(lambda: all(map(has_ended, children)))


@posix
def test_ctrl_c_stops_cleanly(experiment, unbroken):
    process = experiment.start(
        LONG,
        flags=["-j2"],
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    experiment.wait_for_rows(10)
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does, to the workers too
    errors = process.communicate()[1]
    assert process.returncode == 130
    assert "the same command carries on" in errors
    assert "Traceback" not in errors
    experiment.run(further := a_little_further(experiment))
    assert experiment.numbers() == unbroken(further)


@posix
def test_a_full_disk_is_reported_and_survived(experiment, unbroken):
    import resource

    process = experiment.start(
        "runs=10",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},  # or Python's cache would be cut too
    )
    errors = process.communicate()[1]
    assert process.returncode == 2
    assert "runs.csv" in errors
    assert "Traceback" not in errors
    assert experiment.runs.stat().st_size == 2000
    experiment.run("runs=10")
    assert experiment.numbers() == unbroken("runs=10")


@pytest.mark.parametrize("tail", [b"cp,20,,2,0.12", b'cp,20,,2,"\xc3', b"cp,20\n", b"\0" * 99])
def test_a_torn_last_line_is_computed_again(experiment, unbroken, tail):
    experiment.run()
    with experiment.runs.open("ab") as file:
        file.write(tail)
    experiment.run("runs=3")
    assert experiment.numbers() == unbroken("runs=3")
