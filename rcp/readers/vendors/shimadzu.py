"""The ASCII exports of Shimadzu LabSolutions, LCsolution, GCsolution and GCMSsolution.

Each is a row of "[Sections]": details, peak tables, and one to each chromatogram. A chromatogram
has fields, a header that starts with "R.Time (min)" or "Ret.Time", and whole numbers that its
"Intensity Multiplier" turns into its "Intensity Units". [PDA 3D] has wavelengths × 100 below that
header. A batch may be exported as one file, in which each run starts with [Header].
"""

import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PureWindowsPath

from rcp._errors import InputError
from rcp._typing import Array
from rcp.readers import contents, labels, traces
from rcp.readers.contents import MASS_WORDS, UV_WORDS, Content
from rcp.readers.contract import NoData, Request, about
from rcp.readers.parts import Part, Signal, as_samples
from rcp.readers.tables.cells import Table, is_number, trimmed
from rcp.readers.traces import Trace
from rcp.readers.vendors import blocks
from rcp.readers.vendors.blocks import Head, key

_HEADING = re.compile(r"\[([^\[\]]+)\]")
_SIGNAL = re.compile(r"PDA 3D|.*Chromatogram.*|.*Status Trace.*", re.I)
_TIME = re.compile(r"r(et)?\.time(\(\w+\))?")
_MARKS = {"datafilename", "interval(msec)", "#ofpoints", "#oftimeaxispoints", "r.time(min)"}
_FIELDS = 40  # rows of a section that are searched for its header


@dataclass(frozen=True)
class _Section:
    name: str
    fields: blocks.Fields
    rows: Table  # from the header on

    @property
    def header(self) -> list[str]:
        return trimmed(self.rows.row(0)[1]) if len(self.rows) else []

    @property
    def stated_scans(self) -> str:
        return blocks.text(self.fields, "# of Points", "# of Time Axis Points")

    def body(self, headers: int) -> Table:
        rows = self.rows.part(headers)
        blocks.check_count(len(rows), self.stated_scans, f"[{self.name}]")
        return rows

    @property
    def scale(self) -> float:
        name = "Intensity Multiplier"
        return blocks.number(blocks.text(self.fields, name) or "1", name)

    @property
    def unit(self) -> str:
        return blocks.text(self.fields, "Intensity Units")

    @property
    def time_unit(self) -> str:
        return labels.time_unit(*self.header[:1]) or "min"


def recognises(head: Head, name: str) -> bool:
    headed = any(_HEADING.fullmatch(cells[0]) for cells in head[:3])
    return headed and any(
        len(cells) > 1 and (key(cells[0]) in _MARKS or cells[1].lower() == "labsolutions")
        for cells in head
    )


def read(table: Table, request: Request) -> Part:
    runs = _runs(table)
    names = [_sample(sections, k) for k, sections in enumerate(runs, 1)]
    parts = []
    for name, sections in zip(names, runs, strict=True):
        with about(f"sample {name!r}" if len(runs) > 1 else ""):
            parts.append(_read_run(sections, request.for_sample(name) if runs[1:] else request))
    return as_samples(names, parts)


def _runs(table: Table) -> list[list[tuple[str, Table]]]:
    """Each run's sections, with their names."""
    # A search of the raw line spares splitting every row of numbers.
    marked = (n for n, (_, line) in enumerate(table.lines) if "[" in str(line[:3]))
    headings = [(n, m[1]) for n in marked if (m := _HEADING.fullmatch(blocks.first_cell(table, n)))]
    ends = [n for n, _ in headings[1:]] + [len(table)]
    runs: list[list[tuple[str, Table]]] = []
    for (start, name), end in zip(headings, ends, strict=False):
        if not runs or key(name) == "header":
            runs.append([])
        runs[-1].append((name, table.part(start + 1, end)))
    return runs or [[]]


def _sample(sections: list[tuple[str, Table]], number: int) -> str:
    found: blocks.Fields = {}
    for name, rows in sections:
        if key(name) in ("header", "sampleinformation"):
            found |= blocks.fields(rows)
    file = PureWindowsPath(blocks.text(found, "Data File Name")).stem
    return file or blocks.text(found, "Sample Name") or str(number)


def _read_run(sections: list[tuple[str, Table]], request: Request) -> Part:
    signals = [
        s for name, rows in sections if _SIGNAL.fullmatch(name) and (s := _split(name, rows))
    ]
    arrays = [own for own in signals if key(own.name) == "pda3d"]
    found = [Content(own.name, partial(_diode_array, own, request), UV_WORDS) for own in arrays]
    single = [_trace(own) for own in signals if key(own.name) != "pda3d"]
    found += traces.as_contents(traces.richest_first(single), request)
    if all(own.minor for own in found) and not (found and request.variable):
        raise NoData("it is a Shimadzu export without a chromatogram; export that too")
    return contents.read_one(found, request)


def _split(name: str, rows: Table) -> _Section | None:
    """None for a detector that recorded nothing, or a table that only has a signal's name."""
    starts = [key(blocks.first_cell(rows, n)) for n in range(min(len(rows), _FIELDS))]
    header = next((n for n, cell in enumerate(starts) if _TIME.fullmatch(cell)), len(rows))
    section = _Section(name, blocks.fields(rows.part(0, min(header, _FIELDS))), rows.part(header))
    return section if len(section.rows) > 1 or section.stated_scans.strip("0") else None


def _points(section: _Section) -> tuple[Array, Array]:
    """The second column; a third is the intensity relative to the highest."""
    return blocks.trace(section.body(1), 0, 1, max(len(section.header), 2), section.scale)


def _trace(section: _Section) -> Trace:
    load = partial(_points, section)
    trace = partial(Trace, load=load, time_unit=section.time_unit, unit=section.unit)
    if ion := " ".join(section.fields.get("m/z", [])):
        words = f"{section.name} {MASS_WORDS}"
        mass = re.search(r"(?:^|[\s)z])(\d+(?:[.,]\d+)?)(>[\d.,]+)?$", ion)
        if not mass or re.search("[TM]IC|BPC", ion):
            return trace(ion, words=words)
        detector = ("transitions" if mass[2] else "ions") + " negative" * ("-)" in ion)
        channel = None if mass[2] else blocks.number(mass[1], "m/z")
        return trace(ion, detector=detector, channel=channel, channel_unit=labels.MASS, words=words)
    if "status" in section.name.lower():
        return trace(section.name, minor=True)
    wavelength = blocks.text(section.fields, "Wavelength(nm)").removesuffix("nm").strip()
    channel = blocks.number(wavelength, "wavelength") if is_number(wavelength) else None
    # A GC's channels are different detectors.
    shared = re.fullmatch(r"LC Chromatogram\((.+)-Ch\d+\)|(PDA Multi) .*", section.name, re.I)
    detector = (shared[1] or shared[2]) if shared else ""
    return trace(section.name, detector=detector, channel=channel, channel_unit="nm")


def _diode_array(section: _Section, request: Request) -> Signal:
    body = section.body(2)
    cells = [cell for _, own in section.rows.part(1, 2) for cell in own if cell]
    wavelengths = [blocks.number(cell, "wavelength") for cell in cells]
    if not wavelengths:
        raise InputError(f"[{section.name}] has no wavelengths")
    scale = 100 if min(wavelengths) >= 10_000 else 1
    header = ["", *(repr(wavelength / scale) for wavelength in wavelengths)]
    details = section.time_unit, section.name, section.unit
    signal = blocks.spectra(body, header, 1, *details, request)
    signal.data.slices[0] *= section.scale
    note = f"The wavelengths of [{section.name}] are divided by 100."
    return replace(signal, notes=(*signal.notes, note)) if scale > 1 else signal
