"""Text files and workbooks: a vendor's export if one knows its signature, or else a plain table."""

import re
from dataclasses import replace
from pathlib import Path

from rcp._dataset import Dataset
from rcp._errors import InputError
from rcp._text import code_page, decode
from rcp.readers import limits
from rcp.readers.contract import Request
from rcp.readers.parts import Part, Signal
from rcp.readers.tables import delimited, shapes, xlsx
from rcp.readers.tables.cells import quoted
from rcp.readers.vendors import exports


def read(path: Path, request: Request) -> Part:
    lines, guess = _lines(path, request.encoding)
    if path.suffix.lower() == ".arw" and request.axes is None:
        request = replace(request, axes=("time", "channel"))  # though its corner says "Wavelength"
    tables = [delimited.split_at(lines, separator) for separator in "\t;,|"]
    part = exports.read(tables, path.name, request) or delimited.read(lines, request)
    data = part.data if isinstance(part, Signal) else part
    assert isinstance(data, Dataset)
    accented = [name for name in [*data.samples, *map(str, data.channels)] if not name.isascii()]
    if guess and accented:
        note = f"Read as {guess}; if {quoted(accented[0])} looks wrong, give --encoding."
        return replace(part, notes=(*part.notes, note))
    return part


def read_workbook(path: Path, request: Request) -> Part:
    sheets = xlsx.sheets(path)
    filled = [sheet for sheet in sheets.values() if len(sheet)]
    export = len(filled) == 1 and request.variable not in sheets
    part = exports.read(filled, path.name, request) if export else None
    return part or shapes.read_one_of(sheets, "sheet", request)


def _lines(path: Path, encoding: str | None) -> tuple[delimited.Lines, str | None]:
    """The lines, and the code page if it had to be guessed."""
    with path.open("rb") as stream:
        start = decode(stream.read(4096))
    if len(re.findall(r"[\0-\x08\x0e-\x19]", start)) > 2 + len(start) / 50:
        raise InputError("it is a binary file, not a text table; export the run as text")
    limits.check_text(path.stat().st_size)
    raw = path.read_bytes()
    # Fixed-width exports pad with NUL, and DOS ends a file with Ctrl-Z.
    text = decode(raw, encoding).replace("\0", " ").rstrip("\x1a")
    return list(delimited.filled_lines(text)), None if encoding else code_page(raw)
