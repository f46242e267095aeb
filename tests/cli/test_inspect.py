import numpy as np
import pytest
from click.testing import CliRunner

import rcp
from rcp.cli import main
from rcp.outputs.tables import TABLES
from tests.readers.files import table, write


@pytest.fixture
def inspect(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "runs/$x^$.csv", table(header="Time (min),200,210.5,220"))
    return lambda *arguments: CliRunner().invoke(main, ["inspect", *arguments])


def test_it_says_what_was_read_and_where_the_overview_is(inspect, tmp_path):
    result = inspect("runs", "--window", "0,7:")
    assert result.exit_code == 0
    assert "Read 3 channels × 4 scans × 1 sample.\nRows are read as times" in result.stderr
    assert "0.75 to 1.5 min" in result.stdout and "$x^$" in result.stdout
    assert result.stdout.endswith("Overview: rcp-overview.png\n")
    assert (tmp_path / "rcp-overview.png").read_bytes().startswith(b"\x89PNG")


def test_labels_send_no_control_characters_to_the_terminal(inspect, unrendered):
    np.savez("all.npz", data=np.ones((1, 4, 1)), channels=["a\x07b"], samples=["c\x07d"])
    result = inspect("all.npz")
    assert "Channels: a b\n" in result.stdout and "\nc d " in result.stdout


@pytest.mark.parametrize(("output", "file"), [("a/b.svg",) * 2, ("a", "a/rcp-overview.png")])
def test_output_is_a_file_or_a_folder(inspect, unrendered, tmp_path, output, file):
    assert inspect("runs", "-o", output).exit_code == 0
    assert (tmp_path / file).is_file()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--window", "7:8"], "holds no scans"), (["-o", "runs/$x^$.csv"], "end in .png")],
)
def test_a_mistake_is_one_plain_message(inspect, arguments, message):
    result = inspect("runs", *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("data", [np.zeros((1, 1, 1)), np.full((2, 3, 2), np.nan)])
def test_degenerate_data_are_drawn(inspect, data):
    np.save("all.npy", data)
    assert inspect("all.npy").exit_code == 0


def test_a_fit_written_among_the_runs_is_not_read_back(inspect, tmp_path):
    for name in ("model.npz", *(f"{name}.csv" for name in TABLES)):
        write(tmp_path / "runs" / name, table())
    assert rcp.load("runs").samples == ["$x^$"]


def test_the_reading_options_reach_the_reader(inspect, unrendered, tmp_path):
    write(tmp_path / "runs/wash.csv", "")
    write(tmp_path / "runs/$x^$.csv", table(header="time,čas,210,220"), "cp1250")
    exclusions = "--exclude-samples", "w*", "--exclude-channels", "210", "--exclude-channels", "220"
    result = inspect("runs", "--encoding", "cp1250", *exclusions)
    assert "1 channel × 5 scans × 1 sample\nChannels: čas\n" in result.stdout
