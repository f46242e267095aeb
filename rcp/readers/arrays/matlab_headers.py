"""The headers of a version 5 MATLAB file, checked before SciPy sees them.

SciPy allocates whatever a header declares, and an unknown type code crashes the interpreter.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

from rcp._errors import InputError
from rcp.readers import limits

_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_FUNCTION, _OBJECT = 16, 17
_CONTAINERS, _OPAQUE, _SPARSE, _COMPLEX = (1, 2, 3), (_FUNCTION, _OBJECT), 5, 0x800


def check(stream: BinaryIO) -> dict[str, bool]:
    """Each variable's name, and whether it holds an object, outside any function handle."""
    end = stream.seek(0, 2)
    stream.seek(126)
    endian = "<" if stream.read(2) == b"IM" else ">"
    values = size = 0
    names = {}
    while (start := stream.tell()) < end:
        kind, stored = struct.unpack(f"{endian}2I", stream.read(8))
        limits.check_stored(0, size + stored)
        if start + 8 + stored > end:
            raise InputError(f"it is truncated: the variable at byte {start:,} runs past its end")
        body = stream.read(stored)
        if kind == _COMPRESSED:
            unpacker = zlib.decompressobj()
            _, stored = struct.unpack(f"{endian}2I", unpacker.decompress(body, 8))
            limits.check_stored(0, size + stored)
            body = unpacker.decompress(unpacker.unconsumed_tail, stored + 1)
        kinds: list[int] = []
        values += _count(memoryview(body), endian, kinds)
        if kinds:
            name = list(_elements(memoryview(body), endian))[1 if kinds[0] == _OBJECT else 2][1]
            names[bytes(name).decode("latin-1")] = _OBJECT in kinds
        size += stored
        limits.check_stored(values)
    stream.seek(0)
    return names


def _count(body: memoryview, endian: str, kinds: list[int]) -> int:
    """The values that one array and those inside it declare. Their classes join `kinds`."""
    if not body:
        return 0
    elements = list(_elements(body, endian))
    (flags,) = struct.unpack_from(f"{endian}I", elements[0][1])
    kind, inner = flags & 0xFF, [part for code, part in elements if code == _MATRIX]
    kinds.append(kind)
    nested = sum(_count(part, endian, [] if kind == _FUNCTION else kinds) for part in inner)
    if kind in _OPAQUE:
        return nested
    shape = elements[1][1]
    count = math.prod(struct.unpack(f"{endian}{len(shape) // 4}I", shape))
    if kind in _CONTAINERS:
        limits.check(count, limits.MAX_ITEMS, "cells", "save one numeric array")
        return nested
    # Flags, shape and name come first; a sparse matrix adds two arrays of indices.
    if inner or len(elements) != 4 + 2 * (kind == _SPARSE) + bool(flags & _COMPLEX):
        raise ValueError("an array's parts do not match its header")
    return 0 if kind == _SPARSE else count


def _elements(body: memoryview, endian: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position + 8 <= len(body):
        code, length = struct.unpack_from(f"{endian}2I", body, position)
        start = position + 8
        if code >> 16:  # up to four bytes are packed into the tag itself
            code, length, start = code & 0xFFFF, code >> 16, position + 4
        if code != _MATRIX and code not in _NUMBER_TYPES:
            raise ValueError(f"unknown type code {code}")
        yield code, body[start : start + length]
        position = -(-(start + length) // 8) * 8
