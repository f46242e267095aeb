"""MATLAB files. Both versions are first turned into the same plain values.

A struct or object is a dict, a cell array an object array, a char matrix an array of strings.
"""

import math
from collections.abc import Iterator
from operator import itemgetter
from pathlib import Path
from typing import Any, BinaryIO
from warnings import catch_warnings

import numpy as np

from rcp._dataset import Dataset
from rcp._errors import InputError, import_extra
from rcp._text import listed
from rcp.readers import limits
from rcp.readers.arrays import matlab_headers, named, pls_toolbox
from rcp.readers.contract import Request, lacks_memory, parsing
from rcp.readers.labels import role

_FUNCTION, _STRUCT = 1, 2  # how version 7.3 says an object is stored; any other way is private


def read(path: Path, request: Request) -> Dataset:
    from scipy.io.matlab import matfile_version

    datasets: dict[str, dict[str, Any]] = {}
    with path.open("rb") as stream, parsing("a MATLAB file"), catch_warnings(action="ignore"):
        version = 2 if _is_hdf5(stream) else matfile_version(stream)[0]
        contents, objects = _read_hdf5(path) if version == 2 else _read_v5(stream, version)
        notes = _add_objects(path, contents, objects, request) if objects else []
        variables = dict(_flatten(contents, "", datasets))
    name = named.choose(variables, request)
    if name in datasets:
        return pls_toolbox.to_dataset(name, variables[name], datasets[name], request)
    return named.from_variables(variables, request, notes)


def _is_hdf5(stream: BinaryIO) -> bool:
    """Programs other than MATLAB often leave out its 512-byte header, or the version in it."""
    start = stream.read(1024)
    stream.seek(0)
    return any(start.startswith(b"\x89HDF\r\n\x1a\n", offset) for offset in (0, 512))


def _flatten(
    fields: dict[str, Any], prefix: str, datasets: dict[str, dict[str, Any]]
) -> Iterator[tuple[str, Any]]:
    """Every array under its dotted name, with cells as lists. Datasets are noted as they pass."""
    for key, value in fields.items():
        name, value = prefix + key, _by_field(value)
        if isinstance(value, dict) and {"data", "axisscale"} <= value.keys():
            datasets[name] = value
            yield name, pls_toolbox.plain(value["data"])
        elif isinstance(value, dict):
            yield from _flatten(value, f"{name}.", datasets)
        else:
            yield name, pls_toolbox.plain(value)


def _by_field(value: Any) -> Any:
    """A cell array of like structs as a struct array is held: one cell array to each field."""
    items = list(value.flat) if getattr(value, "dtype", None) == np.dtype(object) else []
    if not items or not all(isinstance(i, dict) and i.keys() == items[0].keys() for i in items):
        return value
    if len(items) == 1:
        return items[0]
    return {field: _each(itemgetter(field), value) for field in items[0]}


def _read_v5(stream: BinaryIO, version: int) -> tuple[dict[str, Any], list[str]]:
    """The variables that SciPy can open, and the names of those that hold objects."""
    from scipy.io import loadmat

    objects = matlab_headers.check(stream) if version == 1 else {}
    plain = [name for name, opaque in objects.items() if not opaque]
    contents = loadmat(stream, variable_names=plain if any(objects.values()) else None)
    return _variables(contents), [name for name, opaque in objects.items() if opaque and name]


def _add_objects(
    path: Path, contents: dict[str, Any], names: list[str], request: Request
) -> list[str]:
    """Strings, durations and recent PLS_Toolbox datasets are stored in a private format.

    One that cannot be opened is left out with a note, unless it may be the data or their labels.
    """
    failed = _load_objects(path, contents, names)
    if failed and len(names) > 1:
        each = {name: _load_objects(path, contents, [name]) for name in names}
        names = [name for name, error in each.items() if error]
    if not failed or not names:
        return []
    asked = (request.variable or "data").partition(".")[0]
    bare = not any(
        isinstance(v, dict) or v.ndim > 2 or v.dtype == object for v in contents.values()
    )
    if (bare and asked not in contents) or any(name == asked or role(name) for name in names):
        raise failed
    return [f"Left out, as MATLAB objects that cannot be read: {listed(map(repr, names))}."]


def _load_objects(path: Path, contents: dict[str, Any], names: list[str]) -> InputError | None:
    try:
        matio = import_extra("matio", "matlab", "reading MATLAB strings and objects")
        contents |= _variables(matio.load_from_mat(path, variable_names=list(names)))
    except InputError as error:
        return error
    except Exception as error:
        if lacks_memory(error):
            raise
        return InputError(
            f"the MATLAB object in {listed(map(repr, names))} cannot be read ({error}); "
            "save plain arrays"
        )
    return None


def _variables(contents: dict[str, Any]) -> dict[str, Any]:
    return {name: _simple(value) for name, value in contents.items() if not name.startswith("__")}


def _simple(value: Any) -> Any:
    if hasattr(value, "toarray"):
        limits.check_stored(math.prod(value.shape))
        return value.toarray()
    if isinstance(properties := getattr(value, "properties", None), dict):
        return _variables(properties)
    if not isinstance(value, np.ndarray) or type(value).__name__ == "MatlabFunction":
        return np.empty(0)  # tables, maps, function handles and the like
    value = np.asarray(value)
    if value.dtype.names:
        fields = {name: _simple(value[name]) for name in value.dtype.names}
        lone = value.size == 1 and all(value.dtype[name] == np.dtype(object) for name in fields)
        return {name: cell.item() if lone else cell for name, cell in fields.items()}
    if value.dtype.kind == "T":
        return np.array(value.tolist(), dtype=str)
    return _each(_simple, value) if value.dtype == object else value


def _each(function: Any, cells: np.ndarray) -> np.ndarray:
    result = np.empty(cells.shape, object)
    for index in np.ndindex(cells.shape):
        result[index] = function(cells[index])
    return result


def _read_hdf5(path: Path) -> tuple[dict[str, Any], list[str]]:
    """As `_read_v5`, for version 7.3, which is HDF5 with the axes reversed."""
    h5py = import_extra("h5py", "matlab", "reading MATLAB 7.3 files")

    def check(name: str, link: Any) -> None:
        node = file[name] if isinstance(link, h5py.HardLink) else None
        if node is None or getattr(node, "external", None) or getattr(node, "is_virtual", False):
            raise InputError(f"{name!r} is a link to data elsewhere, which MATLAB never writes")
        stored.count(node)

    def convert(node: Any) -> Any:
        unpacked.count(node)  # references may lead to one array many times
        if (kind := node.attrs.get("MATLAB_object_decode", _STRUCT)) != _STRUCT:
            met.extend([node.name] if kind != _FUNCTION else [])
            return np.empty(0)
        if isinstance(node, h5py.Group):
            return {key: convert(node[key]) for key in node if not key.startswith("#")}
        if node.attrs.get("MATLAB_empty"):
            return np.empty(0)
        value = np.asarray(node[()]).T
        if value.dtype == object:
            return _each(lambda reference: convert(file[reference]), value)
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            rows = np.atleast_2d(value).astype("<u2")
            return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
        return value

    stored, unpacked = _Tally(), _Tally()
    met: list[str] = []
    contents, objects = {}, []
    with h5py.File(path, "r") as file:
        links: list[tuple[str, Any]] = []
        file.visititems_links(lambda *link: links.append(link))
        for link in links:
            check(*link)
        for name in (name for name in file if not name.startswith("#")):
            met.clear()
            value = convert(file[name])
            if met:
                objects.append(name)
            else:
                contents[name] = value
    return contents, objects


class _Tally:
    """Adds up the sizes of HDF5 nodes before they are read."""

    values = size = items = 0

    def count(self, node: Any) -> None:
        values = getattr(node, "size", 0)
        self.values += values
        self.size += getattr(node, "nbytes", 0)
        self.items += 1 + values * (getattr(node, "dtype", None) == np.dtype(object))
        limits.check_stored(self.values, self.size)
        limits.check(self.items, limits.MAX_ITEMS, "cells and fields", "save one numeric array")
