"""mzML, streamed so that only the window's spectra are unpacked.

The few terms needed are read here because pyteomics fetches the PSI vocabulary over the network
and puts no bound on a spectrum's unpacked size.
"""

import base64
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO
from xml.etree.ElementTree import Element, iterparse

import numpy as np

from rcp._dataset import Dataset
from rcp._errors import InputError
from rcp._typing import Array
from rcp.readers import limits
from rcp.readers.contract import Request, parsing
from rcp.readers.labels import time_unit
from rcp.readers.mass_spectra.bins import binned

_LEVEL, _START_TIME, _ZLIB = "MS:1000511", "MS:1000016", "MS:1000574"
_MASSES, _INTENSITIES, _WAVELENGTHS = "MS:1000514", "MS:1000515", "MS:1000617"
_TYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8"}
_POLARITIES = {"MS:1000130": "positive", "MS:1000129": "negative"}
_UNITS = {"UO:0000028": "ms", "UO:0000010": "s", "UO:0000031": "min", "UO:0000032": "h"}

Terms = dict[str, Element]  # by accession


@dataclass
class _Scans:
    """The spectra of one MS level and polarity: every time, and the points in the window."""

    unit: str = ""
    times: list[float] = field(default_factory=list)
    points: dict[int, tuple[Array, Array]] = field(default_factory=dict)


def read(path: Path, request: Request) -> Dataset:
    with path.open("rb") as stream, parsing("mzML"):
        kinds = _collect(stream, request)
    if not kinds:
        raise InputError("it holds no mass spectra")
    level = min(kinds)[0]
    polarities = [polarity for own, polarity in kinds if own == level]
    polarity = request.choose("polarity", polarities) if len(polarities) > 1 else polarities[0]
    scans = kinds[level, polarity]
    order = np.argsort(scans.times, kind="stable")
    times, inside = request.crop(np.array(scans.times)[order], scans.unit)
    masses, intensities = zip(*(scans.points[j] for j in order[inside]), strict=True)
    counts = np.array([len(part) for part in masses])
    values = np.concatenate(masses, dtype=float), np.concatenate(intensities, dtype=float)
    notes = [f"Only the MS{level} spectra are read."] if max(kinds)[0] > level else []
    return binned(times, counts, *values, request.bin_width, scans.unit, notes)


def _collect(stream: BinaryIO, request: Request) -> dict[tuple[int, str], _Scans]:
    kinds: dict[tuple[int, str], _Scans] = defaultdict(_Scans)
    groups: dict[str, Terms] = {}
    total = 0
    for spectrum in _spectra(stream, groups):
        terms = _terms(spectrum, groups)
        if _WAVELENGTHS in terms:  # a diode array's spectra, stored among the masses
            continue
        level = int(terms[_LEVEL].get("value", 1)) if _LEVEL in terms else 1
        scans = kinds[level, next((_POLARITIES[t] for t in _POLARITIES if t in terms), "unsigned")]
        if level > min(kinds)[0]:
            continue
        try:
            time, unit = _time(terms)
            if scans.times and unit != scans.unit:
                raise InputError(f"its time is in {unit}, but earlier ones are in {scans.unit}")
            if request.covers(time, unit):
                scans.points[len(scans.times)] = points = _points(spectrum, groups)
                total += len(points[0])
                limits.check_values(total)
        except (ValueError, zlib.error) as error:
            raise InputError(f"spectrum {spectrum.get('id')!r}: {error}") from None
        scans.unit = unit
        scans.times.append(time)
    return kinds


def _spectra(stream: BinaryIO, groups: dict[str, Terms]) -> Iterator[Element]:
    """Each spectrum in turn, freed afterwards. Shared groups of terms are put in `groups`."""
    for _, element in iterparse(stream):
        element.tag = tag = element.tag.rpartition("}")[2]
        if tag == "referenceableParamGroup":
            groups[element.get("id", "")] = _terms(element, groups)
        elif tag == "spectrum":
            yield element
        if tag in ("spectrum", "chromatogram", "offset"):
            element.clear()
    if tag not in ("mzML", "indexedmzML"):
        raise InputError(f"it is XML but not mzML: its root is <{tag}>")


def _terms(element: Element, groups: dict[str, Terms]) -> Terms:
    terms = {term.get("accession", ""): term for term in element.iter("cvParam")}
    for reference in element.iter("referenceableParamGroupRef"):
        terms = groups.get(reference.get("ref", ""), {}) | terms
    return terms


def _time(terms: Terms) -> tuple[float, str]:
    if _START_TIME not in terms:
        raise InputError("it has no scan start time")
    term = terms[_START_TIME]
    unit = _UNITS.get(term.get("unitAccession", "")) or time_unit(term.get("unitName", ""))
    return float(term.get("value", "")), unit


def _points(spectrum: Element, groups: dict[str, Terms]) -> tuple[Array, Array]:
    arrays = dict.fromkeys((_MASSES, _INTENSITIES), np.empty(0))
    for element in spectrum.iter("binaryDataArray"):
        terms = _terms(element, groups)
        for kind in arrays.keys() & terms.keys():
            arrays[kind] = _unpack(element.findtext("binary", ""), terms)
    masses, intensities = arrays.values()
    if len(masses) != len(intensities):
        raise InputError(f"it has {len(masses)} masses but {len(intensities)} intensities")
    if len(masses) == 0 and int(spectrum.get("defaultArrayLength", 0)) > 0:
        raise InputError("its masses and intensities are missing")
    return masses, intensities


def _unpack(text: str, terms: Terms) -> Array:
    for accession, term in terms.items():
        name = term.get("name", "")
        if "compression" in name and accession != _ZLIB and name != "no compression":
            raise InputError(f"{name} is not supported; convert it with `msconvert --zlib`")
    dtype = next((_TYPES[accession] for accession in terms if accession in _TYPES), None)
    if dtype is None:
        raise InputError("an array does not say that it holds 32-bit or 64-bit numbers")
    raw, size = base64.b64decode(text), np.dtype(dtype).itemsize
    if raw and _ZLIB in terms:
        unpacker = zlib.decompressobj()
        raw = unpacker.decompress(raw, size * (limits.MAX_SCAN_POINTS + 1))
        limits.check(len(raw) // size, limits.MAX_SCAN_POINTS, "points or more", "centroid it")
        if not unpacker.eof:
            raise InputError("a compressed array is truncated")
    return np.frombuffer(raw, dtype)
