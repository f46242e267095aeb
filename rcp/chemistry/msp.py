"""Spectral libraries in NIST's MSP format.

A record is lines of `Field: value`, the last of them `Num Peaks: n`, and then n pairs of m/z and
intensity. Writers differ in letter case, in what parts the pairs and how many stand on a line, in
annotations after a pair, and in whether a blank line ends a record.
"""

import io
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rcp._errors import InputError
from rcp._text import decode, printable, wide_encoding
from rcp._typing import Array
from rcp.solvers.progress import report

# The count, and every line after it that is blank or starts as a pair does.
_PEAKS = re.compile(
    r"\n[ \t]*num[ _]?peaks[ \t]*:([^\n]*)((?:\n[ \t]*+(?:[-\d.(\[{][^\n]*+|(?=\n)))*+)", re.I
)
_QUOTED = re.compile(r'"[^"\n]*"')
_SEPARATORS = str.maketrans(",;:()[]{}", " " * 9)
_NAME_FIELDS = ("name", "compound_name")
_BLOCK, _LONGEST_PREAMBLE = 2**22, 2**22  # characters
_LONGEST_NAME = 511  # characters that NIST MS Search takes


@dataclass(frozen=True, eq=False, slots=True)
class Spectrum:
    """One record of a library."""

    name: str
    fields: dict[str, str]  # keys in lower case; a repeated field, as synonyms are, has a line each
    mz: Array
    intensities: Array


def read_msp(path: str | os.PathLike[str]) -> Iterator[Spectrum]:
    """The records of an MSP file, one at a time, so that a large library is never held whole."""
    text, lines_before, found = "\n", 0, False

    def refusal(position: int, cause: object) -> InputError:
        line = lines_before + text.count("\n", 0, position + 1)
        return InputError(f"{path}, line {line}: {cause}")

    def header(start: int, stop: int) -> dict[str, str]:
        try:
            return _fields(text[start:stop])
        except ValueError as error:
            raise refusal(start, error) from None

    for block, last in _blocks(Path(path)):
        text += block
        matches = list(_PEAKS.finditer(text))
        if not (found := found or bool(matches)) and (last or len(text) > _LONGEST_PREAMBLE):
            raise InputError(f"{path}: no line says 'Num Peaks:', so this is no MSP library")
        end = 0
        for match in matches if last else matches[:-1]:  # whose peaks may go on in the next block
            fields = header(end, match.start())
            name = next((fields[key] for key in _NAME_FIELDS if key in fields), "")
            try:
                mz, intensities = _pairs(match[2], match[1].strip()).T
            except ValueError as error:
                raise refusal(match.start(), f"the spectrum {printable(name)!r} {error}") from None
            yield Spectrum(name, fields, mz, intensities)
            end = match.end()
        text, lines_before = text[end:], lines_before + text.count("\n", 0, end)
    if header(0, len(text)):
        raise refusal(0, "the last record has no 'Num Peaks:' line. Is the file cut short?")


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
    yield "", True


def _fields(header: str) -> dict[str, str]:
    fields: dict[str, str] = {}
    for line in header.split("\n"):
        key, colon, value = line.partition(":")
        key, value = key.strip().lower(), value.strip()
        if not colon or key.startswith(("#", "//")):
            continue
        if key in fields:
            if key in _NAME_FIELDS:  # or else the next record's peaks would get this one's name
                raise ValueError(f"the record {printable(fields[key])!r} has no 'Num Peaks:' line")
            value = f"{fields[key]}\n{value}"
        fields[key] = value
    return fields


def _pairs(block: str, count: str) -> Array:
    """(n, 2) m/z and intensity. The stated count tells which way the block is to be read."""
    if not count.isdecimal():
        raise ValueError(f"has {printable(count)!r} for its number of peaks")
    if '"' in block:
        block = _QUOTED.sub(" ", block)
    for split in (_all_numbers, _two_to_a_line):
        with suppress(ValueError):
            pairs = np.array(split(block), dtype=float).reshape(int(count), 2)
            break
    else:
        raise ValueError(f"does not hold the {count} pairs of m/z and intensity that it states")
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
    return [word for words in lines for word in words[:2]]


def field(spectrum: Spectrum, *names: str) -> str:
    """The first line of the first of these fields that is filled, however its words are joined."""
    fields = {re.sub("[ _#]", "", key): value for key, value in spectrum.fields.items()}
    return printable(next(filter(None, map(fields.get, names)), "").partition("\n")[0])


def cas_number(spectrum: Spectrum) -> str:
    """NIST puts its own number on the same line, and writes 0 for none."""
    number = field(spectrum, "cas", "casno", "casnumber").partition(";")[0].strip()
    return number if number.strip("0-") else ""


def retention_index(spectrum: Spectrum) -> float | None:
    """Of NIST's "SemiStdNP=1000/2/55 StdNP=998/1/20 StdPolar=1012/3/9", the non-polar column's."""
    text = field(spectrum, "retentionindex", "ri", "kovats", "kovatsindex", "kovatsri")
    for start in (r"semistdnp=", r"\bstdnp=", r"\b(?:user|any)=", "^"):
        if match := re.search(start + r"(\d{1,5})(?:[.,](\d+))?", text, re.I):
            whole, part = match[1], match[2] or ""
            grouped = len(whole) == 1 and len(part) == 3  # no index is under 10
            return float(whole + part if grouped else f"{whole}.{part}") or None
    return None


def record_text(name: str, fields: dict[str, str], mz: Array, intensities: Array) -> str:
    """A record as NIST MS Search takes it, with Windows' line ends and a blank line after it."""
    lines = [f"Name: {printable(name)[:_LONGEST_NAME]}"]
    lines += [f"{key}: {printable(value)}" for key, value in fields.items()]
    lines.append(f"Num Peaks: {len(mz)}")
    lines += [f"{m:.10g} {i:g}" for m, i in zip(mz.tolist(), intensities.tolist(), strict=True)]
    return "\r\n".join([*lines, "", ""])
