"""MassHunter's AcqData folder, read with rainbow.

Mass spectra of every kind share one file. Each other device has its signals in a .cg file, which a
.cd file describes, and any spectra in a .sp file.
"""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rcp._errors import InputError
from rcp._typing import Array
from rcp.readers.contents import MASS_WORDS, UV_WORDS, Content, unreadable
from rcp.readers.contract import Request, about
from rcp.readers.mass_spectra import scans
from rcp.readers.parts import Part
from rcp.readers.traces import Trace
from rcp.readers.vendors import binary
from rcp.readers.vendors.agilent import ch, packing

_SCAN_TYPES = {2: "sim", 256: "srm", 1024: "other", 2048: "other", 4096: "other"}
_POLARITIES = {0: "positive", 1: "negative"}
_MASS_WORDS = f"{MASS_WORDS} full scan sim srm mrm ms1 ms2 positive negative"
_ABSORBANCE = re.compile("DAD|MWD|VWD", re.I)
_NO_DETECTOR = re.compile("pump|tcc|als|sampler|column|valve|mct|oven", re.I)
_STATUS = re.compile(r"temperature|voltage|pressure|flow|solvent|lamp|diode|polarity", re.I)
_SIGNAL_COUNT = 76


def mass_spectra(run: binary.Run, files: list[Path], request: Request) -> list[Content]:
    stored = {path.name: path for path in files if path.stat().st_size}
    name = next((own for own in ("MSPeak.bin", "MSProfile.bin") if own in stored), None)
    if name is None:
        return []
    plasma = any(path.name == "MSScan_XSpecific.bin" for path in files)
    if plasma or name == "MSProfile.bin":
        what = "ICP-MS data" if plasma else "profile spectra"
        return [unreadable(name, what, binary.CONVERT, _MASS_WORDS)]
    read = partial(_centroids, run, stored[name], request)
    return [Content(name, read, _MASS_WORDS, about="mass spectra")]


def spectra(run: binary.Run, path: Path, request: Request) -> Content:
    if _ABSORBANCE.match(path.name):
        read = partial(run.diode_array, path.name, request)
        return Content(path.name, read, UV_WORDS, about="UV spectra")
    emission = path.name.upper().startswith("FLD")
    what, words = ("fluorescence spectra", "fluorescence") if emission else ("spectra", "")
    return unreadable(path.name, what, "export them as text", words)


def signals(path: Path, files: list[Path]) -> tuple[list[Trace], list[Content]]:
    """A device's detector signals, and what stands for any that cannot be read."""
    if _NO_DETECTOR.search(path.stem):
        return [], []
    if not binary.available():
        return [], [unreadable(path.name, "signals", f"they need {binary.EXTRA}")]
    index = next((p for p in files if p.name.lower() == f"{path.stem.lower()}.cd"), None)
    described, complete = _described(index, path.stat().st_size) if index else ([], False)
    found = [
        ch.signal(
            f"{path.stem}{own['letter']}.cg",
            own["description"],
            own["unit"],
            partial(Trace, load=partial(_load, path, own["offset"], own["num_times"])),
        )
        for own in described
        if _is_signal(path, own["description"], own["unit"])
    ]
    rest = unreadable(path.name, "signals of an unknown layout", "export them as text")
    return found, [] if complete else [rest]


def _is_signal(path: Path, description: str, unit: str) -> bool:
    """A detector also logs its own state."""
    if _ABSORBANCE.match(path.name):
        return unit.lower() == "mau" or "Sig=" in description
    return not _STATUS.search(description)


def _described(index: Path, size: int) -> tuple[list[dict[str, Any]], bool]:
    """Given the size, rainbow drops the signals that a cut file has lost, which must be refused."""
    from rainbow.agilent.masshunter import read_dad_signals

    count = int.from_bytes(packing.content(index)[_SIGNAL_COUNT:][:4], "little")
    within = read_dad_signals(str(index), size)
    for found in within, read_dad_signals(str(index)):
        if found and len(found) == count:
            return found, True
    return within, False


def _load(path: Path, offset: int, count: int) -> tuple[Array, Array]:
    """The first time and the step, and then the values."""
    with about(path.name):
        if offset + 8 * (2 + count) > path.stat().st_size:
            raise packing.truncated("before its last point")
    numbers = np.fromfile(path, "<f8", 2 + count, offset=offset)
    return numbers[0] + numbers[1] * np.arange(count), numbers[2:]


def _centroids(run: binary.Run, path: Path, request: Request) -> Part:
    """rainbow returns all scans alike, so their kinds are taken from the file's own index."""
    found = run.file(path.name, centroid=True)
    from rainbow.agilent import masshunter

    types = masshunter.parse_scan_xsd(str(path.with_name("MSScan.xsd")))
    count = masshunter.count_scans(str(path.parent))
    records = masshunter.read_scan_records(str(path.with_name("MSScan.bin")), types, count)
    general = (request.variable or "").casefold() == path.name.casefold()
    collector = scans.Collector(replace(request, variable=None) if general else request)
    for j, record in enumerate(records):
        stated = sum(block["PointCount"] for block in record["SpectrumParamsBlocks"])
        points = partial(_points, found, j, stated > 0)
        time = record["ScanTime"]
        collector.add(scans.Scan(f"scan {j + 1}", _kind(record), time, "min", not stated, points))
    return collector.read()


def _points(spectra: Any, scan: int, filled: bool) -> tuple[Array, Array]:
    masses, intensities = spectra.scan(scan)
    if filled and not len(masses):
        raise InputError(f"its centroids are missing; {binary.CONVERT}")
    return masses, np.asarray(intensities, dtype=float)


def _kind(record: dict[str, Any]) -> scans.Kind:
    level, method = record.get("MSLevel", 1), record.get("ScanMethodID")
    stated = _SCAN_TYPES.get(record.get("ScanType", 1), "")
    polarity = _POLARITIES.get(record.get("IonPolarity", -1), "")
    function = f"method {method}" if method is not None and level < 2 else ""
    return scans.kind_of(level, stated, polarity, function, record.get("MzOfInterest") or None)
