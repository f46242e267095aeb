"""What mzML and mzXML share: XML that is streamed within bounds, and arrays in base64."""

import base64
import codecs
import zlib
from collections.abc import Collection, Iterator
from typing import Any, BinaryIO
from xml.etree.ElementTree import Element, XMLPullParser

import numpy as np

from rcp._errors import InputError
from rcp._text import wide_encoding
from rcp._typing import Array
from rcp.readers import limits

_CHUNK = 1 << 18


def records(stream: BinaryIO, tags: Collection[str], roots: tuple[str, ...]) -> Iterator[Element]:
    """Each element with one of `tags`, without namespaces. It is emptied afterwards."""
    parser: Any = XMLPullParser()
    held = fresh = pending = 0  # elements in all; and elements and bytes since the last record
    tag = ""
    for text in _chunks(stream):
        opened = text.count("<") - text.count("</")
        held, fresh, pending = held + opened, fresh + opened, pending + len(text)
        limits.check(fresh, limits.MAX_XML_RECORD_ELEMENTS, "XML elements", "is it a run?")
        limits.check(held, limits.MAX_XML_ELEMENTS, "XML elements", "split the run")
        limits.check(pending, limits.MAX_XML_RECORD_BYTES, "bytes in one spectrum", "centroid it")
        parser.feed(text) if text else parser.close()
        for _, element in parser.read_events():
            element.tag = tag = element.tag.rpartition("}")[2]
            if tag in tags:
                yield element
                held, fresh, pending = held - len(list(element.iter())) + 1, 0, 0
                element.clear()
    if tag not in roots:
        raise InputError(f"it is XML but not {roots[0]}: its root is <{tag}>")


def _chunks(stream: BinaryIO) -> Iterator[str]:
    """The text, and then "". Only its ASCII matters, and expat refuses many a true encoding."""
    raw = stream.read(_CHUNK)
    decoder = codecs.getincrementaldecoder(wide_encoding(raw) or "utf-8")(errors="replace")
    yield decoder.decode(raw).lstrip("\ufeff \t\r\n") or " "
    while raw := stream.read(_CHUNK):
        yield decoder.decode(raw) or " "
    yield ""


def unpack(text: str, dtype: str, compressed: bool) -> Array:
    raw, size = base64.b64decode(text), np.dtype(dtype).itemsize
    if raw and compressed:
        unpacker = zlib.decompressobj()
        raw = unpacker.decompress(raw, size * (limits.MAX_SCAN_POINTS + 1))
        limits.check(len(raw) // size, limits.MAX_SCAN_POINTS, "points or more", "centroid it")
        if not unpacker.eof:
            raise InputError("a compressed array is truncated")
    return np.frombuffer(raw, dtype)
