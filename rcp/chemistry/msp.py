"""Spectral libraries in NIST's MSP format.

A record is lines of `Field: value`, the last of them `Num Peaks: n`, and then n pairs of m/z and
intensity. Writers differ in letter case, in what parts the pairs and how many stand on a line, in
annotations after a pair, and in whether a blank line ends a record.
"""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rcp._errors import InputError
from rcp._text import decode, printable
from rcp._typing import Array

# The count, and every line after it that is blank or starts as a pair does.
_PEAKS = re.compile(
    r"\n[ \t]*num[ _]?peaks[ \t]*:([^\n]*)((?:\n[ \t]*+(?:[-\d.(\[{][^\n]*+|(?=\n)))*+)", re.I
)
_QUOTED = re.compile(r'"[^"\n]*"')
_SEPARATORS = str.maketrans(",;:()[]{}", " " * 9)
_NAME_FIELDS = ("name", "compound_name")


@dataclass(frozen=True, eq=False, slots=True)
class Spectrum:
    """One record of a library."""

    name: str
    fields: dict[str, str]  # keys in lower case; a repeated field, as synonyms are, has a line each
    mz: Array
    intensities: Array


def read_msp(path: str | os.PathLike[str]) -> Iterator[Spectrum]:
    """The records of an MSP file, one at a time, so that a large library need not be held twice."""
    text = "\n" + decode(Path(path).read_bytes()).replace("\r\n", "\n").replace("\r", "\n")

    def refusal(position: int, cause: object) -> InputError:
        line = text.count("\n", 0, position + 1)
        return InputError(f"{path}, line {line}: {cause}")

    def header(start: int, stop: int) -> dict[str, str]:
        try:
            return _fields(text[start:stop])
        except ValueError as error:
            raise refusal(start, error) from None

    end = 0
    for match in _PEAKS.finditer(text):
        fields = header(end, match.start())
        name = next((fields[key] for key in _NAME_FIELDS if key in fields), "")
        try:
            mz, intensities = _pairs(match[2], match[1].strip()).T
        except ValueError as error:
            raise refusal(match.start(), f"the spectrum {printable(name)!r} {error}") from None
        yield Spectrum(name, fields, mz, intensities)
        end = match.end()
    if not end:
        raise InputError(f"{path}: no line says 'Num Peaks:', so this is no MSP library")
    if header(end, len(text)):
        raise refusal(end, "the last record has no 'Num Peaks:' line. Is the file cut short?")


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
