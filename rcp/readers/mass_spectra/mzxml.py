"""mzXML, versions 2 and 3.

A scan's attributes give its kind and time, and fragment scans may lie inside their parent. Its
peaks are big-endian: pairs of mass and intensity in one array, or an array of each.
"""

import re
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from rcp._errors import InputError
from rcp._typing import Array
from rcp.readers.contract import Request, parsing
from rcp.readers.mass_spectra import markup, scans
from rcp.readers.parts import Part

_TYPES = {"sim": "sim", "srm": "srm", "mrm": "srm", "calibration": "calibration", "zoom": "other"}
_POLARITIES = {"+": "positive", "-": "negative"}
_DURATION = re.compile(
    "(-?)P(?:{0}D)?T?(?:{0}H)?(?:{0}M)?(?:{0}S)?".format(r"(-?[\d.]+(?:[eE][-+]?\d+)?)")
)
_SECONDS = 86400, 3600, 60, 1


def read(path: Path, request: Request) -> Part:
    collector = scans.Collector(request)
    with path.open("rb") as stream, parsing("mzXML"):
        for element in markup.records(stream, ("scan", "offset"), ("mzXML", "msRun")):
            if element.tag == "scan":
                with scans.within(place := f"scan {element.get('num', '')!r}"):
                    collector.add(_scan(element, place))
        return collector.read()


def _scan(scan: Element, place: str) -> scans.Scan:
    precursor = float(scan.findtext("precursorMz") or 0) or None
    level = int(scan.get("msLevel") or (2 if precursor else 1))
    filtered, line = scans.thermo_filter(scan.get("filterLine", ""))
    stated = _TYPES.get(scan.get("scanType", "").lower(), filtered)
    polarity = _POLARITIES.get(scan.get("polarity", ""), "")
    event = scan.get("scanEvent", "").strip()  # mzML's "preset scan configuration"
    function = (line or (event and f"function {event}")) if level < 2 else ""
    kind = scans.kind_of(level, stated, polarity, function, precursor)
    # An empty scan often holds one pair of zeros.
    empty = scan.get("peaksCount") == "0"
    peaks = [] if empty else scan.findall("peaks")
    time = _seconds(scan.get("retentionTime", "").strip())
    windows = scans.sound_windows([(scan.get("startMz", ""), scan.get("endMz", ""))])
    return scans.Scan(place, kind, time, "s", empty, partial(_points, peaks, empty), windows)


def _seconds(duration: str) -> float | None:
    if not duration:
        return None
    match = _DURATION.fullmatch(duration)
    if not match or not any(match.groups()[1:]):
        raise InputError(f"its retentionTime {duration!r} is no duration such as PT12.5S")
    sign, *numbers = match.groups("0")
    total = sum(float(number) * unit for number, unit in zip(numbers, _SECONDS, strict=True))
    return -total if sign else total


def _points(peaks: list[Element], empty: bool) -> tuple[Array, Array]:
    if empty:
        return np.empty(0), np.empty(0)
    arrays = {own.get("contentType") or own.get("pairOrder") or "m/z-int": own for own in peaks}
    if "m/z-int" in arrays:
        pairs = _unpack(arrays["m/z-int"])
        masses, intensities = pairs[::2], pairs[1::2]
    elif {"m/z", "intensity"} <= arrays.keys():
        masses, intensities = _unpack(arrays["m/z"]), _unpack(arrays["intensity"])
    else:
        raise InputError("its masses and intensities are missing")
    if len(masses) != len(intensities):
        raise InputError(f"it has {len(masses)} masses but {len(intensities)} intensities")
    return masses, intensities


def _unpack(peaks: Element) -> Array:
    size = {"32": 4, "64": 8}.get(peaks.get("precision", "32"))
    order = {"network": ">", "big": ">", "little": "<"}.get(peaks.get("byteOrder", "network"))
    packing = peaks.get("compressionType") or "none"
    if not size or not order or packing not in ("none", "zlib"):
        raise InputError("its peaks have an unknown precision, byte order or compression")
    return markup.unpack(peaks.text or "", f"{order}f{size}", packing == "zlib")
