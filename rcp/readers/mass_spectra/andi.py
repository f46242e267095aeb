"""ANDI (AIA) netCDF files: mass spectra (ASTM E2077) or a single chromatogram (ASTM E1947)."""

from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from rcp._dataset import Dataset
from rcp._errors import InputError
from rcp._text import decode
from rcp._typing import Array
from rcp.readers import limits
from rcp.readers.contract import UNNAMED, Request, listed, parsing
from rcp.readers.labels import time_unit
from rcp.readers.mass_spectra.bins import binned


def read(path: Path, request: Request) -> Dataset:
    with path.open("rb") as stream, parsing("an ANDI netCDF file"):
        file = _open(stream)
        if "mass_values" in file.variables:
            return _spectra(file, request)
        if "ordinate_values" in file.variables:
            return _chromatogram(file, request)
        raise InputError(
            "it is netCDF but not ANDI: there are no mass_values or ordinate_values "
            f"among its variables ({listed(file.variables)})"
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


def _spectra(file: Any, request: Request) -> Dataset:
    clock = _variable(file, "scan_acquisition_time")
    unit = time_unit(_text(clock, "units"), _text(file, "units")) or "s"
    times, scans = request.crop(clock.data, unit)
    masses, intensities = file.variables["mass_values"], _variable(file, "intensity_values")
    # point_count disagrees with the stored points in many real files, so scan_index decides.
    edges = np.r_[_variable(file, "scan_index").data.astype(np.int64), len(masses.data)]
    if len(edges) != len(clock.data) + 1 or len(masses.data) != len(intensities.data):
        raise InputError("it is damaged: its scans' times, masses and intensities do not pair up")
    if (wrong := np.flatnonzero((np.diff(edges) < 0) | (edges[:-1] < 0))).size:
        raise InputError(
            f"it is damaged: scan_index puts scan {wrong[0] + 1} at point {edges[wrong[0]]}, "
            f"out of order among {edges[-1]} points"
        )
    points = slice(edges[scans.start], edges[scans.stop])
    limits.check_values(points.stop - points.start)
    values = _scaled(masses, points), _scaled(intensities, points)
    return binned(times, np.diff(edges)[scans], *values, request.bin_width, unit)


def _chromatogram(file: Any, request: Request) -> Dataset:
    signal = file.variables["ordinate_values"]
    unit = time_unit(_text(file, "retention_unit")) or "s"
    if "raw_data_retention" in file.variables:
        times = file.variables["raw_data_retention"].data
    else:
        step = _scalar(_variable(file, "actual_sampling_interval"))
        delay = file.variables.get("actual_delay_time")
        times = (_scalar(delay) if delay else 0.0) + step * np.arange(len(signal.data))
    times, scans = request.crop(times, unit)
    channel = _text(file, "detector_name") or "signal"
    return Dataset([_scaled(signal, scans)[None]], times, [channel], UNNAMED, unit)


def _variable(file: Any, name: str) -> Any:
    if name not in file.variables:
        raise InputError(f"it is not a whole ANDI file: it has no {name}")
    return file.variables[name]


def _scaled(variable: Any, part: slice) -> Array:
    scale = float(getattr(variable, "scale_factor", 1.0)) or 1.0  # some writers leave it at 0
    return variable.data[part].astype(float) * scale + float(getattr(variable, "add_offset", 0.0))


def _scalar(variable: Any) -> float:
    return float(str(variable.data.ravel()[0]))  # single-precision 0.4 means 0.4, not 0.400000006


def _text(owner: Any, attribute: str) -> str:
    value = getattr(owner, attribute, b"")
    return decode(value.strip(b"\0")).strip() if isinstance(value, bytes) else ""
