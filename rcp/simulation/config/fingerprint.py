"""A digest of what a function computes with, the same in every process that defines it alike.

A pickle will not do: it names an importable function without its code, and holds the file and
line of any other.
"""

import dis
import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from rcp.simulation.config.global_random import generator_name


class Fingerprint:
    """Covers the code, defaults and closure, and the user's own functions and values that it names.

    An installed library counts by its name and version. What the function reads from a file does
    not count.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.modules: set[str] = set()  # the user's own, of those that were met
        self._home = _package(getattr(function, "__module__", None) or "")
        self._seen: dict[int, tuple[object, bytes]] = {}
        self.digest = self._digest(function).hex()[:16]

    def _digest(self, value: Any) -> bytes:
        if value is None or isinstance(value, int | float | complex | str | bytes):
            return hashlib.sha256(value if type(value) is bytes else repr(value).encode()).digest()
        if id(value) not in self._seen:
            self._seen[id(value)] = value, b"itself"  # held, so that its id is not used again
            parts = b"".join(map(self._digest, [type(value).__name__, *self._parts(value)]))
            self._seen[id(value)] = value, hashlib.sha256(parts).digest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        if name := generator_name(value):
            return [name]
        match value:
            case list() | tuple():
                return list(value)
            case dict():
                return list(value.items())
            case set() | frozenset():
                return sorted(map(self._digest, value))
            case CodeType():
                return [value.co_code, value.co_consts, value.co_names, value.co_exceptiontable]
            case FunctionType():
                return self._function_parts(value)
            case ModuleType():
                return _members(value) if self._is_own(value.__name__) else _release(value.__name__)
            case type() if self._is_own(value.__module__):
                return [value.__bases__, *_members(value)]
            case type():
                return [value.__qualname__, *_release(value.__module__)]
            case property():
                return [value.fget]
        with suppress(Exception):  # such as an open file, of which only the type counts
            if hasattr(value, "__wrapped__"):  # cached, compiled or static
                return [value.__wrapped__]
            recipe = value.__reduce_ex__(4)
            if isinstance(recipe, str):  # a compiled function's name
                return [recipe]
            return [list(part) if isinstance(part, Iterator) else part for part in recipe]
        return []

    def _function_parts(self, function: FunctionType) -> list[Any]:
        bound = [function.__defaults__, function.__kwdefaults__]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # an empty one
                bound.append(cell.cell_contents)
        module = function.__globals__.get("__name__", "")
        if self._is_own(module):
            return [function.__code__, bound, *_named(function.__code__, function.__globals__)]
        # A library's decorator or factory may hold the user's function.
        held = bound if "<locals>" in function.__qualname__ else getattr(function, "__wrapped__", 0)
        return [function.__qualname__, held, *_release(module)]

    def _is_own(self, module: str) -> bool:
        package = _package(module)
        if package == "rcp" or package in sys.stdlib_module_names:
            return False
        folders = Path(getattr(sys.modules.get(module), "__file__", None) or "").parts
        if {"site-packages", "dist-packages"} & set(folders):
            return package == self._home
        self.modules.add(module)
        return True


def _package(module: str) -> str:
    return module.partition(".")[0]


def _release(module: str) -> list[Any]:
    return [module, str(getattr(sys.modules.get(_package(module)), "__version__", ""))]


def _members(owner: ModuleType | type) -> list[Any]:
    """Without what Python itself adds, such as the path of the file."""
    members = sorted(vars(owner).items(), key=lambda item: item[0])
    return [(k, v) for k, v in members if not k.startswith("__") or isinstance(v, FunctionType)]


def _named(code: CodeType, namespace: dict[str, Any]) -> Iterator[Any]:
    """The globals that `code` reads, and the modules that it imports."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for n, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield namespace.get(step.argval)
        elif step.opname == "IMPORT_NAME":
            dots = "." * steps[n - 2].argval
            with suppress(Exception):  # the fit will say what is wrong
                yield import_module(dots + step.argval, namespace.get("__package__"))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _named(constant, namespace)
