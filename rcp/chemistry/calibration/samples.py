"""Which of a fit's samples a typed name means."""

import difflib
import re
from pathlib import PureWindowsPath

from rcp._text import listed
from rcp.readers.typed_tables import plain


def samples_called(typed: str, samples: list[str]) -> list[int]:
    """By the strictest spelling that finds any: as typed, in any case, as a file, as a number."""
    for spelling in (plain, folded, _as_number):
        for text in (typed, typed.removeprefix("'"), *_as_file(typed)):
            if found := [k for k, name in enumerate(samples) if spelling(name) == spelling(text)]:
                return found
    return []


def _as_file(text: str) -> list[str]:
    path = PureWindowsPath(text)
    return [path.stem] if path.suffix[1:2].isalpha() else []


def folded(text: str) -> str:
    return plain(text).casefold()


def _as_number(text: str) -> object:
    """A spreadsheet turns 007 into 7, and pandas 7 into 7.0."""
    return int(match[1]) if (match := re.fullmatch(r"(\d{1,18})(\.0)?", text)) else text


def likeliest(typed: str, names: list[str]) -> str:
    def likeness(name: str) -> float:
        return difflib.SequenceMatcher(None, folded(typed)[:200], folded(name)[:200]).ratio()

    return listed(map(repr, sorted(names, key=likeness, reverse=True)), 6)
