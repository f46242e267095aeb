"""ChemStation's .ch files, with one signal each.

Only the first and last times are stored, so what is left of a cut file would be stretched over the
whole run. Each version has its own signs of that.
"""

import re
from functools import partial
from pathlib import Path

import numpy as np

from rcp._errors import InputError
from rcp._typing import Array
from rcp.readers import labels
from rcp.readers.contract import about
from rcp.readers.traces import Trace
from rcp.readers.vendors.agilent import packing
from rcp.readers.vendors.agilent.packing import field

_STEPS, _CURVATURES, _DOUBLES = (8, 30, 130), (81, 181), (179,)  # versions, by what they store
VERSIONS = *_STEPS, *_CURVATURES, *_DOUBLES

# In the old header and the new: the unit, the description, the intercept and slope, and the values.
_PLACES = {False: (580, 596, 636, 1024), True: (4172, 4213, 4724, 6144)}
_TIMES, _REVISION = 282, 542
_FIXED_SLOPE = 1.33321110047553  # of version 8, up to its third revision
_BLOCK = 512
_USUAL_STEPS = np.outer([1, 2, 2.5, 4, 5], 10.0 ** np.arange(5)).ravel()  # ms, of a GC's detectors
_LAST_POINT = "before its last point"


def trace(path: Path, version: int) -> Trace:
    wide = version > 100
    unit_at, description_at, _, start = _PLACES[wide]
    with path.open("rb") as stream:
        header = stream.read(start).ljust(start, b"\0")  # a cut one is refused when it is loaded
    unit, description = (packing.text(header, at, wide) for at in (unit_at, description_at))
    notes: list[str] = []
    load = partial(_load, path, version, notes)
    return signal(path.name, description, unit, partial(Trace, load=load, notes=notes))


def signal(name: str, description: str, unit: str, trace: partial[Trace]) -> Trace:
    """A signal such as DAD1B, with what its description says of the detector."""
    wavelength = labels.wavelength(description)
    if name.upper().startswith("FLD") or re.search(r"\bEm ?=", description):
        kind = "fld fluorescence"
    elif wavelength or re.match("DAD|MWD|VWD", name, re.I):
        kind = "uv"
    elif "ADC" in description:
        kind = "elsd" if "CHANNEL" in description else "cad"
    else:
        kind = "fid" * (unit == "pA")
    # DAD1A and DAD1B are channels of one detector, whereas FID1A and FID2B are two.
    detector = Path(name).stem[:-1] if kind in ("uv", "fld fluorescence") else ""
    return trace(
        name,
        time_unit="min",
        unit=unit,
        detector=detector,
        channel=wavelength,
        channel_unit="nm",
        words=f"{kind} {name}",
    )


def _load(path: Path, version: int, notes: list[str]) -> tuple[Array, Array]:
    raw = packing.content(path)
    _, _, scale_at, start = _PLACES[version > 100]
    with about(path.name):
        if len(raw) < start:
            raise packing.truncated("within its header")
        form = ">i" if version in _STEPS else ">f"
        first, last = field(raw, _TIMES, form), field(raw, _TIMES + 4, form)
        words = np.frombuffer(raw, ">i2", (len(raw) - start) // 2, start)
        count = field(raw, packing.COUNT, ">I")
        if version in _STEPS:
            values = _from_steps(words, closed=version != 8)
        else:
            values = _doubles(raw, start) if version in _DOUBLES else _from_curvatures(raw, words)
            # Some writers count the points, others the file's whole blocks, and others nothing.
            if count not in (len(values), len(values) + (version == 181)):
                if len(raw) < count * _BLOCK or len(values) < count:
                    raise packing.truncated(_LAST_POINT)
                if version == 81 or len(raw) % _BLOCK == 0 or (version == 181 and any(raw[-2:])):
                    notes += _doubt(path.name, last - first, len(values))
        intercept, slope = field(raw, scale_at, ">d"), field(raw, scale_at + 8, ">d")
        if version == 8 and field(raw, _REVISION, ">i") in (1, 2, 3):
            intercept, slope = 0.0, _FIXED_SLOPE
        if not slope or not np.isfinite(slope):
            raise InputError(f"it is damaged: its header scales the values by {slope:g}")
    times = np.linspace(first, last, len(values)) / packing.MILLISECONDS
    return times, values * slope + (intercept if np.isfinite(intercept) else 0.0)


def _from_steps(words: Array, closed: bool) -> Array:
    """Stretches of steps, each after a word that counts them. A word of 0 closes the file."""
    starts, full, complete = packing.items(words, -0x8000, 2)
    numbers = packing.integers(words, starts, full, (1, 2))
    kept, n = np.zeros(len(starts), bool), 0
    while n < len(numbers) and numbers[n] >> 12:
        stop = n + 1 + (int(numbers[n]) & 0xFFF)
        kept[n + 1 : stop], n = True, stop
    if n > len(numbers) or (n == len(numbers) and (closed or not complete)):
        raise packing.truncated(_LAST_POINT)
    if n < len(numbers) and numbers[n]:
        raise InputError(f"it is damaged after point {kept.sum():,}")
    return packing.summed(numbers[kept], full[kept])


def _from_curvatures(raw: bytes, words: Array) -> Array:
    """Changes of the step, which is 0 again after each full value of 48 bits."""
    starts, full, complete = packing.items(words, 0x7FFF, 3)
    if len(raw) % 2 or not complete:
        raise packing.truncated(_LAST_POINT)
    if raw.startswith(b"\x03181") and len(starts) and words[starts[-1]] == 0:  # the closing word
        starts, full = starts[:-1], full[:-1]
    numbers = packing.integers(words, starts, full, (1, 2, 3))
    steps = packing.summed(np.where(full, 0, numbers), full)
    return packing.summed(np.where(full, numbers, steps), full)


def _doubles(raw: bytes, start: int) -> Array:
    if (len(raw) - start) % 8:
        raise packing.truncated(_LAST_POINT)
    return np.frombuffer(raw, "<f8", offset=start)


def _doubt(name: str, span: float, points: int) -> list[str]:
    """Where a cut is likely and nothing counts the points, only an odd rate shows it."""
    if not points or np.abs(span / _USUAL_STEPS - points).min() <= 2:
        return []
    return [
        f"{name} may be truncated, and its times then wrong: it has a point every "
        f"{span / points:.4g} ms, which is no usual rate."
    ]
