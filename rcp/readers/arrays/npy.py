"""NumPy's .npy and .npz files. Nothing is unpickled."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from rcp._dataset import Dataset
from rcp._errors import InputError
from rcp.readers import limits
from rcp.readers.arrays import named
from rcp.readers.contract import Request, parsing
from rcp.readers.labels import role

_PICKLED = "holds pickled Python objects, which are never loaded; save plain numbers or strings"


def read_array(path: Path, request: Request) -> Dataset:
    with path.open("rb") as stream, parsing("a NumPy .npy file"):
        count, dtype = _header(stream)
        if dtype.hasobject:
            raise InputError(f"it {_PICKLED}")
        _check_whole("it", count * dtype.itemsize, path.stat().st_size - stream.tell())
        array = np.load(path, mmap_mode="r")  # mapped, so that only the window is read
    return named.from_variables({request.variable or "data": array}, request)


def read_archive(path: Path, request: Request) -> Dataset:
    with parsing("a NumPy .npz file"), zipfile.ZipFile(path) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        limits.check_stored(0, sum(member.file_size for member in members.values()))
        pickled, values = [], 0
        for name, member in members.items():
            with archive.open(member) as stream:
                count, dtype = _header(stream)
                values += count
                limits.check_stored(values)
                if dtype.hasobject:
                    pickled.append(name)
                else:
                    _check_whole(repr(name), count * dtype.itemsize, member.file_size)
        for name in pickled:
            needed = name == (request.variable or "data") or role(name) == "time"
            if needed or len(pickled) == len(members):
                raise InputError(f"{name!r} {_PICKLED}")
        variables = {
            name: npy.read_array(archive.open(member), allow_pickle=False)
            for name, member in members.items()
            if name not in pickled
        }
    notes = [f"{name!r} is left out: it {_PICKLED}." for name in pickled]
    return named.from_variables(variables, request, notes)


def _header(stream: IO[bytes]) -> tuple[int, np.dtype]:
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    return math.prod(shape), dtype


def _check_whole(what: str, declared: int, stored: int) -> None:
    if declared > stored:
        limits.check_stored(0, declared)
        raise InputError(f"{what} is truncated: {stored:,} bytes of {declared:,} are there")
