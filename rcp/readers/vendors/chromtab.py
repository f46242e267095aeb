"""CHROMTAB.CSV, which Agilent's MSD ChemStation writes on "Export Data to CSV File".

Each run starts with the names "Path", "File", "Date Acquired" and so on, above their values. Each
of its signals has a title such as "TIC: run1.D\\data.ms", and then rows of minutes and values.
Exports are appended, so a file often holds many runs.
"""

import re
from collections import defaultdict
from functools import partial
from pathlib import PureWindowsPath

from rcp.readers import labels, traces
from rcp.readers.contract import NoData, Request
from rcp.readers.parts import Part
from rcp.readers.tables.cells import Table, is_number, trimmed
from rcp.readers.traces import Trace
from rcp.readers.vendors import blocks
from rcp.readers.vendors.blocks import Head, key

_NAMES = ["path", "file", "dateacquired"]
_ION = re.compile(r"Ion +(\d+(?:[.,]\d+)?)", re.I)
# A spectrum is exported in the same way, with masses in place of the times.
_SPECTRUM = re.compile(r"(Scan|Average of) +\d", re.I)


def recognises(head: Head, name: str) -> bool:
    return len(head) > 2 and _starts_run(head[0]) and len(head[2]) == 1


def read(table: Table, request: Request) -> Part:
    rows = [trimmed(cells) or [""] for _, cells in table]
    marks = [n for n, cells in enumerate(rows) if not is_number(cells[0])]
    runs: dict[PureWindowsPath, list[Trace]] = defaultdict(list)
    run = PureWindowsPath()
    for n, end in zip(marks, [*marks[1:], len(rows)], strict=True):
        title, body = rows[n][0], table.part(n + 1, end)
        if n and _starts_run(rows[n - 1]):
            run = PureWindowsPath(*rows[n][:2])
        elif len(rows[n]) == 1 and len(body) and not _SPECTRUM.match(title):
            runs[run].append(_trace(title, body))
    if not runs:
        raise NoData("it is a ChemStation export without a chromatogram; export that too")
    return traces.read_runs([run.stem for run in runs], list(runs.values()), request)


def _starts_run(cells: list[str]) -> bool:
    return list(map(key, cells[:3])) == _NAMES


def _trace(title: str, body: Table) -> Trace:
    """Named without its run, so that the same signal has the same name in each."""
    kind, file = title.partition(":")[0], PureWindowsPath(title).stem
    load = partial(blocks.trace, body, 0, 1, 2)
    sim = " SIM" * ("sim" in file.lower() and title.lower().endswith(".ms"))
    if ion := _ION.match(title):
        mass = blocks.number(ion[1], "ion")
        return Trace(f"ion {mass:g}{sim}", load, "min", "", f"ions{sim}", mass, labels.MASS)
    return Trace(file if title.lower().endswith(".ch") else kind + sim, load, "min")
