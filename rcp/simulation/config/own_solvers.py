"""Researchers' own solvers: plain functions, given in Python or by a package's entry point."""

import io
import pickle
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, cached_property
from importlib import metadata
from typing import Any, TypeAlias

import cloudpickle

from rcp._errors import InputError
from rcp._typing import Array
from rcp.simulation.config.fingerprint import Fingerprint
from rcp.simulation.config.global_random import generator_name, named_generator

ENTRY_POINTS = "rcp.solvers"

Function: TypeAlias = Callable[[Array, int, int], Any]


class OwnSolver:
    """`function(data, rank, seed) -> (A, B, C)`, with what tells it from another of its name.

    It travels as bytes, so that a worker which cannot load it fails a fit and lives on.
    """

    def __init__(self, name: str, function: Function, versions: dict[str, str] | None = None):
        if not callable(function):
            raise InputError(
                f"solver {name!r} must be a function(data, rank, seed), not {function!r}"
            )
        self.name, self.function = name, function
        self.versions = versions or {}  # of the package that it comes from
        fingerprint = Fingerprint(function)
        self.digest = fingerprint.digest
        # Sent whole, the caller's modules need not be on a worker, nor can they be stale there.
        self._sent_whole = set() if versions else fingerprint.modules - {"__main__"}

    @cached_property
    def function(self) -> Function:
        return _load(self.pickled)

    @cached_property
    def pickled(self) -> bytes:
        with suppress(Exception), ExitStack() as modules:
            registered = cloudpickle.list_registry_pickle_by_value()
            for name in (self._sent_whole & sys.modules.keys()) - registered:
                cloudpickle.register_pickle_by_value(sys.modules[name])
                modules.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
            return _dump(self.function)
        try:
            return _dump(self.function)
        except Exception as error:
            raise InputError(
                f"solver {self.name!r} cannot be sent to other processes ({error}); "
                "run it with jobs=1"
            ) from None

    def __getstate__(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("name", "versions", "digest", "pickled")}


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if name := generator_name(value):
            return named_generator, (name,)
        return super().reducer_override(value)


def _dump(function: Function) -> bytes:
    file = io.BytesIO()
    _Pickler(file).dump(function)
    return file.getvalue()


@cache
def _load(pickled: bytes) -> Function:
    return pickle.loads(pickled)


def installed_solvers() -> dict[str, metadata.EntryPoint]:
    """The solvers that installed packages offer, by name in lower case. None is imported."""
    return {point.name.lower(): point for point in metadata.entry_points(group=ENTRY_POINTS)}


def load_solver(point: metadata.EntryPoint) -> OwnSolver:
    try:
        function = point.load()
    except Exception as error:
        raise InputError(
            f"solver {point.name!r} cannot be loaded from {point.value}: "
            f"{type(error).__name__}: {error}"
        ) from None
    return OwnSolver(
        point.name, function, {point.dist.name: point.dist.version} if point.dist else {}
    )
