"""Waters' .raw folders, with a file to each function and to each analogue channel.

_FUNCTNS.INF has a record to each function: its type in the low bits of the first byte, and for
selected ions and reactions the masses of the first and third quadrupoles. A scan has its lowest and
highest mass in their place. A function's .IDX file has a record to each scan, with the place and
the number of its points.
"""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rcp._typing import Array
from rcp.readers import traces
from rcp.readers.contents import MASS_WORDS, UV_WORDS, Content, refusal, unreadable
from rcp.readers.contract import Request
from rcp.readers.labels import MASS
from rcp.readers.mass_spectra.scans import sound_windows
from rcp.readers.parts import Signal
from rcp.readers.traces import Trace
from rcp.readers.vendors import binary

_RECORD = np.dtype(
    {
        "names": ["type", "q1", "q3"],
        "formats": ["u1", ("<f4", 32), ("<f4", 32)],
        "offsets": [0, 160, 288],
        "itemsize": 416,
    }
)
_INDEX = np.dtype({"names": ["start", "points"], "formats": ["<u4", "<u4"], "itemsize": 22})
_POINT_BITS, _WIDTHS = 0x3FFFFF, (2, 4, 6, 8)
_ANALOGUE_START = 128
_STATUS = re.compile(r"press|temp|flow|solvent|composition|energy|%|\b(psi|bar)\b", re.I)
_CALIBRATION = "_HEADER.TXT", "_extern.inf"
_TYPE_BITS, _SCAN, _SIR, _MRM, _DIODE_ARRAY = 0x1F, 0, 1, 9, 12


def list_contents(run: binary.Run, request: Request) -> list[Content]:
    """Among mass spectra the first function leads, since the lock mass has the last."""
    index = _bytes(run, "_FUNCTNS.INF")
    records = np.frombuffer(index, _RECORD, len(index) // _RECORD.itemsize)
    spectra, targeted, optical = [], [], []
    absent = [name for name in _CALIBRATION if not _path(run, name)]
    notes = [f"There is no {' or '.join(absent)}, so the masses are not calibrated."] * bool(absent)
    for n, name in enumerate(_named(run, "FUNC")):
        words = f"function {n + 1}"
        kind = records["type"][n] & _TYPE_BITS if n < len(records) else _guess_type(run, name)
        if kind == _DIODE_ARRAY:
            read = partial(run.diode_array, name, request)
            optical.append(Content(name, read, f"{words} {UV_WORDS}", about="UV spectra"))
        elif kind in (_SIR, _MRM):
            read = partial(_selected, run, name, records["q3"][n] * (kind == _MRM), request)
            words += " srm mrm" if kind == _MRM else " sim sir"
            targeted.append(Content(name, read, f"{words} {MASS_WORDS}", about="selected ions"))
        else:
            words += f" full scan {MASS_WORDS} {_polarity(run, name, request)}"
            window = sound_windows([(own["q1"][0], own["q3"][0]) for own in records[n : n + 1]])
            scanned = partial(run.spectra, name, request, notes, window)
            spectra.append(Content(name, scanned, words, about="mass spectra"))
    functions = [_checked(run, own) for own in (*spectra, *targeted, *optical)]
    return [*functions, *_analogue(run, request)]


def _analogue(run: binary.Run, request: Request) -> list[Content]:
    names = [n for n in _named(run, "CHRO") if (run.folder / n).stat().st_size > _ANALOGUE_START]
    files, signals = run.read(names) if names else [], []
    for own in files:
        name = own.metadata.get("signal") or own.name
        status = not own.detector and _STATUS.search(f"{name} {own.metadata.get('unit', '')}")
        signals.append(binary.trace(own, name, minor=bool(status)))
    unlisted = sorted(set(names) - {own.name for own in files})
    advice = "_CHROMS.INF does not list it"
    others = [unreadable(name, "analogue signal", advice) for name in unlisted]
    return [*traces.as_contents(signals, request), *others]


def _path(run: binary.Run, name: str) -> Path | None:
    return next((path for path in run.files if path.name.upper() == name.upper()), None)


def _bytes(run: binary.Run, name: str) -> bytes:
    path = _path(run, name)
    return path.read_bytes() if path else b""


def _checked(run: binary.Run, function: Content) -> Content:
    """rainbow takes a point's width from the file's size, and so decodes a cut file as noise."""
    name, index = function.name, f"{function.name[:-3]}IDX"
    raw, size = _bytes(run, index), (run.folder / name).stat().st_size
    scans = np.frombuffer(raw, _INDEX, len(raw) // _INDEX.itemsize)
    counts = (scans["points"] & _POINT_BITS).astype(np.int64)
    if not counts.any():
        fault = f"{name} holds no scans" if raw or not size else f"{index} is missing or empty"
        return replace(function, read=refusal(fault))
    last = np.flatnonzero(counts)[-1]
    start, before = int(scans["start"][last]), counts[:last].sum()
    width = start / before if before else size / counts[last]
    if before and width not in _WIDTHS:
        return unreadable(name, "high-resolution or packed data", binary.CONVERT, function.words)
    found = (size - start) // counts[last]
    if found != width or width not in _WIDTHS:
        cut = index if found > width else name
        return replace(function, read=refusal(f"{cut} is truncated: it ends before its last point"))
    return function


def _named(run: binary.Run, kind: str) -> list[str]:
    return [p.name for p in run.files if re.fullmatch(rf"_{kind}\d{{3}}\.DAT", p.name, re.I)]


def _guess_type(run: binary.Run, name: str) -> int:
    return _DIODE_ARRAY if run.file(name).detector == "UV" else _SCAN


def _polarity(run: binary.Run, name: str, request: Request) -> str:
    """Only the function's own data tell, so they are read only if a polarity is asked for."""
    if not re.search("positive|negative", request.variable or "", re.I):
        return ""
    return binary.polarity(run.file(name, bin_width=binary.COARSE))


def _selected(run: binary.Run, name: str, products: Array, request: Request) -> Signal:
    """A channel to each ion, or to each reaction, of which several may share a precursor."""
    found, channels = run.file(name), []
    for i, (first, third) in enumerate(zip(found.ylabels, products, strict=False)):
        label = f"{first:.7g}>{third:.7g}" if third else f"{first:.7g}"
        mass = None if third else float(label)
        channels.append(Trace(label, partial(_column, found, i), "min", "", name, mass, MASS))
    return traces.stack(channels, request)


def _column(found: Any, index: int) -> tuple[Array, Array]:
    return found.xlabels, found.data[:, index].astype(float)
