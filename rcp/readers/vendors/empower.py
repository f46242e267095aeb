"""The ASCII exports of Waters Empower (.arw), with one signal to a file and times in minutes.

The export method chooses the fields above the data, if any: a row of names and a row of values,
or a name and its value to each row. One channel follows as two columns with no header. Spectra
follow a row that starts with "Wavelength", and one that says "Time".
"""

import re
from functools import partial

from rcp.readers import labels, traces
from rcp.readers.contents import UV_WORDS, Content
from rcp.readers.contract import NoData, Request
from rcp.readers.parts import Part
from rcp.readers.tables.cells import Table, is_number, trimmed
from rcp.readers.traces import Trace
from rcp.readers.vendors import blocks
from rcp.readers.vendors.blocks import Head, key

_FIELD = re.compile(
    r"(sample|system|injection|channel|result|project|instrument|processing|acq|dat[ae]|det\.)"
    r".*(name|id|type|set|description|volume|weight|acquired|by|units|start|end|date|method)"
    r"|vial(id)?|injection|channel|label|level|dilution|comments?|runtime|units"
)
_INJECTION = "Injection", "Injection Id", "Vial", "Date Acquired", "Sample Set Name"


def recognises(head: Head, name: str) -> bool:
    names = [key(cell) for cell in head[0]]
    if any(labels.role(cell) == "time" for cell in head[0]):
        return False  # a plain table, whatever its file is called
    scans = [cells for cells in head[2:] or head if blocks.is_scan(cells)]
    spectra = any(_starts_spectra(cells) for cells in head)
    pairs = bool(scans) and all(len(cells) == 2 for cells in scans) and is_number(scans[-1][1])
    if name.removesuffix(".gz").endswith(".arw"):
        return spectra or pairs or (len(head) <= 2 and "samplename" in names)
    fields = [cells[0] for cells in head if not blocks.is_scan(cells)]
    signed = "samplename" in names or (len(names) == 2 and "SampleName" in fields)
    # A list of samples has the same start, but is as wide as its header.
    return signed and (spectra or (pairs and len(scans) > 2 and len(fields) < len(scans)))


def read(table: Table, request: Request) -> Part:
    found, start = _fields(table)
    name, unit = blocks.text(found, "Channel", "Channel Name"), blocks.text(found, "Det. Units")
    if start == len(table):
        raise NoData("it is an Empower export without data")
    if _starts_spectra(trimmed(table.row(start)[1])):
        header = trimmed(table.row(start)[1])
        below = start + 1 < len(table) and key(blocks.first_cell(table, start + 1)) == "time"
        body, name = table.part(start + 1 + below), f"{name} 3D".strip()
        spectra = partial(blocks.spectra, body, header, 1, "min", name, unit, request)
        return traces.read_lone(Content(name, spectra, UV_WORDS), request)
    described = blocks.text(found, "Channel Description") or name
    load = partial(blocks.trace, table.part(start), 0, 1, 2)
    part = traces.read_lone(Trace(name or "signal", load, "min", unit, words=described), request)
    return blocks.of_run(part, found, blocks.text(found, "SampleName"), _INJECTION, described)


def _starts_spectra(cells: list[str]) -> bool:
    return len(cells) > 1 and key(cells[0]) == "wavelength" and all(map(is_number, cells[1:]))


def _fields(table: Table) -> tuple[blocks.Fields, int]:
    """The fields, and the place of the first row below them."""
    names = trimmed(table.row(0)[1])
    across = _has_values_below(table, names)
    start = 2 * across
    while start < len(table):
        cells = trimmed(table.row(start)[1])
        if _starts_spectra(cells) or (cells and is_number(cells[0])):
            break
        start += 1
    if across:
        values = zip(names, table.row(1)[1], strict=False)
        return {key(name): [value] for name, value in values if value}, start
    return blocks.fields(table.part(0, start)), start


def _has_values_below(table: Table, names: list[str]) -> bool:
    """Whether the second row holds the first's values, which may look just like a scan."""
    if len(table) < 2 or not names or is_number(names[0]) or _starts_spectra(names):
        return False
    below = trimmed(table.row(1)[1])
    if _starts_spectra(below):
        return False
    if len(below) != 2 or not all(map(is_number, below)):
        return len(names) != 2 or bool(_FIELD.fullmatch(key(names[1])))
    quoted = ['"' in line for _, line in table.lines[1:3]]
    return quoted == [True, False] or not _in_step(table.part(1, 4), names)


def _in_step(rows: Table, names: list[str]) -> bool:
    """Whether the first of three rows of numbers is a scan like the others."""
    cells = [blocks.first_cell(rows, n) for n in range(len(rows))]
    if len(cells) < 3 or not all(map(is_number, cells)):
        return len(names) != 2 or not _FIELD.fullmatch(key(names[1]))
    first, second, third = (blocks.number(cell, "time") for cell in cells)
    return abs((second - first) - (third - second)) < 0.1 * (third - second)
