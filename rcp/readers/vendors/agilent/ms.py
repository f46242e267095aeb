"""ChemStation's .ms files of mass spectra.

Each scan has a big-endian record: its length in words, its time and number of points, and then
pairs of a mass in twentieths and an intensity, whose top two bits are a power of 8.
"""

import re
import struct
from pathlib import Path

import numpy as np

from rcp._dataset import Ranges
from rcp._errors import InputError
from rcp._text import decode
from rcp.readers import limits
from rcp.readers.contract import Request, about
from rcp.readers.mass_spectra.bins import gather
from rcp.readers.mass_spectra.scans import sound_windows
from rcp.readers.parts import Spectra
from rcp.readers.vendors.agilent import packing
from rcp.readers.vendors.agilent.packing import field

VERSIONS = 2, None  # a run that did not finish has an empty header

_START, _OTHER_COUNT = 266, 322
_USUAL_START = 754
_RECORD, _TAIL = struct.Struct(">HI6xH4x"), 10
_METHOD = "acqmeth.txt"
_RANGE = re.compile(r"Low Mass *: *([\d.]+)\s+High Mass *: *([\d.]+)")
_SCANS = re.compile(r"Acqui\w+ Mode *:.*Scan")


def read(path: Path, request: Request, selected: bool) -> Spectra:
    raw, notes = packing.content(path), list[str]()
    with about(path.name):
        records = np.array(_records(raw, notes), np.int64).reshape(-1, 3)
        times, inside = request.crop(records[:, 0] / packing.MILLISECONDS, "min")
    counts = records[inside, 2]
    limits.check_values(counts.sum())
    stored = b"".join(raw[start : start + 4 * n] for start, n in records[inside, 1:].tolist())
    masses, packed = np.frombuffer(stored, ">u2").reshape(-1, 2).T
    intensities = (packed & 0x3FFF) * 8.0 ** (packed >> 14)
    kept = (intensities > 0) | selected  # of a selected ion, a 0 shows that it was measured
    counts = np.bincount(np.repeat(np.arange(len(times)), counts)[kept], minlength=len(times))
    points = masses[kept] / 20, intensities[kept]
    windows = [() if selected else _window(path.parent)] * len(times)
    return gather(times, counts, *points, request.bin_width, "min", notes, selected, windows)


def _window(folder: Path) -> Ranges:
    """From the method that a GC-MS prints beside its data, if it scans one range throughout."""
    method = next((path for path in folder.iterdir() if path.name.lower() == _METHOD), None)
    try:
        text = decode(method.read_bytes()) if method else ""
    except (OSError, InputError):
        return ()
    ranges = set(_RANGE.findall(text))
    return sound_windows([*ranges]) if len(ranges) == 1 and _SCANS.search(text) else ()


def _records(raw: bytes, notes: list[str]) -> list[tuple[int, int, int]]:
    """Each scan's time, the place of its points, and their number."""
    count = field(raw, packing.COUNT, ">I") or field(raw, _OTHER_COUNT, "<H")
    word = field(raw, _START, ">H")
    place, found = 2 * (word - 1) if word else _USUAL_START, list[tuple[int, int, int]]()
    count *= bool(word)
    while (not count or len(found) < count) and place + _RECORD.size <= len(raw):
        length, time, points = _RECORD.unpack_from(raw, place)
        stop = place + _RECORD.size + 4 * points
        fits = 2 * length == stop + _TAIL - place if length else time > 0
        if count and length and not fits:
            raise InputError(f"it is damaged: scan {len(found) + 1} does not fit its length")
        if stop > len(raw) or not (count or fits):
            break
        found.append((time, place + _RECORD.size, points))
        place = stop + _TAIL
    if len(found) < count:
        raise packing.truncated(f"after {len(found):,} of its {count:,} scans")
    if not count:
        notes.append("The run did not finish, and is read up to its last whole scan.")
    return found
