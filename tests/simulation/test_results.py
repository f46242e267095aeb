import shutil
from pathlib import Path

import pytest

from rcp._errors import InputError
from rcp.simulation.results.folder import read_results

# Written by release 0.1.0. Never refresh it: every later release must open it as it is.
VERSION_1 = Path(__file__).parent / "results-v1"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(VERSION_1, tmp_path / "results"))


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def test_format_version_1_opens():
    results = read_results(VERSION_1)
    assert (len(results.ok), results.missing) == (12, 0)
    assert results.methods == {"rcp-als": "rcp-als", "=cp": "cp"}
    assert results.swept == ["generator.warp_strength"]
    assert list(results.ok["solver"].unique()) == ["rcp-als", "=cp"]
    assert results.ok["eps_b"].iloc[0] == 0.055690935


def test_a_newer_format_says_to_upgrade(folder):
    edit(folder / "manifest.json", '"format_version": 1', '"format_version": 2')
    with pytest.raises(InputError, match=r"format version 2.*Upgrade"):
        read_results(folder)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("manifest.json", "{", "", "manifest.json: missing, damaged"),
        ("manifest.json", '"fits"', '"fist"', "'fits' is missing"),
        ("runs.csv", "eps_b", "error", "line 1: no column 'eps_b'"),
        ("runs.csv", ",ok\n", "\n", "line 2: this row is damaged"),
        ("runs.csv", "rcp-als,40", "rcp-als,forty", "line 2: this row is damaged"),
    ],
)
def test_damage_is_named(folder, name, old, new, message):
    edit(folder / name, old, new)
    with pytest.raises(InputError, match=message):
        read_results(folder)


def test_a_table_cut_anywhere_keeps_exactly_its_whole_rows(folder):
    path = folder / "runs.csv"
    raw, whole = path.read_bytes(), read_results(folder).rows
    for size in [0, 9, *range(len(raw) - 160, len(raw), 7), len(raw) - 1]:
        path.write_bytes(raw[:size])
        count = max(raw[:size].count(b"\n") - 1, 0)
        results = read_results(folder)
        assert results.rows["eps_b"].tolist() == whole["eps_b"][:count].tolist()
        assert results.missing == 12 - count


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_saved_on_windows_reads_the_same(folder, encoding):
    path, before = folder / "runs.csv", read_results(folder).rows
    path.write_text(path.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    assert read_results(folder).rows.equals(before)
