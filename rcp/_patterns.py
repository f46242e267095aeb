"""Patterns that pick samples by name, as a shell picks files."""

from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from rcp._errors import InputError
from rcp._text import tidy


@dataclass(frozen=True)
class Patterns:
    """Names or wildcard patterns, in any letter case. One text may hold several, between commas."""

    texts: tuple[str, ...] = ()

    @classmethod
    def parse(cls, given: Any, option: str) -> "Patterns":
        many = isinstance(given, Iterable) and not isinstance(given, str)
        texts = list(given) if many else [] if given is None else [given]
        if not all(isinstance(text, str) for text in texts):
            raise InputError(f"{option} must be a name or pattern, or a list of them: {given!r}")
        return cls(tuple(text for text in texts if text.strip()))

    def match(self, name: str) -> bool:
        return any(_matches(part, name) for text in self.texts for part in [text, *_parts(text)])

    def unmatched(self, names: list[str]) -> list[str]:
        """The patterns that match none of the names, which are likely typos."""

        def idle(pattern: str) -> bool:
            return not any(_matches(pattern, name) for name in names)

        return [part for text in self.texts if idle(text) for part in _parts(text) if idle(part)]


def _parts(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def _matches(pattern: str, name: str) -> bool:
    pattern, name = tidy(pattern).casefold(), tidy(name).casefold()
    return name == pattern or fnmatchcase(name, pattern)  # "run [2]" is a name too
