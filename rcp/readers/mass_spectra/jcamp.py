"""JCAMP-DX runs of mass spectra.

A record is "##LABEL=" and the text up to the next. Each scan has its time, and then a table of
masses and intensities. The standard puts the scans on the pages of an NTUPLES block, as in
"##PAGE= T=61.0". OpenChrom and others write "##RETENTION_TIME=" in seconds, and MassFinder
"##TIME=" in minutes.
"""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from rcp._errors import InputError
from rcp._text import decode
from rcp._typing import Array
from rcp.readers import labels, limits
from rcp.readers.contract import NoData, Request
from rcp.readers.mass_spectra import scans
from rcp.readers.parts import Part
from rcp.readers.tables.cells import quoted

Fields = dict[str, str]  # by label, in capitals and without spaces, dots, dashes and underscores

_RECORD = re.compile(r"^[ \t]*##([^=\n]*)=?", re.M)
_TABLES = "XYDATA", "DATATABLE", "PEAKTABLE", "XYPOINTS"
_OF_A_SCAN = "PAGE", "RETENTIONTIME", "TIME", "NPOINTS"
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:E[-+]?\d+)?"
_TIME = re.compile(rf"(?:(\d+):)?({_NUMBER}) *([a-z]*)", re.I)
_RANGE = re.compile(r"(\d+(?:\.\d*)?) *[,-] *(\d+(?:\.\d*)?)")
_FEWEST_SCANS = 2
_LATE = 1.5  # steps, by which the last scan may precede the stated end


def read(path: Path, request: Request) -> Part:
    collector, times, stated = scans.Collector(request), list[float](), Fields()
    for n, (stated, table) in enumerate(_tables(_text(path, request)), 1):
        with scans.within(place := f"scan {n}"):
            time, unit = _time(stated)
            if time is None and not times:
                break
            if not _is_of_masses(stated):
                raise NoData("rcp reads only mass spectra from JCAMP-DX; export a table instead")
            form, _, body = table.partition("\n")
            points = partial(_points, form, body, stated)
            empty = not body.strip() and stated.get("NPOINTS", "0") == "0"
            masses = scans.sound_windows(_RANGE.findall(stated.get("MASSRANGE", "")))
            collector.add(scans.Scan(place, _kind(stated), time, unit, empty, points, masses))
            times.append(time or 0.0)
    if len(times) < _FEWEST_SCANS:
        raise NoData("it holds no run: a JCAMP-DX file needs spectra with their retention times")
    _check_whole(stated, times)
    return collector.read()


def _text(path: Path, request: Request) -> str:
    limits.check_text(path.stat().st_size)
    raw = path.read_bytes()
    if raw.startswith(b"PK\x03\x04"):
        raise NoData("rcp cannot read OpenLab's .dx archives; export the run as ANDI or CSV")
    text = re.sub(r"\r+\n?", "\n", decode(raw, request.encoding)).rstrip("\x1a\0")
    return re.sub(r"\$\$.*", "", text)  # comments


def _tables(text: str) -> Iterator[tuple[Fields, str]]:
    """Each table, with the fields that hold for it."""
    pieces, fields = _RECORD.split(text), Fields()
    for label, value in zip(pieces[1::2], pieces[2::2], strict=True):
        label = re.sub(r"[\s./_-]", "", label).upper()
        if label in _TABLES:
            yield fields, value
            fields = {key: own for key, own in fields.items() if key not in _OF_A_SCAN}
        else:
            fields[label] = value.strip()
    if "NPOINTS" in fields and ("PAGE" in fields or "RETENTIONTIME" in fields):
        yield fields, ""  # a last scan that has lost its table


def _column(fields: Fields, label: str, symbol: str) -> str:
    """What an NTUPLES block says of one variable."""
    symbols = [own.strip().upper() for own in fields.get("SYMBOL", "X,Y,T").split(",")]
    values = dict(zip(symbols, fields.get(label, "").split(","), strict=False))
    if symbol != "T":  # mass and intensity come first, under any symbols
        symbol = "".join(symbols["XY".index(symbol) :][:1])
    return values.get(symbol, "").strip()


def _time(fields: Fields) -> tuple[float | None, str]:
    page = re.search(r"\bT *= *(.*?) *(?:, *[A-Z]\w* *=|$)", fields.get("PAGE", ""), re.I)
    unit = labels.time_unit(_column(fields, "UNITS", "T"))
    text = page[1] if page else fields.get("RETENTIONTIME", "")
    if not text and re.fullmatch(_NUMBER, fields.get("TIME", "")):  # else it is the time of day
        text, unit = fields["TIME"], "min"
    if not text:
        return None, ""
    if not (match := _TIME.fullmatch(text)):
        raise InputError(f"its time is {quoted(text)}, which is not a number")
    time = float(match[2].replace(",", "."))
    if match[1]:
        return 60 * int(match[1]) + time, "s"
    return time, labels.time_unit(match[3]) or unit or "s"


def _is_of_masses(fields: Fields) -> bool:
    kind = fields.get("DATATYPE", "") + fields.get("NTUPLES", "")
    return not re.search(r"infrared|raman|nmr|uv|ultraviolet|chromatogram", kind, re.I) or bool(
        re.search(r"mass|\bms\b", kind, re.I)
    )


def _kind(fields: Fields) -> scans.Kind:
    mode = fields.get("IONIZATIONMODE", "")
    return scans.Kind("scan", {"+": "positive", "-": "negative"}.get(mode[-1:], ""))


def _points(form: str, body: str, fields: Fields) -> tuple[Array, Array]:
    if "++" in form:
        raise InputError(f"rcp reads pairs of mass and intensity, not {quoted(form.strip())}")
    numbers = np.array(re.sub("[,;]", " ", body).split(), dtype=float)
    stated = fields.get("NPOINTS", "")
    if stated.isdecimal() and len(numbers) < 2 * int(stated):
        raise InputError(f"it is truncated: it has {len(numbers) // 2} of its {stated} points")
    if len(numbers) % 2 or (stated.isdecimal() and len(numbers) > 2 * int(stated)):
        raise InputError(
            f"its {len(numbers)} numbers are not {stated or 'whole'} pairs of mass and intensity; "
            "the decimal mark must be a point"
        )
    x, y = (float(_column(fields, "FACTOR", s) or fields.get(f"{s}FACTOR") or 1) for s in "XY")
    return numbers[::2] * x, numbers[1::2] * y


def _check_whole(fields: Fields, times: list[float]) -> None:
    """Many writers leave out ##END, but say when the run ends. Some say it in minutes."""
    stated = ",".join(_column(fields, label, "T") for label in ("FIRST", "LAST"))
    if not (match := _RANGE.search(stated) or _RANGE.search(fields.get("TIMERANGE", ""))):
        return
    start, end = map(float, match.groups())
    slack = _LATE * np.abs(np.diff(times)).max()
    for scale in 1, 60:
        if abs(scale * start - min(times)) <= slack < scale * end - max(times):
            raise InputError(
                f"it is truncated: its last scan is at {max(times):g}, not {scale * end:g}"
            )
        if abs(scale * end - max(times)) <= slack:
            return
