"""Tables as text: its lines and sections, and the separator between their cells."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from operator import itemgetter

from rcp.readers import limits
from rcp.readers.contract import Request
from rcp.readers.labels import is_unit
from rcp.readers.parts import Part
from rcp.readers.tables import shapes
from rcp.readers.tables.cells import Table
from rcp.readers.tables.clock import is_numeric

Lines = list[tuple[int, str]]  # each with its number

_SECTION = re.compile(r'"?\[([^\[\]]+)\]"?[\s,;|]*')
_BLANK = re.compile(r'[\s,;|"]*')
# Between spaces, a unit stays with the name or number before it.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: (?:\([^\s()]*\)|\[[^\s\[\]]*\]|nm\b))?)')


def read(lines: Lines, request: Request) -> Part:
    parts = {name: _table(own) for name, own in _sections(lines).items()}
    return shapes.read_one_of(parts, "section", request)


def split_at(lines: Lines, separator: str) -> Table:
    return Table(lines, partial(_split, separator=separator), separator)


def filled_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that hold something, with those that a quoted cell spans joined."""
    count = max(text.count("\n"), text.count("\r"))
    limits.check(count, limits.MAX_LINES, "lines", "split it by sample, or save it as .npz")
    lines = re.split(r"\r*\n|\r", text) if "\r" in text else text.split("\n")
    for index, line in filter(itemgetter(1), enumerate(lines)):
        if line.count('"') % 2 and re.search(r'(^|[\t,;|])"[^"]*$', line):
            for end in range(index + 1, min(index + 4, len(lines))):
                if re.match(r'([^"]|"")*"([\t,;|]|$)', lines[end]):
                    line = " ".join(lines[index : end + 1])
                    lines[index + 1 : end + 1] = [""] * (end - index)
                    break
        if not _BLANK.fullmatch(line):
            yield index + 1, line


def _sections(whole: Lines) -> dict[str, Lines]:
    """The lines under each "[Heading]". Those before the first are under ""."""
    sections: dict[str, Lines] = {"": []}
    lines = sections[""]
    for number, line in whole:
        heading = _SECTION.fullmatch(line)
        if heading and not is_unit(heading[1]):
            name = f"{heading[1]} (line {number})" if heading[1] in sections else heading[1]
            lines = sections[name] = []
        else:
            lines.append((number, line))
    return sections


def _table(lines: Lines) -> Table:
    sample = [line[:2000] for _, line in lines[:: len(lines) // 50 + 1]]
    shares = {mark: [_share(_split(line, mark)) for line in sample] for mark in "\t;|, "}
    rows = {mark: sum(map(bool, own)) for mark, own in shares.items()}
    # Commas and spaces also occur inside numbers, so any other separator that works comes first.
    firm = [mark for mark in "\t;|" if 2 * rows[mark] > max(rows.values())]
    separator = firm[0] if firm else max(", ", key=lambda mark: sum(shares[mark]))
    return split_at(lines, separator)


def _share(cells: list[str]) -> float:
    """The part of a line's cells that are numbers, if it has two or more."""
    count = sum(is_numeric(cell) and cell[-1] != "," for cell in cells[:20])
    return count / sum(map(bool, cells[:20])) if count > 1 else 0.0


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [inside or bare for inside, bare in _WORD.findall(line)]
    cells = line.split(separator)
    if '"' in line:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return list(map(str.strip, cells))
