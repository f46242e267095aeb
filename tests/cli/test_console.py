import os
import re
import signal
import subprocess
import sys
import time

import click
import numpy as np
import pytest
from click.testing import CliRunner

import rcp
from rcp.cli import COMMANDS, main


def test_help_imports_no_numerical_library_and_fits_any_code_page():
    command = [sys.executable, "-X", "importtime", "-m", "rcp", "--help"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1251"}
    done = subprocess.run(command, capture_output=True, check=True, env=environment)
    imported = {name.decode() for name in re.findall(rb"\| +(\w+)", done.stderr)}
    assert "click" in imported
    assert not imported & {"numpy", "scipy", "pandas", "matplotlib", "numba", "joblib"}
    assert b"channel x time x sample" in done.stdout


def test_every_public_name_and_command_is_found():
    assert set(rcp.__all__) <= set(dir(rcp))
    assert all(getattr(rcp, name) for name in rcp.__all__)
    assert not hasattr(rcp, "absent")
    listing = CliRunner().invoke(main, ["--help"]).output
    for name in COMMANDS:
        assert f"\n  {name} " in listing
        assert main.get_command(click.Context(main), name).callback


@pytest.mark.parametrize("charset", ["cp1251", "cp437", "cp932"])
def test_no_command_fails_on_a_narrow_console(tmp_path, charset, unrendered):
    runner = CliRunner(charset=charset)
    for name in COMMANDS:
        assert runner.invoke(main, [name, "--help"]).exit_code == 0
    np.savez(tmp_path / "all.npz", data=np.ones((1, 4, 1)), samples=["\u0142\u0e01"])
    result = runner.invoke(main, ["inspect", str(tmp_path / "all.npz"), "-o", str(tmp_path)])
    assert result.exit_code == 0
    assert r"\u0142\u0e01" in result.stdout


def press():
    signal.raise_signal(signal.SIGINT)


def work_on():
    for _ in range(500):
        time.sleep(0.01)
    click.echo("went on")


def in_a_finaliser():
    type("Figure", (), {"__del__": lambda self: press()})()
    work_on()


def caught_by_a_library():
    try:
        press()
    except KeyboardInterrupt:
        click.echo("caught")
    work_on()


def as_another_error():
    try:
        press()
    except KeyboardInterrupt:
        raise SystemError("returned a result with an exception set") from None


def with_slow_clean_up():
    try:
        press()
    finally:
        time.sleep(0.3)
        click.echo("cleaned up")


@pytest.mark.parametrize(
    "body", [press, in_a_finaliser, caught_by_a_library, as_another_error, with_slow_clean_up]
)
def test_ctrl_c_stops_a_command_with_status_130(monkeypatch, request, body):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # off in a background job
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    monkeypatch.setitem(main.commands, "work", click.Command("work", callback=body))
    result = CliRunner().invoke(main, ["work"])
    assert (result.exit_code, result.stderr) == (130, "\nInterrupted.\n")
    assert "went on" not in result.stdout
    assert ("cleaned up" in result.stdout) == (body is with_slow_clean_up)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
