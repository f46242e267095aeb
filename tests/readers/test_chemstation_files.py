import random
import struct

import numpy as np
import pytest

import rcp
from rcp._errors import InputError
from tests.readers.files import noted, refusal, values
from tests.readers.folders import counted, cut, save, write_ms
from tests.readers.test_fuzzing import ROUNDS, damage

RNG = np.random.default_rng(0)
# Small steps, and full values whose words look like the marks before one.
MARKS = [-0x7FFF8000, 0x8000, 0x7FFF7FFF, -(2**31), 0x7FFF]
SIGNAL = np.concatenate([[n, *(n // 2 + RNG.integers(-99, 99, 79).cumsum())] for n in MARKS * 3])


def steps(numbers, order, before=0):
    for step, number in zip(np.diff(numbers, prepend=before), numbers, strict=True):
        small = abs(step) < 0x7FFF
        yield (
            struct.pack(f"{order}h", step) if small else struct.pack(f"{order}hi", -0x8000, number)
        )


def curvatures(numbers):
    last = step = 0
    for number in map(int, numbers):
        if abs(number - last - step) < 0x7FFF:
            yield struct.pack(">h", number - last - step)
            step = number - last
        else:
            yield b"\x7f\xff" + number.to_bytes(6, signed=True)
            step = 0
        last = number


def write_signal(path, version, numbers=SIGNAL, count="blocks", description=""):
    """Five points a second from 1 min on, each `2 × number + 1`."""
    if version in (8, 30, 130):
        items = list(steps(numbers, ">"))
        stretches = (items[n : n + 25] for n in range(0, len(items), 25))
        body = b"".join(bytes([16, len(own)]) + b"".join(own) for own in stretches) + bytes(2)
    elif version == 179:
        body = np.array(numbers, "<f8").tobytes()
    else:
        body = b"".join(curvatures(numbers)) + bytes(2 * (version == 181))
    size, scale, text = (6144, 4724, 4213) if version > 100 else (1024, 636, 596)
    stated = {"blocks": (size + len(body)) // 512, "points": len(numbers), "none": 0}[count]
    form = ">I2i" if version in (8, 30, 130) else ">I2f"
    fields = {
        0: counted(str(version)),
        278: struct.pack(form, stated, 60_000, 60_000 + 200 * (len(numbers) - 1)),
        scale: struct.pack(">2d", 1, 2),
        text: bytes([len(description)])
        + description.encode("utf-16-le" if size > 1024 else "ascii"),
    }
    return save(path, size, fields, body)


def write_spectra(path, scans, count=None, doubles=False):
    """`scans` holds each one's first wavelength, step and values."""
    body = b""
    for n, (low, step, y) in enumerate(scans, 1):
        stored = np.array(y, "<f8").tobytes() if doubles else b"".join(steps(y, "<"))
        axis = (round(20 * x) for x in (low, low + step * (len(y) - 1), step))
        body += struct.pack("<2HI3H8x", 67, 22 + len(stored), 60_000 * n, *axis) + stored
    fields = {
        0: counted("131"),
        278: struct.pack(">I", len(scans) if count is None else count),
        347: b"\2" + ("OL" if doubles else "LC").encode("utf-16-le"),
        3085: struct.pack(">d", 2),
    }
    return save(path, 4096, fields, body)


@pytest.mark.parametrize("count", ["blocks", "points", "none"])
@pytest.mark.parametrize("version", [8, 30, 130, 81, 181, 179])
def test_every_version_gives_back_its_signal(tmp_path, version, count):
    numbers = SIGNAL * (1 if version in (8, 30, 130) else np.repeat([1, 999], len(SIGNAL) // 2))
    data = rcp.load(write_signal(tmp_path / "run.D" / "FID1A.ch", version, numbers, count))
    np.testing.assert_array_equal(data.slices[0], [2.0 * numbers + 1])
    np.testing.assert_allclose(data.times[0], 1 + np.arange(len(numbers)) / 300)
    assert not noted(data, "truncated")


@pytest.mark.parametrize("count", ["blocks", "points"])
@pytest.mark.parametrize("version", [30, 130, 81, 181, 179])
def test_a_cut_signal_is_never_stretched_in_silence(tmp_path, version, count):
    path = write_signal(tmp_path / "run.D" / "FID1A.ch", version, count=count) / "FID1A.ch"
    whole = path.read_bytes()
    for size in [*range(512, len(whole) - 8, 512), len(whole) - 1, len(whole) - 1000]:
        path.write_bytes(whole[:size])
        try:
            data = rcp.load(path.parent)
        except InputError as error:
            assert "FID1A.ch: it is truncated" in str(error)
        else:
            assert size >= len(whole) - 512 and noted(data, "may be truncated")


def test_an_odd_rate_is_noted_where_nothing_counts_the_points(tmp_path):
    path = write_signal(tmp_path / "run.D" / "FID1A.ch", 81, range(900), "none") / "FID1A.ch"
    cut(path, 200)
    assert noted(rcp.load(path.parent), "FID1A.ch may be truncated")


def test_the_channels_of_a_fluorescence_detector_are_read_together(tmp_path):
    for letter, emission in ("A", 310), ("B", 450):
        description = f"FLD1{letter}, Ex=230, Em={emission}"
        run = write_signal(tmp_path / "run.D" / f"FLD1{letter}.ch", 130, description=description)
    assert rcp.load(run).channels.tolist() == [310, 450]


@pytest.mark.parametrize("doubles", [False, True])
def test_wavelengths_need_not_be_whole(tmp_path, doubles):
    matrix = SIGNAL.reshape(-1, 50)
    scans = [(190.5, 1.2, y) for y in matrix]
    data = rcp.load(write_spectra(tmp_path / "run.D" / "DAD1.UV", scans, doubles=doubles))
    np.testing.assert_array_equal(data.slices[0], 2.0 * matrix.T)
    np.testing.assert_allclose(data.channels, 190.5 + 1.2 * np.arange(50))


def test_wavelengths_may_change_during_a_run(tmp_path):
    run = write_spectra(tmp_path / "run.D" / "DAD1.UV", [(200, 2, [1, 2]), (202, 2, [3, 4])])
    np.testing.assert_array_equal(rcp.load(run).slices[0], [[2, np.nan], [4, 6], [np.nan, 8]])


def test_cut_spectra_are_refused_unless_the_run_never_counted_them(tmp_path):
    path, scans = tmp_path / "run.D" / "DAD1.UV", [(200, 2, [1, n]) for n in range(3)]
    write_spectra(path, scans), cut(path, 1)
    assert "after 2 of its 3 scans" in refusal(path.parent)
    write_spectra(path, scans, count=0), cut(path, 1)
    data = rcp.load(path.parent)
    assert values(data) == [[2, 2], [0, 2]] and noted(data, "did not finish")


@pytest.mark.parametrize(
    ("size", "fields"),
    [(512, {0: b"\x012", 266: b"\1\1", 278: struct.pack(">I", 2)}), (754, {})],
    ids=["untyped", "unfinished"],
)
def test_mass_spectra_need_no_file_type(tmp_path, size, fields):
    body = b"".join(
        struct.pack(">HI6xH4x2H10x", 16, 60_000 * n, 1, 1140, n << 14 | 5) for n in (1, 3)
    )
    data = rcp.load(save(tmp_path / "run.D" / "data.ms", size, fields, body + bytes(40)))
    assert (data.channels.tolist(), values(data)) == ([57], [[5 * 8, 5 * 8**3]])


WRITERS = {
    **{f"{n}.ch": lambda path: write_signal(path, int(path.stem), SIGNAL[:90]) for n in (30, 81)},
    "DAD1.UV": lambda path: write_spectra(path, [(200, 2, SIGNAL[:9])] * 40),
    "data.ms": write_ms,
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_file_gives_data_or_a_plain_refusal(tmp_path, name):
    path, rng = tmp_path / "run.D" / name, random.Random(name)
    WRITERS[name](path)
    whole = path.read_bytes()
    for _ in range(ROUNDS):
        path.write_bytes(damage(whole, rng))
        try:
            assert (np.diff(rcp.load(path.parent).times[0]) > 0).all()
        except InputError as error:
            assert "not a kind of run" not in str(error)  # as an uncaught error would be put
