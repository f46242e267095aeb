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
from rcp.readers import limits
from rcp.readers.arrays import matlab_headers, named, pls_toolbox
from rcp.readers.contract import Request, parsing


def read(path: Path, request: Request) -> Dataset:
    from scipy.io.matlab import matfile_version

    datasets: dict[str, dict[str, Any]] = {}
    with path.open("rb") as stream, parsing("a MATLAB file"), catch_warnings(action="ignore"):
        version = 2 if _is_hdf5(stream) else matfile_version(stream)[0]
        contents = _read_hdf5(path) if version == 2 else _read_v5(stream, version)
        if contents is None:
            contents = _read_with_objects(path)
        variables = dict(_flatten(contents, "", datasets))
    name = named.choose(variables, request)
    if name in datasets:
        return pls_toolbox.to_dataset(name, variables[name], datasets[name], request)
    return named.from_variables(variables, request)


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


def _read_v5(stream: BinaryIO, version: int) -> dict[str, Any] | None:
    """The variables, or None if some are objects that SciPy cannot open."""
    from scipy.io import loadmat

    if version == 1:
        matlab_headers.check(stream)
    contents = loadmat(stream)
    return None if "__function_workspace__" in contents else _variables(contents)


def _read_with_objects(path: Path) -> dict[str, Any]:
    """String arrays, and datasets from PLS_Toolbox since 2023, are stored in a private format."""
    matio = import_extra("matio", "matlab", "reading MATLAB strings and objects")
    return _variables(matio.load_from_mat(path))


def _variables(contents: dict[str, Any]) -> dict[str, Any]:
    return {name: _simple(value) for name, value in contents.items() if not name.startswith("__")}


def _simple(value: Any) -> Any:
    if hasattr(value, "toarray"):
        limits.check_stored(math.prod(value.shape))
        return value.toarray()
    if isinstance(properties := getattr(value, "properties", None), dict):
        return _variables(properties)
    if not isinstance(value, np.ndarray):
        return np.empty(0)  # tables, maps and the like
    value = np.asarray(value)
    if value.dtype.names:
        fields = {name: _simple(value[name]) for name in value.dtype.names}
        return {name: cell.item() if cell.size == 1 else cell for name, cell in fields.items()}
    if value.dtype.kind == "T":
        return np.array(value.tolist(), dtype=str)
    return _each(_simple, value) if value.dtype == object else value


def _each(function: Any, cells: np.ndarray) -> np.ndarray:
    result = np.empty(cells.shape, object)
    for index in np.ndindex(cells.shape):
        result[index] = function(cells[index])
    return result


def _read_hdf5(path: Path) -> dict[str, Any] | None:
    """Version 7.3, which is HDF5 with the axes reversed. None if it holds objects."""
    h5py = import_extra("h5py", "matlab", "reading MATLAB 7.3 files")

    def check(name: str, link: Any) -> None:
        node = file[name] if isinstance(link, h5py.HardLink) else None
        if node is None or getattr(node, "external", None) or getattr(node, "is_virtual", False):
            raise InputError(f"{name!r} is a link to data elsewhere, which MATLAB never writes")
        stored.count(node)

    def convert(node: Any) -> Any:
        unpacked.count(node)  # references may lead to one array many times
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
    with h5py.File(path, "r") as file:
        links: list[tuple[str, Any]] = []
        file.visititems_links(lambda *link: links.append(link))
        for link in links:
            check(*link)
        return None if "#subsystem#" in file else convert(file)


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
