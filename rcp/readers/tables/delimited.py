"""Tables as text: CSV, TSV, and the exports of Agilent, Shimadzu and Waters software."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from rcp._dataset import Dataset
from rcp._errors import InputError
from rcp._text import decode, is_unicode
from rcp.readers import limits
from rcp.readers.contract import Request
from rcp.readers.labels import is_unit
from rcp.readers.tables import shapes
from rcp.readers.tables.cells import Table, is_number, quoted

_SECTION = re.compile(r'"?\[([^\[\]]+)\]"?[\s,;|]*')
_BLANK = re.compile(r'[\s,;|"]*')
# Between spaces, a unit stays with the name or number before it.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: (?:\([^\s()]*\)|\[[^\s\[\]]*\]|nm\b))?)')
_SHIMADZU = "PDA 3D"


def read(path: Path, request: Request) -> Dataset:
    if path.suffix.lower() == ".arw" and request.axes is None:
        request = replace(request, axes=("time", "channel"))  # though its corner says "Wavelength"
    sections = _sections(_text(path))
    if _SHIMADZU in sections and (request.variable or _SHIMADZU).upper() == _SHIMADZU:
        return _shimadzu(_table(sections[_SHIMADZU]), request)
    parts = {name: _table(lines) for name, lines in sections.items()}
    data = shapes.read_one_of(parts, "section", request)
    accented = [name for name in [*data.samples, *map(str, data.channels)] if not name.isascii()]
    if accented and not is_unicode(path.read_bytes()):
        note = f"Read as Windows-1252; if {quoted(accented[0])} looks wrong, save it as UTF-8."
        return replace(data, notes=(*data.notes, note))
    return data


def _text(path: Path) -> str:
    with path.open("rb") as stream:
        start = decode(stream.read(4096))
    if len(re.findall(r"[\0-\x08\x0e-\x19]", start)) > 2 + len(start) / 50:
        raise InputError("it is a binary file, not a text table; export the run as text")
    limits.check_text(path.stat().st_size)
    # Fixed-width exports pad with NUL, and DOS ends a file with Ctrl-Z.
    return decode(path.read_bytes()).replace("\0", " ").rstrip("\x1a")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that hold something, with those that a quoted cell spans joined."""
    lines = re.split(r"\r*\n|\r", text) if "\r" in text else text.split("\n")
    for index, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(^|[\t,;|])"[^"]*$', line):
            for end in range(index + 1, min(index + 4, len(lines))):
                if re.match(r'([^"]|"")*"([\t,;|]|$)', lines[end]):
                    line = " ".join(lines[index : end + 1])
                    lines[index + 1 : end + 1] = [""] * (end - index)
                    break
        if not _BLANK.fullmatch(line):
            yield index + 1, line


def _sections(text: str) -> dict[str, list[tuple[int, str]]]:
    """The lines under each "[Heading]". Those before the first are under ""."""
    sections: dict[str, list[tuple[int, str]]] = {"": []}
    lines = sections[""]
    for number, line in _lines(text):
        heading = _SECTION.fullmatch(line)
        if heading and not is_unit(heading[1]):
            name = f"{heading[1]} (line {number})" if heading[1] in sections else heading[1]
            lines = sections[name] = []
        else:
            lines.append((number, line))
    return sections


def _table(lines: list[tuple[int, str]]) -> Table:
    sample = [line[:2000] for _, line in lines[:: len(lines) // 50 + 1]]
    shares = {mark: [_share(_split(line, mark)) for line in sample] for mark in "\t;|, "}
    rows = {mark: sum(map(bool, own)) for mark, own in shares.items()}
    # Commas and spaces also occur inside numbers, so any other separator that works comes first.
    firm = [mark for mark in "\t;|" if 2 * rows[mark] > max(rows.values())]
    separator = firm[0] if firm else max(", ", key=lambda mark: sum(shares[mark]))
    return Table(lines, partial(_split, separator=separator), separator)


def _share(cells: list[str]) -> float:
    """The part of a line's cells that are numbers, if it has two or more."""
    count = sum(is_number(cell) and cell[-1] != "," for cell in cells[:20])
    return count / sum(map(bool, cells[:20])) if count > 1 else 0.0


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [inside or bare for inside, bare in _WORD.findall(line)]
    cells = line.split(separator)
    if '"' in line:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return list(map(str.strip, cells))


def _shimadzu(table: Table, request: Request) -> Dataset:
    """LabSolutions states how many scans follow, and stores the wavelengths × 100."""
    rows = list(table.part(0, 30))
    for n, (_, cells) in enumerate(rows):
        stated = cells[1] if cells[0] == "# of Time Axis Points" and len(cells) > 1 else ""
        found = sum(is_number(own[0]) for _, own in table.part(n)) if stated.isdecimal() else None
        if found is not None and found < float(stated):
            raise InputError(f"it is truncated: [{_SHIMADZU}] has {found} of its {stated} scans")
    data = shapes.read(table, request)
    if data.channels.dtype.kind != "f" or data.channels.min() < 10_000:
        return data
    notes = (*data.notes, f"The wavelengths of [{_SHIMADZU}] are divided by 100.")
    return replace(data, channels=data.channels / 100, channel_unit="nm", notes=notes)
