"""Small files in the layouts of Agilent's and Waters' folders."""

import struct

import numpy as np

from tests.readers.files import write

SCANS = [{57.05: 10, 200.45: 1}, {57.1: 20, 200.55: 2}, {57.0: 30, 200.5: 3}]


def save(path, size, fields, body=b""):
    """A header of `size` bytes with `fields` at their offsets, and then the body."""
    header = bytearray(size)
    for offset, raw in fields.items():
        header[offset : offset + len(raw)] = raw
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(header + body)
    return path.parent


def counted(text):
    return bytes([len(text)]) + text.encode()


def write_ms(path, scans=SCANS):
    body = b""
    for n, scan in enumerate(scans, 1):
        pairs = np.array([(round(20 * mass), y) for mass, y in scan.items()], ">u2")
        body += struct.pack(">2xI6xH4x", 60_000 * n, len(scan)) + pairs.tobytes() + bytes(10)
    fields = {0: b"\x01\x32\0\0", 266: struct.pack(">H", 257), 322: struct.pack("<H", len(scans))}
    return save(path, 512, fields, body)


def write_uv(path):
    body = b"".join(struct.pack("<4xI3H8x2h", 60_000 * n, 4200, 4240, 40, 2 * n, 2) for n in (1, 2))
    fields = {0: counted("31"), 278: struct.pack(">I", 2), 318: struct.pack(">d", 0.5)}
    return save(path, 512, fields | {326: counted("mAU")}, body)


def write_ch(path, wavelength):
    fields = {0: counted("30"), 282: struct.pack(">2i", 60_000, 180_000), 644: struct.pack(">d", 1)}
    fields[596] = counted(f"DAD1, Sig={wavelength},4")
    return save(path, 1024, fields, struct.pack(">2B3h2x", 16, 3, wavelength, 1, 1))


def write_function(folder, number, scans, size):
    """`scans` holds each one's bytes, of `size` to a point."""
    starts = np.cumsum([0, *map(len, scans)])
    index = (
        struct.pack("<2I4xf6x", starts[j], len(own) // size, j + 1) for j, own in enumerate(scans)
    )
    save(folder / f"_FUNC00{number}.IDX", 0, {}, b"".join(index))
    save(folder / f"_FUNC00{number}.DAT", 0, {}, b"".join(scans))


def waters_points(scan):
    return b"".join(struct.pack("<hI", y, round(x * 2**13) << 9 | 10 << 4) for x, y in scan.items())


def write_waters(folder, polarity="+"):
    write_function(folder, 1, list(map(waters_points, SCANS)), 6)
    write(folder / "_HEADER.TXT", "$$ Cal Function 1: 1.0,1.0,T0\n")
    write(folder / "_extern.inf", f"Instrument Parameters\nPolarity\t\t\tES{polarity}\n")
    return save(folder / "_FUNCTNS.INF", 416, {})


def write_device(folder, name, signals):
    """MassHunter's .cd and .cg files. `signals` holds each one's description, unit and values."""
    index, body = b"", b""
    for letter, (description, unit, y) in zip("ABC", signals, strict=False):
        place = struct.pack("<4I", 1, 68 + len(body), 0, len(y))
        index += counted(letter) + counted(description) + place + bytes(8) + counted(unit)
        body += np.array([1, 0.5, *y], "<f8").tobytes()
    save(folder / "AcqData" / f"{name}.cd", 80, {1: b"\2", 76: bytes([len(signals)])}, index)
    return save(folder / "AcqData" / f"{name}.cg", 68, {0: b"\1\2"}, body).parent


def cut(path, size):
    path.write_bytes(path.read_bytes()[:-size])
