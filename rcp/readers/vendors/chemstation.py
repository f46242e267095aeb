"""The text exports of Agilent ChemStation, whose times are in minutes though they do not say so.

The GC-MS edition leaves tic_front.csv in each .D folder: a title, "Start of data points", and the
total ion current. The others name an export after its signal, as DAD1A.CSV or FID1A.CSV, and give
it no header but a 3D signal's wavelengths.
"""

import re
from functools import partial

from rcp.readers import traces
from rcp.readers.contents import UV_WORDS, Content
from rcp.readers.contract import Request
from rcp.readers.parts import Part
from rcp.readers.tables.cells import Table, is_number, trimmed
from rcp.readers.traces import Trace
from rcp.readers.vendors import blocks
from rcp.readers.vendors.blocks import Head, key

_START = key("Start of data points")
_NAME = re.compile(
    r"(?:.*[^a-z])?((?:dad|mwd|vwd|fld|rid|els|fid|tcd|ecd|npd|fpd|adc)\d[a-z]?)\.csv"
)


def recognises(head: Head, name: str) -> bool:
    if not blocks.is_scan(head[-1]) or not all(map(is_number, head[-1])):
        return False
    if any(key(cells[0]) == _START for cells in head[:5]):
        return True
    first = head[0]
    trace, spectra = len(first) == 2 and is_number(first[0]), len(first) > 2 and not first[0]
    return bool(_NAME.fullmatch(name)) and (trace or spectra) and all(map(is_number, first[1:]))


def read(table: Table, request: Request) -> Part:
    starts = [key(blocks.first_cell(table, n)) for n in range(min(len(table), 5))]
    titled = _START in starts
    name = "TIC" if titled else _NAME.sub(r"\1", table.file).upper()
    if not titled and not starts[0]:
        header, name = trimmed(table.row(0)[1]), f"{name} 3D"
        spectra = partial(blocks.spectra, table.part(1), header, 1, "min", name, "", request)
        return traces.read_lone(Content(name, spectra, UV_WORDS), request)
    body = table.part(starts.index(_START) + 1) if titled else table
    return traces.read_lone(Trace(name, partial(blocks.trace, body, 0, 1, 2), "min"), request)
