"""The one list of vendors' text exports.

Each module's `recognises(head, name)` is given a file's first rows, split at one separator, and
the file's name. Its `read(table, request)` then reads the whole by that vendor's rules.
"""

from collections.abc import Sequence
from dataclasses import replace

from rcp.readers.contract import Request
from rcp.readers.parts import Part
from rcp.readers.tables.cells import Table, trimmed
from rcp.readers.vendors import (
    chemstation,
    chromeleon,
    chromtab,
    empower,
    ezchrom,
    masshunter,
    shimadzu,
    unicorn,
)

_VENDORS = shimadzu, masshunter, chromtab, chromeleon, ezchrom, empower, chemstation, unicorn
_HEAD = 300


def read(tables: Sequence[Table], name: str, request: Request) -> Part | None:
    """`tables` are one file under each separator. None if it is no vendor's."""
    heads = [[trimmed(cells) or [""] for _, cells in table.part(0, _HEAD)] for table in tables]
    for vendor in _VENDORS:
        for table, head in zip(tables, heads, strict=True):
            if head and vendor.recognises(head, name.casefold()):
                part: Part = vendor.read(replace(table, file=name.casefold()), request)
                return part
    return None
