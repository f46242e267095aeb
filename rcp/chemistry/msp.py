"""Spectral libraries in NIST's MSP format.

A record is lines of `Field: value`, the last of them `Num Peaks: n`, and then n pairs of m/z and
intensity. Writers differ in letter case, in what parts the pairs and how many stand on a line, in
annotations after a pair, and in whether a blank line ends a record. Some put fields after the
count, or give no count.
"""

import io
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise, starmap
from pathlib import Path

import numpy as np

from rcp._errors import InputError
from rcp._text import decode, printable, wide_encoding
from rcp._typing import Array
from rcp.solvers.progress import report

_COUNT = r"[ \t]*(?:pk\$)?num[ _]?peaks?[ \t]*:"
_NAME = r"[ \t]*(?:compound_|ch\$)?name[ \t]*:"
_PAIR = r"[-\d.(\[{]"  # how one starts
# Groups repeat within (?>...), as Python before 3.11.5 gets a possessive group wrong.
_LATE_FIELDS = rf"(?>(?:\n(?!{_COUNT}|{_NAME})[ \t]*+[a-z][^\n:]*+:[^\n]*+)+)(?=\n[ \t]*+{_PAIR})"
_NUMBERS_ALONE = r'\n[ \t(\[{]*+\d[\d.e+]*+[ \t,:]++\d[-\d.e+,;:()\[\]{} \t]*+(?=["\n])'
# The count, or else a line of pairs, and then every line that is blank or starts as a pair does.
_PEAKS = re.compile(
    rf"(?:\n{_COUNT}(?P<count>[^\n]*+)(?P<late>{_LATE_FIELDS})?|(?={_NUMBERS_ALONE}))"
    rf"(?P<pairs>(?>(?:\n[ \t]*+(?:{_PAIR}[^\n]*+|(?=\n)))*))",
    re.I,
)
_NAME_LINE = re.compile(r"\n[ \t]*(?:compound_)?name[ \t]*:", re.I)  # CH$NAME may be repeated
_QUOTED = re.compile(r'"[^"\n]*"')
_SEPARATORS = str.maketrans(",;:()[]{}", " " * 9)
_NAME_FIELDS = ("name", "compound_name", "ch$name")
_NO_LIBRARY = "{}: no record has a 'Name:' line and peaks, so this is no MSP library"
_BLOCK, _LONGEST_PREAMBLE = 2**22, 2**22  # characters
_LONGEST_NAME = 511  # characters that NIST MS Search takes


@dataclass(frozen=True, eq=False, slots=True)
class Spectrum:
    """One record of a library."""

    name: str
    fields: dict[str, str]  # keys in lower case; a repeated field, as synonyms are, has a line each
    mz: Array
    intensities: Array


def read_msp(path: str | os.PathLike[str], faults: list[str] | None = None) -> Iterator[Spectrum]:
    """The records of an MSP file, one at a time, so that a large library is never held whole.

    A damaged record is refused. If there is a list for the `faults`, it is described there and
    comes without peaks, and only a library with no sound record is refused.
    """
    sound, named, first = False, False, ""
    for spectrum, fault in _records(Path(path)):
        if fault and faults is None:
            raise InputError(f"{path}, {fault}")
        if fault and faults is not None:
            faults.append(fault)
        sound, named, first = sound or not fault, named or bool(spectrum.name), first or fault
        yield spectrum
    if not sound:
        raise InputError(f"{path}, {first}" if named else _NO_LIBRARY.format(path))


def _records(path: Path) -> Iterator[tuple[Spectrum, str]]:
    """Each with its fault, if it has one."""
    text, lines_before, none = "\n", 0, np.zeros(0)
    counted = 0  # the place up to which the lines are in `lines_before`

    def place(position: int) -> str:
        nonlocal lines_before, counted
        lines_before += text.count("\n", counted, position + 1)
        counted = position + 1
        return f"line {lines_before}"

    def peakless(start: int, stop: int) -> tuple[Spectrum, str]:
        name = _name(_fields(text[start:stop]))
        fault = f"{place(start)}: the record {printable(name)!r} has no peaks"
        return Spectrum(name, {}, none, none), fault

    for block, last in _blocks(path):
        text += block
        matches, end = list(_PEAKS.finditer(text)), 0
        if not matches and len(text) > _LONGEST_PREAMBLE:
            raise InputError(_NO_LIBRARY.format(path))
        for match in matches if last else matches[:-1]:  # whose peaks may go on in the next block
            # A record without peaks must not give its name to those of the next.
            names = [name.start() for name in _NAME_LINE.finditer(text, end, match.start())]
            yield from starmap(peakless, pairwise(names))
            header = text[names[-1] if len(names) > 1 else end : match.start()]
            fields, end = _fields(header + (match["late"] or "")), match.end()
            name = _name(fields)
            try:
                if match["count"] is None and not name:
                    raise ValueError("has no name and no 'Num Peaks:' line")
                mz, intensities = _pairs(match["pairs"], match["count"]).T
            except ValueError as error:
                fault = f"{place(match.start())}: the spectrum {printable(name)!r} {error}"
                yield Spectrum(name, fields, none, none), fault
            else:
                yield Spectrum(name, fields, mz, intensities), ""
        lines_before += text.count("\n", counted, end)
        text, counted = text[end:], 0
    if _name(_fields(text)):
        spectrum, fault = peakless(0, len(text))
        yield spectrum, f"{fault}. Is the file cut short?"


def _blocks(path: Path) -> Iterator[tuple[str, bool]]:
    """The text in pieces of whole lines, and whether each is the last."""
    with path.open("rb") as file:
        wide, size = wide_encoding(file.read(4096)), path.stat().st_size
    # Latin-1 passes any byte through, so that lines are cut before a code page is chosen.
    encoding = wide or "latin-1"
    with path.open("rb") as file, io.TextIOWrapper(file, encoding, errors="replace") as lines:
        while block := lines.read(_BLOCK) + lines.readline():
            report("the library", file.tell() // 1000, size // 1000)
            text = block if wide else decode(block.encode("latin-1"))
            yield text.replace("\ufeff", ""), False  # joined files have a mark each
    yield "\n", True


def _fields(header: str) -> dict[str, str]:
    fields: dict[str, str] = {}
    for line in header.split("\n"):
        key, colon, value = line.partition(":")
        key, value = key.strip().lower(), value.strip()
        if not colon or key.startswith(("#", "//")):
            continue
        if key in fields:
            value = f"{fields[key]}\n{value}"
        fields[key] = value
    return fields


def _name(fields: dict[str, str]) -> str:
    return next((fields[key] for key in _NAME_FIELDS if key in fields), "").partition("\n")[0]


def _pairs(block: str, count: str | None) -> Array:
    """(n, 2) m/z and intensity. The stated count tells which way the block is to be read."""
    if count is not None and not (count := count.strip()).isdecimal():
        raise ValueError(f"has {printable(count)!r} for its number of peaks")
    if '"' in block:
        block = _QUOTED.sub(" ", block)
    for split in (_all_numbers, _two_to_a_line) if count else (_two_to_a_line, _all_numbers):
        with suppress(ValueError):
            pairs = np.array(split(block), dtype=float).reshape(int(count or -1), 2)
            break
    else:
        stated = f"the {count} pairs of m/z and intensity that it states"
        raise ValueError(f"does not hold {stated if count else 'pairs of m/z and intensity'}")
    if pairs.size and not 0 <= pairs.min() <= pairs.max() < np.inf:
        raise ValueError("has an m/z or an intensity that is negative or not finite")
    return pairs


def _all_numbers(block: str) -> list[str]:
    return block.translate(_SEPARATORS).split()


def _two_to_a_line(block: str) -> list[str]:
    """For annotations without quotes, and for decimal commas."""
    lines = [line.split() for line in block.replace(",", ".").split("\n")]
    if any(len(words) > 3 and "".join(words).replace(".", "").isdecimal() for words in lines):
        raise ValueError("several pairs to a line")
    if any(len(words) == 1 for words in lines):
        raise ValueError("a comma parts a pair")
    return [word for words in lines for word in words[:2]]


def record_text(name: str, fields: dict[str, str], mz: Array, intensities: Array) -> str:
    """A record as NIST MS Search takes it, with Windows' line ends and a blank line after it."""
    lines = [f"Name: {printable(name)[:_LONGEST_NAME]}"]
    lines += [f"{key}: {printable(value)}" for key, value in fields.items()]
    lines.append(f"Num Peaks: {len(mz)}")
    lines += [f"{m:.10g} {i:g}" for m, i in zip(mz.tolist(), intensities.tolist(), strict=True)]
    return "\r\n".join([*lines, "", ""])
