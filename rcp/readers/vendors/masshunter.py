"""The CSV exports of Agilent MassHunter.

Each chromatogram has a title such as #"+EI TIC Scan run1.D", the header
"#Point,X(Minutes),Y(Counts)", and rows that start with the point's number. One file may hold
several, of one run or of many.
"""

import re
from collections import defaultdict
from dataclasses import replace
from functools import partial

from rcp.readers import labels, traces
from rcp.readers.contract import NoData, Request
from rcp.readers.parts import Part, Signal
from rcp.readers.tables.cells import Table, trimmed
from rcp.readers.traces import Trace
from rcp.readers.vendors import blocks
from rcp.readers.vendors.blocks import Head, key

_AXIS = re.compile(r"[XY] ?\((.*)\)", re.I)
# A file's name may hold spaces, so the signal ends at the last word that is known to be its own.
_KNOWN_END = r".*(?:\b(?:Scan|SIM|MRM|Signal)|[=@]\S+(?: nm)?|\([\d.,*> -]+\))"
_TITLES = [re.compile(rf"({signal}) +(.+?)\.d\b.*", re.I) for signal in (_KNOWN_END, r".*\S")]
_STATUS = re.compile(r"pressure|flow|temperature|solvent ratio", re.I)


def recognises(head: Head, name: str) -> bool:
    return any(map(_is_header, head[:5]))


def read(table: Table, request: Request) -> Part:
    runs = _runs(table)
    if not runs:
        raise NoData("it is a MassHunter export of spectra; export a chromatogram")
    part, name = traces.read_runs(list(runs), list(runs.values()), request), next(iter(runs))
    return replace(part, run=(name,)) if name and isinstance(part, Signal) else part


def _is_header(cells: list[str]) -> bool:
    axes = len(cells) > 2 and all(map(_AXIS.fullmatch, cells[1:3]))
    return axes and key(cells[0]).lstrip("#") == "point"


def _runs(table: Table) -> dict[str, list[Trace]]:
    """Each run's chromatograms."""
    rows = [trimmed(cells) or [""] for _, cells in table]
    headers = [n for n, cells in enumerate(rows) if _is_header(cells)]
    titles = {n: n - 1 for n in headers if n and rows[n - 1][0].startswith("#")}
    ends = [titles.get(n, n) for n in headers[1:]] + [len(rows)]
    named = dict(zip(titles, _titles([",".join(rows[n]) for n in titles.values()]), strict=True))
    runs = defaultdict(list)
    for n, end in zip(headers, ends, strict=True):
        x_unit, unit = (_AXIS.sub(r"\1", cell) for cell in rows[n][1:3])
        if time_unit := labels.time_unit(x_unit):
            signal, run = named.get(n, ("signal", ""))
            body = _with_joined_times(table.part(n + 1, end), rows[n + 1 : end], len(rows[n]))
            load = partial(blocks.trace, body, 1, 2, len(rows[n]))
            runs[run].append(_trace(signal, partial(Trace, signal, load, time_unit, unit)))
    return runs


def _with_joined_times(body: Table, rows: list[list[str]], width: int) -> Table:
    """Where the decimal mark is a comma too, "0,7,093,11364" is point 0 at 7.093 min.

    That is sure only if the values are counts, and the scans come many to a minute.
    """
    if body.separator != "," or width != 3 or max(map(len, rows), default=0) != 4:
        return body
    if len({tuple(cells[1:2]) for cells in rows}) > len(rows) / 2:
        return body

    def split(line: str) -> list[str]:
        cells = trimmed(body.split(line))
        return [cells[0], f"{cells[1]}.{cells[2]}", cells[3]] if len(cells) == 4 else cells

    return replace(body, split=split)


def _titles(texts: list[str]) -> list[tuple[str, str]]:
    """Each signal's name and its run's. A run that one title shows settles the others."""
    texts = [text[:300].strip('#" ') for text in texts]
    runs = {match[2] for text in texts if (match := _TITLES[0].fullmatch(text))}
    named = []
    for text in texts:
        sure, guess = (pattern.fullmatch(text) for pattern in _TITLES)
        if match := sure or guess:
            words = f"{match[1]} {match[2]}".split(" ")
            tails = (" ".join(words[n:]) for n in range(1, len(words)))
            run = sure[2] if sure else next((own for own in tails if own in runs), match[2])
            named.append((" ".join(words).removesuffix(run).strip(), run))
        else:
            named.append((text or "signal", ""))
    return named


def _trace(signal: str, trace: partial[Trace]) -> Trace:
    if optical := re.match(r"(\w+).*(?:Sig|Wavelength)=(\d+(?:\.\d+)?)", signal):
        return trace(optical[1], float(optical[2]), "nm")
    if ion := re.match(r"(\S*) ?(?:EIC|SIM) ?\((\d+(?:\.\d+)?)\)", signal):
        return trace(f"{ion[1]} ions".strip(), float(ion[2]), labels.MASS)
    if "->" in signal and "TIC" not in signal:
        return trace("transitions")
    return trace(minor=bool(_STATUS.search(signal)))
