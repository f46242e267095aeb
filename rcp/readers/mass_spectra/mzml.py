"""mzML, streamed so that only the chosen spectra within the window are unpacked.

The few terms needed are read here because pyteomics fetches the PSI vocabulary over the network
and puts no bound on a spectrum's unpacked size.
"""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from rcp._dataset import Ranges
from rcp._errors import InputError
from rcp._typing import Array
from rcp.readers import traces
from rcp.readers.contents import UV_WORDS
from rcp.readers.contract import Request, parsing
from rcp.readers.labels import MASS, time_unit
from rcp.readers.mass_spectra import markup, scans
from rcp.readers.parts import Part
from rcp.readers.traces import Trace

_LEVEL, _START_TIME, _FILTER, _PRESET = "MS:1000511", "MS:1000016", "MS:1000512", "MS:1000616"
_MASSES, _INTENSITIES, _WAVELENGTHS, _TIMES = "MS:1000514", "MS:1000515", "MS:1000617", "MS:1000595"
_MS1, _TARGET, _SELECTED, _ZLIB = "MS:1000579", "MS:1000827", "MS:1000744", "MS:1000574"
_LIMITS = "MS:1000501", "MS:1000500"  # of a scan window
_TYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8"}
_POLARITIES = {"MS:1000130": "positive", "MS:1000129": "negative"}
_UNITS = {"UO:0000028": "ms", "UO:0000010": "s", "UO:0000031": "min", "UO:0000032": "h"}
# Where a spectrum has several of these terms, the first decides.
_SPECTRA = {
    **dict.fromkeys([_WAVELENGTHS, "MS:1000804", "MS:1000805", "MS:1000806", "MS:1000620"], "uv"),
    "MS:1000928": "calibration",
    "MS:1000582": "sim",
    "MS:1000583": "srm",
    # Precursor-ion, neutral-gain and neutral-loss scans, which some writers give level 1.
    **dict.fromkeys(["MS:1000341", "MS:1000325", "MS:1000326"], "other"),
}
_FRAGMENTS = {"MS:1000580", "MS:1000581"}
_SRM, _SIM = {"MS:1001473", "MS:1001474"}, {"MS:1001472"}
_TARGETED = "srm", "sim"
_SUMS, _OPTICAL = {"MS:1000235", "MS:1000628"}, {"MS:1000811", "MS:1000812", "MS:1000813"}
_STATUS = {"MS:1003019", "MS:1003020", "MS:1002715", "MS:1000821", "MS:1000820", "MS:1000822"}
_FUNCTION = re.compile(r"\b(function|experiment|channel)=(\d+)")  # of Waters and Sciex
_OTHER_DEVICE = re.compile(r"\bcontrollerType=[34]\b")  # Thermo's diode arrays
_BAND = re.compile(r"(\w+) .*\bSig=(\d+(?:\.\d+)?)")  # Agilent's "DAD1 A: Sig=272,16 Ref=off"

Terms = dict[str, dict[str, str]]  # each term's attributes, by accession
Arrays = dict[str, Callable[[], Array]]  # by the accession of what they hold


def read(path: Path, request: Request) -> Part:
    collector, found = scans.Collector(request), []
    groups: dict[str, Terms] = {}
    tags = "referenceableParamGroup", "spectrum", "chromatogram", "offset"
    with path.open("rb") as stream, parsing("mzML"):
        for element in markup.records(stream, tags, ("mzML", "indexedmzML")):
            name, terms = element.get("id", ""), _terms(element, groups)
            with scans.within(place := f"{element.tag} {name!r}"):
                if element.tag == "referenceableParamGroup":
                    groups[name] = terms
                elif element.tag == "spectrum":
                    collector.add(_scan(element, terms, groups, place))
                elif element.tag == "chromatogram" and _is_signal(name, terms):
                    found.append(_trace(element, terms, groups, place))
        targeted = [own for own in found if own.detector in _TARGETED]
        others = [own for own in found if own.detector not in _TARGETED]
        return collector.read(*(traces.as_contents(own, request) for own in (targeted, others)))


def _terms(element: Element, groups: dict[str, Terms]) -> Terms:
    terms = {term.get("accession", ""): term.attrib for term in element.iter("cvParam")}
    for reference in element.iter("referenceableParamGroupRef"):
        terms = groups.get(reference.get("ref", ""), {}) | terms
    return terms


def _value(terms: Terms, accession: str) -> str:
    return terms.get(accession, {}).get("value", "").strip()


def _unit(term: dict[str, str]) -> str:
    return _UNITS.get(term.get("unitAccession", "")) or time_unit(term.get("unitName", ""))


def _scan(spectrum: Element, terms: Terms, groups: dict[str, Terms], place: str) -> scans.Scan:
    start, length = _value(terms, _START_TIME), int(spectrum.get("defaultArrayLength") or -1)
    empty = length == 0 or (length < 0 and not any(own.text for own in spectrum.iter("binary")))
    return scans.Scan(
        place,
        _kind(spectrum, terms),
        float(start) if start else None,
        _unit(terms.get(_START_TIME, {})),
        empty,
        partial(_points, _arrays(spectrum, groups), empty),
        _windows(spectrum, groups),
    )


def _windows(spectrum: Element, groups: dict[str, Terms]) -> Ranges:
    stated = [_terms(own, groups) for own in spectrum.iter("scanWindow")]
    return scans.sound_windows(
        [(_value(own, _LIMITS[0]), _value(own, _LIMITS[1])) for own in stated]
    )


def _kind(spectrum: Element, terms: Terms) -> scans.Kind:
    name = spectrum.get("id", "")
    filtered, line = scans.thermo_filter(_value(terms, _FILTER))
    stated = next((own for term, own in _SPECTRA.items() if term in terms), filtered)
    precursor = _mass(spectrum.find("precursorList/precursor"))
    fragments = _FRAGMENTS & terms.keys() or (precursor is not None and _MS1 not in terms)
    level = int(_value(terms, _LEVEL) or (2 if fragments else 1))
    if match := _FUNCTION.search(name):
        function = f"{match[1]} {match[2]}"
    else:
        preset = _value(terms, _PRESET)
        function = (line or (preset and f"function {preset}")) if level < 2 else ""
    polarity = next((own for term, own in _POLARITIES.items() if term in terms), "")
    stated = "uv" if _OTHER_DEVICE.search(name) else stated
    return scans.kind_of(level or _MS1 in terms, stated, polarity, function, precursor)


def _mass(ion: Element | None) -> float | None:
    """The m/z of a precursor or product."""
    terms = {} if ion is None else _terms(ion, {})
    return float(_value(terms, _TARGET) or _value(terms, _SELECTED) or 0) or None


def _arrays(record: Element, groups: dict[str, Terms]) -> Arrays:
    arrays: Arrays = {}
    for element in record.iter("binaryDataArray"):
        terms = _terms(element, groups)
        for held in terms.keys() & {_MASSES, _WAVELENGTHS, _TIMES, _INTENSITIES}:
            arrays[held] = partial(_unpack, element.findtext("binary", ""), terms)
    return arrays


def _points(arrays: Arrays, empty: bool) -> tuple[Array, Array]:
    axis, intensities = (
        load() if load else np.empty(0)
        for load in (arrays.get(_WAVELENGTHS) or arrays.get(_MASSES), arrays.get(_INTENSITIES))
    )
    if len(axis) != len(intensities):
        name = "wavelengths" if _WAVELENGTHS in arrays else "masses"
        raise InputError(f"it has {len(axis)} {name} but {len(intensities)} intensities")
    if len(axis) == 0 and not empty:
        raise InputError("its masses and intensities are missing")
    return axis, intensities


def _is_signal(name: str, terms: Terms) -> bool:
    """Whether a chromatogram is a detector's, and no log of the pump or the oven."""
    status = _STATUS & terms.keys() or re.search("pressure|flow|temperature", name, re.I)
    return _TIMES in terms and _INTENSITIES in terms and bool(_SRM & terms.keys() or not status)


def _trace(element: Element, terms: Terms, groups: dict[str, Terms], place: str) -> Trace:
    name, arrays = element.get("id", ""), _arrays(element, groups)

    def load() -> tuple[Array, Array]:
        with scans.within(place):
            return arrays[_TIMES](), arrays[_INTENSITIES]().astype(float)

    trace = partial(Trace, load=load, time_unit=_unit(terms[_TIMES]))
    first, second = (_ion(element, *own) for own in (("precursor", "Q1"), ("product", "Q3")))
    if _SRM & terms.keys() or "SRM SIC" in name:
        transition = f"{first:.7g}>{second:.7g}" if first and second else name
        return trace(transition, detector="srm", words="mrm ms chromatograms")
    if _SIM & terms.keys() or "SIM SIC" in name:
        words = "sir selected ion ms chromatograms"
        return trace(name, detector="sim", channel=first, channel_unit=MASS, words=words)
    words = UV_WORDS if _OPTICAL & terms.keys() else ""
    if band := _BAND.match(name):
        return trace(name, detector=band[1], channel=float(band[2]), channel_unit="nm", words=words)
    return trace(name, words=words, minor=bool(_SUMS & terms.keys()) or name in ("TIC", "BPC"))


def _ion(chromatogram: Element, tag: str, quadrupole: str) -> float | None:
    named = re.search(rf"\b{quadrupole}=(\d+\.?\d*)", chromatogram.get("id", ""))
    return _mass(chromatogram.find(tag)) or (float(named[1]) if named else None)


def _unpack(text: str, terms: Terms) -> Array:
    for accession, term in terms.items():
        name = term.get("name", "")
        if "compression" in name and accession != _ZLIB and name != "no compression":
            raise InputError(f"{name} is not supported; convert it with `msconvert --zlib`")
    dtype = next((_TYPES[accession] for accession in terms if accession in _TYPES), None)
    if dtype is None:
        raise InputError("an array does not say that it holds 32-bit or 64-bit numbers")
    return markup.unpack(text, dtype, _ZLIB in terms)
