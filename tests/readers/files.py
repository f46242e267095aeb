"""Small files of each format, and the checks that the readers' tests share."""

import base64
import zlib

import numpy as np
import pytest
from scipy.io import netcdf_file

import rcp
from rcp._errors import InputError

TIMES = np.array([0.5, 0.75, 1.0, 1.25, 1.5])
CHANNELS = np.array([200.0, 210.5, 220.0])
MATRIX = np.round(np.random.default_rng(0).normal(500, 900, (3, 5)), 2)
ROWS = [[repr(value) for value in row] for row in np.c_[TIMES, MATRIX.T].tolist()]
CUBE = np.arange(30.0).reshape(3, 5, 2) ** 1.5


def table(rows=ROWS, header="time,200,210.5,220"):
    return "".join(f"{line}\n" for line in [header, *map(",".join, rows)] if line)


def write(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def assert_run(data, channels=CHANNELS):
    np.testing.assert_array_equal(data.slices, [MATRIX])
    np.testing.assert_array_equal(data.times, [TIMES])
    assert data.channels.tolist() == list(channels)


def assert_cube(data, cube=CUBE):
    np.testing.assert_array_equal(np.stack(data.slices, axis=2), cube)


def refusal(path, **options):
    """The message with which a file is refused, after the file's name that must begin it."""
    with pytest.raises(InputError) as caught:
        rcp.load(path, **options)
    assert str(caught.value).startswith(f"{path}: ")
    return str(caught.value).removeprefix(f"{path}: ")


def write_netcdf(path, variables, **attributes):
    """`variables` maps each name to its values, or to its values and attributes."""
    with netcdf_file(path, "w") as file:
        for name, value in attributes.items():
            setattr(file, name, value)
        for name, entry in variables.items():
            values, own = entry if isinstance(entry, tuple) else (entry, {})
            values = np.atleast_1d(values)
            file.createDimension(f"{name}_number", len(values))
            kind = "i" if values.dtype.kind == "i" else values.dtype
            variable = file.createVariable(name, kind, (f"{name}_number",))
            variable[:] = values
            for key, value in own.items():
                setattr(variable, key, value)
    return path


def write_andi(path, scans, times=None, **changes):
    """`scans` holds a {mass: intensity} to each scan."""
    variables = {
        "scan_acquisition_time": np.array(times or range(len(scans)), float),
        "scan_index": np.cumsum([0, *map(len, scans)])[:-1],
        "mass_values": np.array([mass for scan in scans for mass in scan], "f4"),
        "intensity_values": np.array([value for scan in scans for value in scan.values()], "f4"),
    }
    return write_netcdf(path, variables | changes)


def term(accession, name="", value="", unit=""):
    return f'<cvParam accession="MS:{accession}" name="{name}" value="{value}" unitName="{unit}"/>'


def spectrum(time, points, level=1, dtype="<f8", compress=True, unit="minute", terms=""):
    kinds = {"<f4": 1000521, "<f8": 1000523, "<i4": 1000519}
    packing = term(1000574, "zlib compression") if compress else term(1000576, "no compression")
    arrays = ""
    for accession, values in (1000514, points.keys()), (1000515, points.values()):
        raw = np.array(list(values), dtype).tobytes()
        text = base64.b64encode(zlib.compress(raw) if compress else raw).decode()
        own = term(accession) + term(kinds[dtype]) + packing
        arrays += f"<binaryDataArray>{own}<binary>{text}</binary></binaryDataArray>"
    return (
        f'<spectrum id="at {time}" defaultArrayLength="{len(points)}">'
        f"{term(1000511, value=level)}{terms}"
        f"<scanList><scan>{term(1000016, value=time, unit=unit)}</scan></scanList>"
        f"<binaryDataArrayList>{arrays}</binaryDataArrayList></spectrum>"
    )


def mzml(*spectra, head=""):
    return (
        f'<mzML xmlns="http://psi.hupo.org/ms/mzml">{head}'
        f"<run><spectrumList>{''.join(spectra)}</spectrumList></run></mzML>"
    )
