"""The curves that UNICORN exports from an ÄKTA system.

Each curve has two columns and a length of its own. Above them stand the chromatogram's name, the
curve's, and the units of both. Up to version 5, the curve's name starts with its run's, as in
"run001:10_UV1_280nm". The first column is most often a volume, which then stands for the time.
"""

import re
from collections import defaultdict
from dataclasses import replace
from functools import partial
from itertools import takewhile

import numpy as np

from rcp._errors import InputError
from rcp._typing import Array
from rcp.readers import traces
from rcp.readers.contract import NoData, Request
from rcp.readers.parts import Part, distinct
from rcp.readers.tables.cells import Numbers, Table, is_number, trimmed
from rcp.readers.traces import Trace
from rcp.readers.vendors.blocks import Head

_AXES = {"ml": "ml", "l": "l", "cv": "CV", "min": "min", "s": "s", "h": "h"}
_PREAMBLE = 10
_SIGNATURE = re.compile(r"chrom\.\d+|curves|.+:\d+_.+", re.I)
_PREFIXED = re.compile(r"(.+:\d+)_(.+)")
_EVENTS = re.compile(r"\(.*\)|logbook|fractions?|injections?|run log|set ?marks?", re.I)
_UV = re.compile(r"UV ?\d?(?:[_ ](\d+) ?(?:nm)?)?", re.I)
_DETECTOR = re.compile(r"cond(uctivity)?|ph|(aux|analog|ri|fl).*", re.I)
_JITTER = 1e-4  # of the run's volume, by which it may step back while the pumps stand


def recognises(head: Head, name: str) -> bool:
    return _units_row(head) is not None


def read(table: Table, request: Request) -> Part:
    head = [trimmed(cells) or [""] for _, cells in table.part(0, _PREAMBLE)]
    n = _units_row(head) or 1
    tops, names, units = (
        cells + [""] * (len(head[n]) + 1) for cells in (head[n - 2] * (n > 1), head[n - 1], head[n])
    )
    runs: dict[tuple[str, int], list[Trace]] = defaultdict(list)
    for x in range(0, 2 * _count(head[n]), 2):
        prefixed = _PREFIXED.fullmatch(names[x])
        run, name = prefixed.groups() if prefixed else (tops[x] or tops[0], names[x])
        if name and not _EVENTS.fullmatch(name) and not _EVENTS.fullmatch(units[x + 1]):
            # Curves of one name are of different runs, which were laid over one another.
            earlier = sum(t.name == name for key in runs if key[0] == run for t in runs[key])
            runs[run, earlier].append(_trace(table.part(n + 1), x, name, units))
    if not runs:
        raise NoData("it is a UNICORN export without curves")
    curves = [sorted(own, key=lambda trace: "uv" not in trace.words) for own in runs.values()]
    samples = distinct([re.sub(r":\d+$", "", run) or "run" for run, _ in runs])
    return traces.read_runs(samples, curves, request)


def _units_row(head: Head) -> int | None:
    for n in range(1, min(len(head), _PREAMBLE)):
        names, units = head[n - 1], head[n]
        if len(units) < 2 or not _count(units):
            continue
        signed = any(_SIGNATURE.fullmatch(cells[0]) for cells in head[:n])
        paired = _count(units) > 1 and any(names[2:3])
        if names[0] and not any(names[1:2]) and (signed or paired):
            return n
    return None


def _count(units: list[str]) -> int:
    """The number of curves. Columns that were added beside them are none."""
    return len(list(takewhile(lambda cell: cell.lower() in _AXES, units[::2])))


def _trace(body: Table, x: int, name: str, units: list[str]) -> Trace:
    notes: list[str] = []
    load, axis = partial(_curve, body, x, notes), _AXES[units[x].lower()]
    trace = Trace(name, load, axis, units[x + 1], notes=notes)
    uv = _UV.fullmatch(name)
    if uv and (uv[1] is None or int(uv[1])):  # a channel that is switched off is at 0 nm
        wavelength = float(uv[1]) if uv[1] else None
        return replace(trace, detector="UV", channel=wavelength, channel_unit="nm", words="uv")
    # The others log the pumps, or were computed from a curve, as a baseline is.
    absorbance = units[x + 1].lower() == "mau" and not uv and "@" not in name
    words = "uv" if absorbance else "conductivity" * name.lower().startswith("cond")
    return replace(trace, words=words, minor=not (absorbance or _DETECTOR.fullmatch(name)))


def _curve(body: Table, x: int, notes: list[str]) -> tuple[Array, Array]:
    rows = [(line, cells[x : x + 2]) for line, cells in body if any(cells[x : x + 2])]
    while rows and not any(map(is_number, rows[-1][1])):  # closing text
        rows.pop()
    pairs = replace(body, lines=rows, split=lambda cells: [""] * x + cells)
    numbers, points = Numbers(pairs, [x, x + 1], plain=True), []
    for row in pairs:
        pairs.check_width(row, x + 2)
        points.append(numbers.parse(row))
    volumes, values = np.reshape(points, (-1, 2)).T
    reached = np.maximum.accumulate(volumes)
    if len(volumes) and not (good := reached - volumes <= _JITTER * np.nanmax(abs(volumes))).all():
        place = pairs.place(rows[int(np.argmin(good))][0], x)
        raise InputError(f"{place}: the volume or time is missing, or less than the one before")
    distinct_volumes, scans, repeats = np.unique(reached, return_inverse=True, return_counts=True)
    if len(distinct_volumes) < len(volumes):
        notes.append("Values at one volume or time, as while the pumps stand, are averaged.")
    return distinct_volumes, np.bincount(scans, values) / repeats
