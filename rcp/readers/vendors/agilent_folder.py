"""Agilent's .D folders.

ChemStation writes a file to each signal: .ms for mass spectra, .uv for a diode array and .ch for
one channel. MassHunter keeps its files in AcqData.
"""

from functools import partial
from pathlib import Path

from rcp.readers import traces
from rcp.readers.contents import MASS_WORDS, UV_WORDS, Content, refusal, unreadable
from rcp.readers.contract import Request
from rcp.readers.vendors import binary
from rcp.readers.vendors.agilent import acqdata, ch, ms, packing, uv


def list_contents(run: binary.Run, request: Request) -> list[Content]:
    inner = sorted(run.folder.glob("AcqData/*"))
    spectra = [_masses(path, request) for path in _ending(run.files, ".ms", last="sim")]
    # A GC-MS writes the same spectra in both formats.
    spectra = spectra or acqdata.mass_spectra(run, inner, request)
    spectra += [_optical(path, request) for path in _ending(run.files, ".uv", last="fld")]
    spectra += [acqdata.spectra(run, path, request) for path in _ending(inner, ".sp")]
    signals, others = [], []
    for path in _ending(run.files, ".ch"):
        if (version := packing.version(path)) in ch.VERSIONS:
            signals.append(ch.trace(path, version))
        else:
            others.append(_unknown(path, version, "signal"))
    for path in _ending(inner, ".cg"):
        known, unknown = acqdata.signals(path, inner)
        signals += known
        others += unknown
    # Absorbance first, and last the signals that name no kind of detector.
    signals.sort(key=lambda own: (not own.words.startswith("uv "), own.words.startswith(" ")))
    return [*spectra, *traces.as_contents(signals, request), *others]


def _ending(files: list[Path], suffix: str, last: str = "") -> list[Path]:
    paths = [path for path in files if path.suffix.lower() == suffix and path.name[0] != "."]
    return sorted(paths, key=lambda path: last in path.name.lower())


def _masses(path: Path, request: Request) -> Content:
    selected = "sim" in path.name.lower()
    words = f"{MASS_WORDS} {'sim' if selected else 'full scan'}"
    if (version := packing.version(path)) not in ms.VERSIONS:
        return _unknown(path, version, "mass spectra", words)
    return Content(
        path.name, partial(ms.read, path, request, selected), words, about="mass spectra"
    )


def _optical(path: Path, request: Request) -> Content:
    emission = path.name.lower().startswith("fld")
    words, about = ("fluorescence", "emission spectra") if emission else (UV_WORDS, "UV spectra")
    if (version := packing.version(path)) not in uv.VERSIONS:
        return _unknown(path, version, about, words)
    return Content(path.name, partial(uv.read, path, version, request), words, about=about)


def _unknown(path: Path, version: int | None, what: str, words: str = "") -> Content:
    if version is None:
        fault = f"{path.name}: it is empty or damaged, as it starts with no version"
        return Content(path.name, refusal(fault), words)
    return unreadable(path.name, f"version {version} {what}", "export the run as ANDI", words)
