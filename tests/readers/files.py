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


def values(data):
    """The one sample's matrix, as lists."""
    (matrix,) = data.slices
    return matrix.tolist()


def noted(data, words):
    return any(words in note for note in data.notes)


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


def binary_arrays(arrays, dtype="<f8", compress=True, unit=""):
    """`arrays` maps the accession of each to its values."""
    kinds = {"<f4": 1000521, "<f8": 1000523, "<i4": 1000519}
    packing = term(1000574, "zlib compression") if compress else term(1000576, "no compression")
    text = ""
    for accession, numbers in arrays.items():
        own = term(accession, unit=unit) + term(kinds[dtype]) + packing
        binary = encoded(list(numbers), dtype, compress)
        text += f"<binaryDataArray>{own}<binary>{binary}</binary></binaryDataArray>"
    return f"<binaryDataArrayList>{text}</binaryDataArrayList>"


def encoded(numbers, dtype, compress):
    raw = np.array(numbers, dtype).tobytes()
    return base64.b64encode(zlib.compress(raw) if compress else raw).decode()


def spectrum(time, points, level=1, dtype="<f8", compress=True, unit="minute", terms="", name=""):
    arrays = binary_arrays({1000514: points.keys(), 1000515: points.values()}, dtype, compress)
    return (
        f'<spectrum id="{name}at {time}" defaultArrayLength="{len(points)}">'
        f"{'' if level is None else term(1000511, value=level)}{terms}<scanList><scan>"
        f"{'' if time is None else term(1000016, value=time, unit=unit)}</scan></scanList>"
        f"{arrays}</spectrum>"
    )


def chromatogram(name, accession, times, values):
    arrays = binary_arrays({1000595: times, 1000515: values}, unit="minute")
    return f'<chromatogram id="{name}">{term(accession)}{arrays}</chromatogram>'


def mzxml_scan(time, points, attributes='msLevel="1"', inside="", precision=32, compress=False):
    pairs = encoded(list(points.items()) or [0, 0], f">f{precision // 8}", compress)
    packing = ' compressionType="zlib"' * compress
    return (
        f'<scan num="1" {attributes} peaksCount="{len(points)}" retentionTime="{time}">'
        f'<peaks precision="{precision}" byteOrder="network" pairOrder="m/z-int"{packing}>'
        f"{pairs}</peaks>{inside}</scan>"
    )


def mzxml(*scans):
    return (
        f'<mzXML xmlns="http://sashimi.example/mzXML_3.2"><msRun>{"".join(scans)}</msRun></mzXML>'
    )


def mzml(*spectra, head=""):
    return (
        f'<mzML xmlns="http://psi.hupo.org/ms/mzml">{head}'
        f"<run><spectrumList>{''.join(spectra)}</spectrumList></run></mzML>"
    )
