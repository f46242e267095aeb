"""What ChemStation's binary files share: a header of fixed fields, and values packed as steps.

A file starts with its version, as text. From version 100 on, its other texts are UTF-16.
"""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from rcp._errors import InputError
from rcp._typing import Array
from rcp.readers import limits

COUNT = 278  # where the header counts scans, points or blocks
MILLISECONDS = 60_000  # to a minute


def content(path: Path) -> bytes:
    limits.check_stored(0, path.stat().st_size)
    return path.read_bytes()


def version(path: Path) -> int | None:
    with path.open("rb") as stream:
        start = stream.read(4)
    digits = start[1 : 1 + start[0]] if start else b""
    return int(digits) if digits.isdigit() else None


def field(raw: bytes, offset: int, form: str) -> Any:
    try:
        return struct.unpack_from(form, raw, offset)[0]
    except struct.error:
        raise truncated("within its header") from None


def text(raw: bytes, offset: int, wide: bool) -> str:
    """The first byte counts the characters."""
    stored = raw[offset + 1 :][: field(raw, offset, "B") * (1 + wide)]
    return stored.decode("utf-16-le" if wide else "cp1252", "replace").strip("\0 ")


def truncated(place: str) -> InputError:
    return InputError(f"it is truncated: it ends {place}")


def items(words: Array, mark: int, length: int) -> tuple[Array, Array, bool]:
    """Where each item starts, which of them hold a full value, and whether the last is complete.

    An item is one word, or `mark` and a value of `length` words, any of which may look like it.
    """
    marks = np.flatnonzero(words == mark)
    real = np.ones(len(marks), bool)
    for n in np.flatnonzero(np.diff(marks) <= length) + 1:
        before = slice(max(n - length, 0), n)
        real[n] = not (real[before] & (marks[n] - marks[before] <= length)).any()
    marks = marks[real]
    complete = not len(marks) or marks[-1] + length < len(words)
    first = np.ones(len(words) + length, bool)
    for place in range(1, length + 1):
        first[marks + place] = False
    starts = np.flatnonzero(first[: len(words) if complete else marks[-1]])
    return starts, words[starts] == mark, bool(complete)


def integers(words: Array, starts: Array, full: Array, order: tuple[int, ...]) -> Array:
    """Each item's number. `order` has the places of a full value's words, the highest first."""
    numbers, marks = words[starts].astype(np.int64), starts[full]
    value = words[marks + order[0]].astype(np.int64)
    for place in order[1:]:
        value = value << 16 | words[marks + place].astype(np.uint16)
    numbers[full] = value
    return numbers


def summed(numbers: Array, restart: Array) -> Array:
    """The running sum, which starts afresh at each number where `restart` holds."""
    sums = np.cumsum(numbers)
    last = np.maximum.accumulate(np.where(restart, np.arange(len(numbers)), 0))
    return sums - (sums - numbers)[last]
