"""The text exports of Thermo (Dionex) Chromeleon, with one signal to a file.

Fields end at "Chromatogram Data:" or "Raw Data:". The columns are the time, the step or the
integration time, which is no signal, and then "Value (unit)" or a 3D field's wavelengths.
"""

import re
from functools import partial
from itertools import pairwise

from rcp._errors import InputError
from rcp.readers import labels, traces
from rcp.readers.contents import UV_WORDS, Content
from rcp.readers.contract import Request
from rcp.readers.parts import Part
from rcp.readers.tables.cells import Table, is_number, trimmed
from rcp.readers.traces import Trace
from rcp.readers.vendors import blocks
from rcp.readers.vendors.blocks import Head, key

_STARTS = ("chromatogramdata", "rawdata")
_INJECTION = "Injection Number", "Sample Number", "Injection Date", "Injection Time", "Sequence"
_SECOND_COLUMN = re.compile(r"(step|integr\. ?time|value) ?\(", re.I)


def recognises(head: Head, name: str) -> bool:
    return any(
        key(above[0]) in _STARTS
        and labels.role(cells[0]) == "time"
        and any(map(_SECOND_COLUMN.match, cells[1:2]))
        for above, cells in pairwise(head)
    )


def read(table: Table, request: Request) -> Part:
    rows = (trimmed(cells) or [""] for _, cells in table)
    start = next(n for n, pair in enumerate(pairwise(rows), 1) if recognises(list(pair), ""))
    found, body = blocks.fields(table.part(0, start)), table.part(start + 1)
    line, header = table.row(start)
    header, name = trimmed(header), blocks.text(found, "Channel", "Spectral Field")
    first = 1 if key(header[1]).startswith("value") else 2
    if first == len(header):
        raise InputError(f"{table.place(line)} names no signal beside the time and the step")
    blocks.check_count(len(body), blocks.text(found, "Data Points", "Spectra"), "it")
    time_unit, unit = labels.time_unit(header[0]), blocks.text(found, "Signal Unit")
    if len(header) > first + 1 or is_number(header[first]):
        name = name or "3D field"
        spectra = partial(blocks.spectra, body, header, first, time_unit, name, unit, request)
        return traces.read_lone(Content(name, spectra, UV_WORDS), request)
    stated = re.search(r"\((.+)\)", header[first])
    load = partial(blocks.trace, body, 0, first, len(header))
    described = " ".join(blocks.text(found, own) for own in ("Signal Info", "Wavelength"))
    trace = Trace(name or "signal", load, time_unit, stated[1] if stated else unit, words=described)
    sample = blocks.text(found, "Injection", "Sample")
    return blocks.of_run(traces.read_lone(trace, request), found, sample, _INJECTION, described)
