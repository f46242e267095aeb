"""ChemStation's .uv files: the spectra of a diode array or a fluorescence detector.

Each scan has a little-endian record: its kind, length and time, its first and last wavelength and
their step in twentieths of a nanometre, and then its values.
"""

import struct
from pathlib import Path

import numpy as np

from rcp._dataset import Dataset
from rcp._errors import InputError
from rcp._typing import Array
from rcp.readers import limits, rounding
from rcp.readers.contract import UNNAMED, Request, about
from rcp.readers.parts import Signal
from rcp.readers.vendors.agilent import packing

_PLACES = {31: (318, 326, 512), 131: (3085, 3093, 4096)}  # of the slope, the unit and the scans
VERSIONS = tuple(_PLACES)

_WRITER = 347
_RECORD = struct.Struct("<2HI3H8x")
_UNPACKED = 65  # the kind of record that holds plain integers
_BATCH = 2000  # scans that are unpacked together


def read(path: Path, version: int, request: Request) -> Signal:
    raw, notes = packing.content(path), list[str]()
    slope_at, unit_at, start = _PLACES[version]
    with about(path.name):
        slope, unit = packing.field(raw, slope_at, ">d"), packing.text(raw, unit_at, version > 100)
        doubles = version > 100 and packing.text(raw, _WRITER, True).startswith("OL")  # OpenLab
        records = _records(raw, start, doubles, notes)
        clock = rounding.restored(records[:, 0] / packing.MILLISECONDS, notes)
        times, inside = request.crop(clock, "min")
        wavelengths, matrix = _matrix(raw, records[inside, 1:])
    matrix *= slope
    data = Dataset([matrix], times, wavelengths / 20, UNNAMED, "min", "nm")
    return Signal(data, unit=unit, notes=tuple(notes))


def _records(raw: bytes, place: int, doubles: bool, notes: list[str]) -> Array:
    """Each scan's time, the ends of its values, their width if it is fixed, and its wavelengths."""
    count, found = packing.field(raw, packing.COUNT, ">I"), list[tuple[int, ...]]()
    while (not count or len(found) < count) and place + _RECORD.size <= len(raw):
        kind, length, time, low, high, step = _RECORD.unpack_from(raw, place)
        if not step or high < low:
            if count:
                raise InputError(f"it is damaged: scan {len(found) + 1} has no wavelengths")
            break
        width, points = 8 if doubles else 4 * (kind == _UNPACKED), (high - low) // step + 1
        stop = place + (length if length and not width else _RECORD.size + points * (width or 2))
        if stop > len(raw):
            break
        found.append((time, place + _RECORD.size, stop, width, low, step, points))
        place = stop
    if len(found) < count:
        raise packing.truncated(f"after {len(found):,} of its {count:,} scans")
    if not count:
        notes.append("The run did not finish, and is read up to its last whole scan.")
    return np.array(found, np.int64).reshape(-1, 7)


def _matrix(raw: bytes, records: Array) -> tuple[Array, Array]:
    """A method may change the wavelengths during a run. They are missing where not measured."""
    layouts, which = np.unique(records[:, 2:], axis=0, return_inverse=True)
    limits.check_stored(layouts[:, 3].sum())
    axes = [low + step * np.arange(points) for _, low, step, points in layouts]
    wavelengths = np.unique(np.concatenate(axes))
    limits.check_values(len(wavelengths) * len(records))
    matrix = np.full((len(wavelengths), len(records)), np.nan)
    for n, axis in enumerate(axes):
        rows, scans = np.searchsorted(wavelengths, axis), np.flatnonzero(which.ravel() == n)
        for own in np.split(scans, range(_BATCH, len(scans), _BATCH)):
            matrix[np.ix_(rows, own)] = _values(raw, records[own, :2], layouts[n, 0], len(axis)).T
    return wavelengths, matrix


def _values(raw: bytes, ends: Array, width: int, points: int) -> Array:
    """Scan × wavelength. Packed values are steps from the wavelength before."""
    stored = b"".join(raw[start:stop] for start, stop in ends.tolist())
    if width:
        return np.frombuffer(stored, "<f8" if width == 8 else "<i4").reshape(-1, points)
    words = np.frombuffer(stored, "<i2", len(stored) // 2)
    starts, full, _ = packing.items(words, -0x8000, 2)
    bounds = np.r_[0, np.searchsorted(starts, np.cumsum(ends[:, 1] - ends[:, 0]) // 2)]
    # A step that does not divide the range may give one value beyond its end.
    if not np.isin(np.diff(bounds), (points, points + 1)).all():
        raise InputError(f"it is damaged: a scan does not hold its {points} wavelengths")
    numbers = packing.integers(words, starts, full, (2, 1))
    full[bounds[:-1]] = True
    return packing.summed(numbers, full)[bounds[:-1, None] + np.arange(points)]
