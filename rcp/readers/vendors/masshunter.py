"""The CSV exports of Agilent MassHunter.

Each chromatogram has a title such as #"+EI TIC Scan run1.D", the header
"#Point,X(Minutes),Y(Counts)", and rows that start with the point's number. One file may hold
several, of one run or of many.
"""

import re
from collections import defaultdict
from functools import partial

from rcp.readers import contents, labels, traces
from rcp.readers.contract import NoData, Request, about
from rcp.readers.parts import Part, as_samples
from rcp.readers.tables.cells import Table, trimmed
from rcp.readers.traces import Trace
from rcp.readers.vendors import blocks
from rcp.readers.vendors.blocks import Head, key

_AXIS = re.compile(r"[XY] ?\((.*)\)", re.I)
# A file's name may hold spaces, so the signal ends at the last word that is known to be its own.
_TITLES = [
    re.compile(rf"({signal}) +(.+?)\.d\b.*", re.I)
    for signal in (r".*(?:\b(?:Scan|SIM|MRM|Signal)|[=@]\S+|\([\d.,*> -]+\))", r".*\S")
]


def recognises(head: Head, name: str) -> bool:
    return any(map(_is_header, head[:5]))


def read(table: Table, request: Request) -> Part:
    runs = _runs(table)
    if not runs:
        raise NoData("it is a MassHunter export of spectra; export a chromatogram")
    parts = []
    for name, own in runs.items():
        found = traces.as_contents(own, request.for_sample(name) if len(runs) > 1 else request)
        with about(f"sample {name!r}" if len(runs) > 1 else ""):
            lone = len(found) == len(runs) == 1
            parts.append(
                traces.read_lone(found[0], request) if lone else contents.read_one(found, request)
            )
    return as_samples([name or "1" for name in runs], parts)


def _is_header(cells: list[str]) -> bool:
    axes = len(cells) > 2 and all(map(_AXIS.fullmatch, cells[1:3]))
    return axes and key(cells[0]).lstrip("#") == "point"


def _runs(table: Table) -> dict[str, list[Trace]]:
    """Each run's chromatograms."""
    rows = [trimmed(cells) or [""] for _, cells in table]
    headers = [n for n, cells in enumerate(rows) if _is_header(cells)]
    titles = {n: n - 1 for n in headers if n and rows[n - 1][0].startswith("#")}
    ends = [titles.get(n, n) for n in headers[1:]] + [len(rows)]
    runs = defaultdict(list)
    for n, end in zip(headers, ends, strict=True):
        x_unit, unit = (_AXIS.sub(r"\1", cell) for cell in rows[n][1:3])
        if time_unit := labels.time_unit(x_unit):
            signal, run = _title(",".join(rows[n - 1]) if n in titles else "")
            load = partial(blocks.trace, table.part(n + 1, end), 1, 2, len(rows[n]))
            runs[run].append(_trace(signal, partial(Trace, signal, load, time_unit, unit)))
    return runs


def _title(text: str) -> tuple[str, str]:
    """The signal's name and the run's."""
    text = text[:300].strip('#" ')
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _TITLES)), None)
    return (match[1], match[2]) if match else (text or "signal", "")


def _trace(signal: str, trace: partial[Trace]) -> Trace:
    if optical := re.match(r"(\w+).*Sig=(\d+(?:\.\d+)?)", signal):
        return trace(optical[1], float(optical[2]), "nm")
    if ion := re.match(r"(\S*) ?(?:EIC|SIM) ?\((\d+(?:\.\d+)?)\)", signal):
        return trace(f"{ion[1]} ions".strip(), float(ion[2]), labels.MASS)
    return trace("transitions" if "->" in signal and "TIC" not in signal else "")
