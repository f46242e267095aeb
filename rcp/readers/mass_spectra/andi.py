"""ANDI (AIA) netCDF files: mass spectra (ASTM E2077) or a single chromatogram (ASTM E1947).

Both standards write -9999 for a number that is not known, and netCDF leaves its fill value in
whatever was never written. A scan's `point_count` points are followed by `flag_count` entries,
each with a point's place for its mass and that point's flags for its intensity.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from rcp._dataset import Dataset, Ranges
from rcp._errors import InputError
from rcp._text import decode, listed
from rcp._typing import Array
from rcp.readers import limits, rounding, traces
from rcp.readers.contents import Content
from rcp.readers.contract import UNNAMED, Request, parsing
from rcp.readers.labels import time_unit
from rcp.readers.mass_spectra.bins import gather
from rcp.readers.parts import Part, Signal, Spectra

_NULL = -9999
_FILLS = {"i1": -127, "i2": -32767, "i4": -2147483647, "f4": 9.969209968386869e36}
_FILLS["f8"] = _FILLS["f4"]
_SATURATED = 1 << 6
_EXTENT = 1  # m/z: a limit so near the outermost point may be that point, rounded
_OF_A_SIGNAL = "detector_unit", "sample_name", "injection_date_time_stamp"
_UNIT_NAMES = ("retention_unit", "retention_units", "retention_time_unit", "retention_time_units")


def read(path: Path, request: Request) -> Part:
    with path.open("rb") as stream, parsing("an ANDI netCDF file"):
        file = _open(stream)
        if "mass_values" in file.variables:
            return _spectra(file, request)
        if "ordinate_values" in file.variables:
            name = _text(file, "detector_name", request.encoding) or "signal"
            return traces.read_lone(
                Content(name, lambda: _chromatogram(file, name, request)), request
            )
        raise InputError(
            "it is netCDF but not ANDI: there are no mass_values or ordinate_values "
            f"among its variables ({listed(map(repr, file.variables))})"
        )


def _open(stream: BinaryIO) -> Any:
    from scipy.io import netcdf_file

    if stream.read(4) == b"\x89HDF":
        raise InputError("it is netCDF-4, but ANDI is netCDF-3; convert it with `nccopy -3`")
    size = stream.seek(0, 2)
    stream.seek(0)
    try:
        # Mapped, so that only the window is read and no size in the header is allocated.
        return netcdf_file(stream, mmap=True)
    except (ValueError, IndexError) as error:  # NumPy's, about an array that it cannot shape
        raise InputError(
            f"it is truncated or damaged: it ends at byte {size:,}, which does not fit its header"
        ) from error


def _spectra(file: Any, request: Request) -> Spectra:
    clock = _variable(file, "scan_acquisition_time")
    unit, notes = _unit(_text(clock, "units"), _text(file, "units"))
    masses, intensities = file.variables["mass_values"], _variable(file, "intensity_values")
    if len(masses.data) != len(intensities.data):
        raise InputError("it is damaged: its scans' times, masses and intensities do not pair up")
    starts, counts, flags = _layout(file, len(clock.data), len(masses.data))
    timed = np.flatnonzero(~_is_null(clock, clock.data))
    if untimed := len(clock.data) - len(timed):
        notes.append(f"Scans without a time ({untimed}) are left out.")
    times, inside = request.crop(_scaled(clock, timed), unit)
    starts, counts, flags = (own[timed[inside]] for own in (starts, counts, flags))
    limits.check_values(counts.sum())
    points = _ranges(starts, counts)
    mass, intensity = _scaled(masses, points), _scaled(intensities, points)
    if not (known := ~np.isnan(mass) & ~np.isnan(intensity)).all():
        notes.append("Points that the file marks as null are left out.")
    marks = intensities.data[_ranges(starts + counts, flags)].astype(np.int64)
    if saturated := np.count_nonzero((marks > 0) & (marks & _SATURATED > 0)):
        notes.append(f"The file flags {saturated} points as saturated; their values are too low.")
    counts = np.bincount(np.repeat(np.arange(len(times)), counts)[known], minlength=len(times))
    selected = "selected ion" in _text(file, "test_scan_function").casefold()
    mass, intensity, width = mass[known], intensity[known], request.bin_width
    windows = _windows(file, timed[inside], counts, mass)
    spectra = gather(times, counts, mass, intensity, width, unit, notes, selected, windows)
    stated = _text(file, "test_ionization_polarity").casefold()
    return replace(spectra, polarity=next((p for p in ("positive", "negative") if p in stated), ""))


def _windows(file: Any, scans: Array, counts: Array, masses: Array) -> list[Ranges]:
    """The masses that each of the `scans` covered, by its own range or else the file's.

    Agilent and Kratos write the extent of the stored points there, which says nothing of what was
    scanned, and Agilent and Finnigan write 0 for the lower end. Such an end is left open.
    """
    scan, real = np.repeat(np.arange(len(scans)), counts), masses > 0
    if not real.any():
        return []
    ends = []
    for end, sign in ("min", -1), ("max", 1):
        reached = np.full(len(scans), -np.inf)
        np.maximum.at(reached, scan[real], sign * masses[real])
        own, filled = file.variables.get(f"mass_range_{end}"), np.isfinite(reached)
        listed = own is not None and own.data.ndim == 1 and len(own.data) > scans.max()
        each = sign * _scaled(own, scans) if listed else np.zeros(len(scans))
        whole = sign * _global_mass(file, end)
        room = (each - reached)[filled]
        if (sign * each[filled] > 0).all() and room.min() > -1 and np.mean(room > _EXTENT) > 0.1:
            # An empty scan may have no range, and then keeps that of the scan before it.
            before = np.maximum.accumulate(np.where(filled, np.arange(len(scans)), filled.argmax()))
            ends.append(sign * each[before])
        else:
            stated = sign * whole > 0 and whole > reached.max() + _EXTENT
            ends.append(np.full(len(scans), sign * (whole if stated else np.inf)))
    return [(pair,) for pair in zip(*np.array(ends).tolist(), strict=True)]


def _global_mass(file: Any, end: str) -> float:
    try:
        return _number(file, f"global_mass_{end}")
    except ValueError:
        return 0.0


def _layout(file: Any, scans: int, stored: int) -> tuple[Array, Array, Array]:
    """Each scan's first entry, its number of points, and the number of flags after them."""
    starts = _variable(file, "scan_index").data.astype(np.int64)
    stated, flags = (_counts(file, name, scans) for name in ("point_count", "flag_count"))
    if starts.shape != (scans,):
        raise InputError("it is damaged: its scans' times, masses and intensities do not pair up")
    # An empty or missing scan may have any index. Some writers leave all the counts at 0.
    counted = (stated > 0).any()
    used = np.flatnonzero((stated > 0) | ((starts >= 0) & ((stated < 0) | ~counted)))
    room = np.zeros(scans, np.int64)
    room[used] = np.diff(np.r_[starts[used], stored])
    if (wrong := used[(room[used] < 0) | (starts[used] < 0)]).size:
        raise InputError(
            f"it is damaged: scan_index puts scan {wrong[0] + 1} at point {starts[wrong[0]]}, "
            f"out of order among {stored} points"
        )
    flags = np.clip(flags, 0, room)
    # Counts that overrun the index are wrong, and then the index decides.
    trusted = counted and (stated <= room).all()
    counts = np.where((stated >= 0) & trusted, stated, room - flags)
    return starts, counts, np.minimum(flags, room - counts)


def _counts(file: Any, name: str, scans: int) -> Array:
    """Negative where the file does not say."""
    variable = file.variables.get(name)
    if variable is None or variable.data.shape != (scans,):
        return np.full(scans, -1)
    return np.where(_is_null(variable, variable.data), -1, variable.data).astype(np.int64)


def _ranges(starts: Array, counts: Array) -> Array:
    """The indices of `counts[j]` entries from each `starts[j]`, end to end."""
    return np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


def _chromatogram(file: Any, name: str, request: Request) -> Signal:
    signal, clock = file.variables["ordinate_values"], file.variables.get("raw_data_retention")
    stated = [_text(file, attribute) for attribute in _UNIT_NAMES]
    unit, notes = _unit(*stated, _text(clock, "units"))
    kept = np.arange(len(signal.data))
    if clock is not None and not (null := _is_null(clock, clock.data)).all():
        if clock.data.shape != signal.data.shape:
            raise InputError("it is damaged: its times and values do not pair up")
        kept, times = kept[~null], rounding.restored(clock.data[~null], notes)
        notes += [f"Scans without a time ({null.sum()}) are left out."] * bool(null.any())
    else:
        step = _scalar(_variable(file, "actual_sampling_interval"))
        if not step > 0:
            raise InputError("it has no times: its actual_sampling_interval is null or 0")
        delay = _scalar(file.variables.get("actual_delay_time"))
        times = (0.0 if np.isnan(delay) else delay) + step * kept
    times, scans = request.crop(times, unit)
    values = _scaled(signal, kept[scans])
    if np.isnan(values).any():
        notes.append("Values that the file marks as null are read as missing.")
    data = Dataset([values[None]], times, [name], UNNAMED, unit)
    signal_unit, sample, injected = (_text(file, own, request.encoding) for own in _OF_A_SIGNAL)
    run = (sample, injected) if sample and injected else ()
    return Signal(data, name, signal_unit, tuple(notes), run=run)


def _unit(*stated: str) -> tuple[str, list[str]]:
    """The unit of the times, which is the second unless the file says otherwise, and any doubt."""
    if (unit := time_unit(*stated)) or not any(stated):
        return unit or "s", []
    return "s", [f"The time unit {next(filter(None, stated))!r} is unknown, and taken as seconds."]


def _variable(file: Any, name: str) -> Any:
    if name not in file.variables:
        raise InputError(f"it is not a whole ANDI file: it has no {name}")
    return file.variables[name]


def _is_null(variable: Any, values: Array) -> Array:
    nulls = [getattr(variable, name, _NULL) for name in ("_FillValue", "missing_value")]
    nulls = [null for null in nulls if not isinstance(null, bytes)]
    marks = np.hstack([_NULL, _FILLS.get(values.dtype.str[1:], _NULL), *nulls])
    return np.isin(values, marks) | np.isnan(values)


def _scaled(variable: Any, index: Array) -> Array:
    """The values that are meant, with NaN for null."""
    stored = variable.data[index]
    # Some writers leave the scale at 0 or null.
    scale, offset = (_number(variable, name) for name in ("scale_factor", "add_offset"))
    values = np.where(_is_null(variable, stored), np.nan, stored)
    if scale in (0, 1) and offset == 0:
        return values.astype(float)
    return values.astype(float) * (scale or 1.0) + offset


def _number(variable: Any, attribute: str) -> float:
    value = getattr(variable, attribute, 0)
    number = float(value if isinstance(value, bytes) else str(value))
    return 0.0 if number == _NULL else number


def _scalar(variable: Any) -> float:
    if variable is None or _is_null(variable, variable.data.ravel())[0]:
        return np.nan
    return float(str(variable.data.ravel()[0]))  # single-precision 0.4 means 0.4, not 0.400000006


def _text(owner: Any, attribute: str, encoding: str | None = None) -> str:
    attributes = getattr(owner, "_attributes", {})
    value = next((v for name, v in attributes.items() if name.lower() == attribute), b"")
    return decode(value.strip(b"\0"), encoding).strip() if isinstance(value, bytes) else ""
