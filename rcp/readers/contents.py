"""Choosing one of the things that a run holds: kinds of scan, detectors or their channels."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from rcp._errors import InputError, unknown
from rcp._text import listed
from rcp.readers.contract import Request
from rcp.readers.parts import Part

MASS_WORDS = "ms mass spectra"
UV_WORDS = "uv dad pda diode array absorbance"


@dataclass(frozen=True)
class Content:
    name: str
    read: Callable[[], Part]
    words: str = ""  # what else `variable` may call it
    minor: bool = False  # a part or a sum of another, and so no loss if it is left
    about: str = ""  # what it is, such as "UV spectra", where the name does not say

    def __str__(self) -> str:
        return f"the {self.about} ({self.name!r})" if self.about else repr(self.name)


def read_one(contents: Sequence[Content], request: Request) -> Part:
    """Read the first content that fits the request, and name what is left."""
    return read(matching(contents, request.variable)[0], contents)


def read(chosen: Content, contents: Sequence[Content]) -> Part:
    part = chosen.read()
    left = [own for own in contents if own is not chosen and not own.minor]
    if not left or chosen.minor:
        return part
    read = f"Only {chosen} {'are' if chosen.about else 'is'} read"
    note = f"{read}; --variable chooses what is left out: {listed(left, 8)}."
    return replace(part, notes=(note, *part.notes))


def matching(contents: Sequence[Content], variable: str | None) -> list[Content]:
    """Those with this name, or else with all its words in their name or among their others."""
    if variable is None:
        return list(contents)
    asked = _words(variable)
    tests: list[Callable[[Content], bool]] = [
        lambda own: own.name.casefold() == variable.casefold(),
        lambda own: _words(own.name) == asked,
        lambda own: f" {asked} " in f" {_words(own.name)} ",
        lambda own: set(asked.split()) <= set(_words(f"{own.name} {own.words}").split()),
    ]
    for test in tests:
        if asked and (found := list(filter(test, contents))):
            return found
    raise InputError(unknown("variable", variable, [own.name for own in contents[:30]]))


def _words(text: str) -> str:
    return " ".join(re.findall(r"\d+(?:\.\d+)?|[^\W\d_]+", text.casefold()))
