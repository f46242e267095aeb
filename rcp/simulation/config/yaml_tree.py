"""YAML as people write it, read into values that remember their line.

PyYAML parses. Its own values are not used: it reads 1e-3 as text and 010 as 8, lets a second key
replace the first, and expands aliases without limit.
"""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import yaml

from rcp._errors import InputError

MAX_DEPTH = 20
MAX_VALUES = 20_000  # with aliases expanded
MAX_LENGTH = 200  # of one key or value

_INTEGER = re.compile(r"[-+]?[0-9]+(_[0-9]+)*")
_REAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?")
_WORDS = {
    **dict.fromkeys(["true", "yes", "on"], True),
    **dict.fromkeys(["false", "no", "off"], False),
    **dict.fromkeys(["null", "~", ""], None),
}
_STANDARD = "tag:yaml.org,2002:"
_UNQUOTED = "unquoted"
_TAGS = {_UNQUOTED, *(_STANDARD + tag for tag in ("str", "int", "float", "bool", "seq", "map"))}


@dataclass(frozen=True)
class Node:
    value: Any  # a scalar, a list of nodes, or a dict of them by lower-case key
    place: str
    text: str | None = None  # a scalar as it was written

    def plain(self, unquoted: bool = False) -> Any:
        if isinstance(self.value, list):
            return [item.plain(unquoted) for item in self.value]
        if isinstance(self.value, dict):
            return {key: item.plain(unquoted) for key, item in self.value.items()}
        return _scalar(self.value) if unquoted and isinstance(self.value, str) else self.value

    def checked(self, check: Callable[[Any], Any]) -> Any:
        """What `check` makes of the value. Its refusal gets this place, and blames any quotes."""
        try:
            return check(self.plain())
        except InputError as error:
            try:
                check(self.plain(unquoted=True))
            except InputError:
                raise self.error(error) from None
            raise self.error(f"{error}. In quotes it is text; remove them") from None

    def error(self, message: object) -> InputError:
        text = str(message)
        return InputError(f"{self.place}: {text[:500]}{'...' if len(text) > 500 else ''}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this node's place to an error that is raised inside."""
        try:
            yield
        except InputError as error:
            raise self.error(error) from None


def parse(text: str, place: Callable[[int], str]) -> Node:
    """Read one YAML document. `place` names a line, counted from 1, in messages."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
    try:
        reader = _Reader(text, place)
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(
            f"{place(line)}: {text[error.position]!r} is not text. Is this a YAML file?"
        ) from None
    try:
        root = reader.get_single_node()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, place) from None
    except InputError:
        raise
    except (ValueError, OverflowError):  # from PyYAML, on a number too large for an escape
        raise InputError(f"{place(reader.line + 1)}: not valid YAML") from None
    return Node(None, place(1)) if root is None else reader.convert(root)


def from_python(value: Any, place: str) -> Node:
    """The nodes that YAML with these values would give."""
    if getattr(value, "dtype", None) == "float32":  # whose 0.3 would become 0.30000001
        value = value.astype(str).astype(float)
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        value = value.tolist()
    if isinstance(value, Mapping):
        items: dict[str, Node] = {}
        for key, item in value.items():
            put(items, str(key).lower(), from_python(item, place))
        return Node(items, place)
    if isinstance(value, list | tuple | range):
        return Node([from_python(item, place) for item in value], place)
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    return Node(value, place, str(value))


def _syntax_error(
    error: yaml.MarkedYAMLError, text: str, place: Callable[[int], str]
) -> InputError:
    mark, opened = error.problem_mark, error.context_mark
    line = mark.line if mark else 0
    if mark and "\t" in text[mark.index - mark.column : mark.index + 1]:
        return InputError(f"{place(line + 1)}: YAML allows no tabs here; use spaces")
    message = f"{place(line + 1)}: not valid YAML: {error.problem}"
    if opened and opened.line != line:
        message += f" ({error.context} that starts on line {opened.line + 1})"
    return InputError(message)


class _Reader(yaml.BaseLoader):
    def __init__(self, text: str, place: Callable[[int], str]) -> None:
        super().__init__(text)
        self.place = place
        self.depth = self.parsed = self.converted = 0

    def resolve(self, kind: Any, value: Any, implicit: Any) -> str:
        if kind is yaml.ScalarNode and implicit[0]:
            return _UNQUOTED
        return super().resolve(kind, value, implicit)

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        self.parsed += 1
        self._check_size(self.depth, self.parsed, self.peek_event().start_mark.line)
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def _check_size(self, depth: int, count: int, line: int) -> None:
        if depth > MAX_DEPTH:
            raise InputError(f"{self.place(line + 1)}: nested more than {MAX_DEPTH} levels deep")
        if count > MAX_VALUES:
            raise InputError(
                f"{self.place(line + 1)}: past the limit of {MAX_VALUES:,} values, "
                "counted with aliases expanded"
            )

    def convert(self, node: yaml.Node, depth: int = 1) -> Node:
        self.converted += 1
        self._check_size(depth, self.converted, node.start_mark.line)
        place = self.place(node.start_mark.line + 1)
        if node.tag not in _TAGS:
            raise InputError(f"{place}: the tag {node.tag!r} is not allowed")
        if isinstance(node, yaml.SequenceNode):
            return Node([self.convert(item, depth + 1) for item in node.value], place)
        if isinstance(node, yaml.MappingNode):
            return Node(self._mapping(node, depth + 1), place)
        if len(node.value) > MAX_LENGTH:
            raise InputError(f"{place}: a key or value is longer than {MAX_LENGTH} characters")
        is_text = node.tag == _STANDARD + "str"
        return Node(node.value if is_text else _scalar(node.value), place, node.value)

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Node]:
        items: dict[str, Node] = {}
        for key_node, value_node in node.value:
            key, item = self.convert(key_node, depth), self.convert(value_node, depth)
            if key.text is None:
                raise key.error("a key must be a name, not a list or a mapping")
            put(items, key.text.lower(), Node(item.value, key.place, item.text))
        if merged := items.pop("<<", None):
            for source in merged.value if isinstance(merged.value, list) else [merged]:
                if not isinstance(source.value, dict):
                    raise merged.error("'<<' can merge only mappings")
                items = source.value | items
        return items


def put(items: dict[str, Node], key: str, node: Node) -> None:
    """Add `key`, which must be new."""
    if key in items:
        raise node.error(f"duplicate key {key!r}, first given at {items[key].place}")
    items[key] = node


def _scalar(text: str) -> Any:
    word = text.lower().replace("\N{MINUS SIGN}", "-")
    if _INTEGER.fullmatch(word):
        return int(word)
    if _REAL.fullmatch(word):
        return float(word) + 0.0  # -0.0 and 0.0 are one grid point
    return _WORDS.get(word, text)
