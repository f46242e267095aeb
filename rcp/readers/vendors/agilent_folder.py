"""Agilent's .D folders.

ChemStation writes a file to each signal: .ms for mass spectra, .uv for a diode array and .ch for
one channel. MassHunter keeps them in AcqData, with mass spectra of every kind in one file.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rcp._errors import InputError
from rcp._typing import Array
from rcp.readers import traces
from rcp.readers.contents import MASS_WORDS, UV_WORDS, Content
from rcp.readers.contract import Request
from rcp.readers.mass_spectra import scans
from rcp.readers.parts import Part
from rcp.readers.vendors import binary

_MASS_STEP = 0.05  # to which a .ms file stores its masses
_CLOSED_VERSIONS = b"\x0230", b"\x03130"  # of .ch files that end in two zero bytes
# This one, of FIDs above all, has a count in its header and then 8 bytes to a point.
_DOUBLES_VERSION, _COUNT, _DOUBLES_START = b"\x03179", slice(0x116, 0x11A), 0x1800
_SCAN_TYPES = {2: "sim", 256: "srm", 1024: "other", 2048: "other", 4096: "other"}
_POLARITIES = {0: "positive", 1: "negative"}
_KIND_WORDS = "full scan sim srm mrm ms1 ms2 positive negative"


def list_contents(run: binary.Run, request: Request) -> list[Content]:
    inner = sorted(run.folder.glob("AcqData/*"))

    def named(*suffixes: str) -> list[str]:
        return [path.name for path in (*run.files, *inner) if path.suffix.lower() in suffixes]

    found = []
    for name in sorted(named(".ms"), key=lambda name: "sim" in name.lower()):
        selected = "sim" in name.lower()
        words = f"{MASS_WORDS} {'sim' if selected else 'full scan'}"
        read = partial(run.spectra, name, request, _MASS_STEP, selected)
        found.append(Content(name, read, words, about="mass spectra"))
    # A GC-MS writes the same spectra in both formats.
    stored = [p for p in inner if p.name in ("MSPeak.bin", "MSProfile.bin") and p.stat().st_size]
    if stored and not found:
        centroids, words = (
            partial(_masshunter, run, stored[0], request),
            f"{MASS_WORDS} {_KIND_WORDS}",
        )
        found.append(Content(stored[0].name, centroids, words, about="mass spectra"))
    for name in sorted(named(".uv", ".sp"), key=lambda name: name.lower().startswith("fld")):
        emission = name.lower().startswith("fld")
        words, about = (
            ("fluorescence", "emission spectra") if emission else (UV_WORDS, "UV spectra")
        )
        found.append(Content(name, partial(run.diode_array, name, request), words, about=about))
    return found + _signals(run, named(".ch", ".cg"), request, bool(found))


def _signals(run: binary.Run, names: list[str], request: Request, spare: bool) -> list[Content]:
    """`spare` says that a richer detector is there, which a damaged signal must not hold up."""
    try:
        files = run.read(names) if names else []
    except Exception:
        if not spare or request.variable:
            raise
        return []
    files.sort(key=lambda own: own.detector != "UV")
    # DAD1A and DAD1B are channels of one detector, whereas FID1A and FID2B are two.
    found = [
        binary.trace(own, own.name, Path(own.name).stem[:-1] if own.detector == "UV" else "")
        for own in files
    ]
    cut = {path.name for path in run.files if path.name in names and _is_cut(path)}
    found = [replace(own, load=_truncated) if own.name in cut else own for own in found]
    return traces.as_contents(found, request)


def _is_cut(path: Path) -> bool:
    """rainbow would stretch what is left of a signal over the whole run's times."""
    with path.open("rb") as stream:
        header = stream.read(_COUNT.stop)
        stream.seek(-2, 2)
        if header.startswith(_CLOSED_VERSIONS):
            return any(stream.read())
    if not header.startswith(_DOUBLES_VERSION):
        return False
    # Some writers count blocks of points, so only too few points tell.
    points, rest = divmod(path.stat().st_size - _DOUBLES_START, 8)
    return rest > 0 or points < int.from_bytes(header[_COUNT])


def _truncated() -> tuple[Array, Array]:
    raise InputError("a .ch file is truncated: it ends before its last point")


def _masshunter(run: binary.Run, path: Path, request: Request) -> Part:
    """rainbow returns all scans alike, so their kinds are taken from the file's own index."""
    from rainbow.agilent import masshunter

    if path.name != "MSPeak.bin" or path.with_name("MSScan_XSpecific.bin").exists():
        raise InputError("it holds only profile spectra; convert it to mzML with msconvert")
    spectra = run.file(path.name, centroid=True)
    types = masshunter.parse_scan_xsd(str(path.with_name("MSScan.xsd")))
    count = masshunter.count_scans(str(path.parent))
    records = masshunter.read_scan_records(str(path.with_name("MSScan.bin")), types, count)
    general = (request.variable or "").casefold() == path.name.casefold()
    collector = scans.Collector(replace(request, variable=None) if general else request)
    for j, record in enumerate(records):
        stated = sum(block["PointCount"] for block in record["SpectrumParamsBlocks"])
        points = partial(_points, spectra, j, stated > 0)
        time = record["ScanTime"]
        collector.add(scans.Scan(f"scan {j + 1}", _kind(record), time, "min", not stated, points))
    return collector.read()


def _points(spectra: Any, scan: int, filled: bool) -> tuple[Array, Array]:
    masses, intensities = spectra.scan(scan)
    if filled and not len(masses):
        raise InputError("its centroids are missing; convert the run to mzML with msconvert")
    return masses, np.asarray(intensities, dtype=float)


def _kind(record: dict[str, Any]) -> scans.Kind:
    level, method = record.get("MSLevel", 1), record.get("ScanMethodID")
    stated = _SCAN_TYPES.get(record.get("ScanType", 1), "")
    polarity = _POLARITIES.get(record.get("IonPolarity", -1), "")
    function = f"method {method}" if method is not None and level < 2 else ""
    return scans.kind_of(level, stated, polarity, function, record.get("MzOfInterest") or None)
