"""`rcp.load`: find the files, read each within the window, and join them."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from rcp._dataset import Dataset
from rcp._errors import InputError
from rcp.readers import limits
from rcp.readers.contract import NoData, Request, about, listed
from rcp.readers.formats import FORMATS
from rcp.readers.merging import merge
from rcp.readers.sources import Sources, find, short_names


def load(
    source: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    window: tuple[float | None, float | None] | str | None = None,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    bin_width: float = 1.0,
) -> Dataset:
    """Read measurements from files.

    A whole array may be in a .npy, .npz or .mat file or a long table. Single samples may be in
    ANDI (.cdf) or mzML files, or time × channel tables as text or .xlsx.

    Parameters
    ----------
    source : path, folder or pattern, or a list of them
        Files are taken in natural order, so that run2 comes before run10.
    window : (start, end) or "start:end", optional
        Keep only the scans in this range, ends included, in the files' own time unit.
        Either end may be None.
    variable : str, optional
        The array, sheet, section, value column or polarity to read, where a file has several.
    axes : str or sequence of str, optional
        The stored order of the axes, such as "sample,time,channel", or "channel,time" for tables
        with a row to a channel.
    bin_width : float, default 1
        Width of the mass bins, in m/z, for ANDI-MS and mzML.

    Returns
    -------
    Dataset
        Its `notes` say how the axes were read and what was skipped.

    Raises
    ------
    ValueError
        If a file is missing, damaged, ambiguous or too large. The message names it and the cause.

    Examples
    --------
    >>> import pathlib, tempfile, rcp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for name in "run10.csv", "run2.csv":
    ...         table = "time (min),254,280\\n1.0,5,2\\n1.1,9,4\\n1.2,6,3\\n"
    ...         _ = pathlib.Path(folder, name).write_text(table, encoding="utf-8")
    ...     data = rcp.load(folder, window=(1.1, 1.2))
    >>> data.samples, data.channels, data.time_unit
    (['run2', 'run10'], array([254., 280.]), 'min')
    >>> data.slices[0]
    array([[9., 6.],
           [4., 3.]])
    """
    request = Request.parse(window, variable, axes, bin_width)
    sources = find(source)
    try:
        parts = _read_all(sources, request)
        notes = _file_notes(parts)
        if sources.skipped:
            names = sorted({path.name for path in sources.skipped}, key=str.casefold)
            notes.append(f"Skipped {listed(names, 10)}: not runs.")
        return merge(parts, notes)
    except MemoryError:
        raise InputError("the data do not fit in memory; read less with --window") from None


def _read_all(sources: Sources, request: Request) -> dict[Path, Dataset]:
    from tqdm import tqdm

    parts: dict[Path, Dataset] = {}
    empty: dict[Path, NoData] = {}
    values = 0
    for path in tqdm(sources.files, "Reading", unit="file", leave=False, delay=2, disable=None):
        try:
            parts[path] = part = _read(path, request)
        except NoData as error:
            if path in sources.named:
                raise
            empty[path] = error
            continue
        request = replace(request, time_unit=request.time_unit or part.time_unit)
        values += sum(matrix.size for matrix in part.slices)
        limits.check_values(values)
    series = {_series(path) for path in parts}
    for path, refusal in empty.items():
        if not parts or _series(path) in series:  # a failed export, not someone's notes
            raise refusal
    sources.skipped.extend(empty)
    return parts


def _read(path: Path, request: Request) -> Dataset:
    with about(path):
        if path.suffix.lower() not in FORMATS:
            raise InputError(f"rcp reads only files that end in {', '.join(FORMATS)}")
        try:
            if path.stat().st_size == 0:
                raise InputError("the file is empty")
            return FORMATS[path.suffix.lower()](path, request)
        except OSError as error:
            raise InputError(error.strerror or error) from error


def _series(path: Path) -> str:
    return re.sub(r"\d+", "0", path.name.casefold())


def _file_notes(parts: dict[Path, Dataset]) -> list[str]:
    """Each distinct note once, with the files that it is about unless that is all of them."""
    files = defaultdict(list)
    for name, part in zip(short_names(list(parts)), parts.values(), strict=True):
        for note in part.notes:
            files[note].append(name)
    return [
        note if len(names) == len(parts) else f"{listed(names, 3)}: {note}"
        for note, names in files.items()
    ]
