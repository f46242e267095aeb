"""Choosing one of the things that a run holds: kinds of scan, detectors or their channels."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from rcp._errors import InputError, unknown
from rcp._text import listed
from rcp.readers.contract import OtherSignal, Request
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
    readable: bool = True

    def __str__(self) -> str:
        return f"the {self.about} ({self.name!r})" if self.about else repr(self.name)


def refusal(message: str) -> Callable[[], Part]:
    """In place of `read`, so that one faulty detector does not hold up the others."""

    def refuse() -> Part:
        raise InputError(message)

    return refuse


def unreadable(name: str, about: str, advice: str, words: str = "") -> Content:
    """Sound data of a kind that has no reader. It is named, and refused only if it is chosen."""
    refuse = refusal(f"rcp cannot read the {about} in {name}; {advice}")
    return Content(name, refuse, words, about=about, readable=False)


def read_one(contents: Sequence[Content], request: Request) -> Part:
    """Read the first content that fits the request, and name what is left."""
    # A pump's log is no stand-in for a detector that cannot be read.
    ranked = sorted(contents, key=lambda own: 2 * own.minor or not own.readable)
    return read(matching(ranked, request.variable)[0], contents)


def read(chosen: Content, contents: Sequence[Content]) -> Part:
    part = chosen.read()
    notes = []
    left = [own for own in contents if own is not chosen and own.readable and not own.minor]
    if left and not chosen.minor:
        read = f"Only {chosen} {'are' if chosen.about else 'is'} read"
        notes.append(f"{read}; --variable chooses what is left out: {listed(left, 8)}.")
    if unread := [own for own in contents if not own.readable]:
        notes.append(f"Left out, as not supported: {listed(unread, 8)}.")
    return replace(part, notes=(*notes, *part.notes)) if notes else part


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
    # A sequence may give each polarity or kind of scan a run of its own.
    error = OtherSignal if any(MASS_WORDS in own.words for own in contents) else InputError
    raise error(unknown("variable", variable, [own.name for own in contents[:30]]))


def _words(text: str) -> str:
    return " ".join(re.findall(r"\d+(?:\.\d+)?|[^\W\d_]+", text.casefold()))
