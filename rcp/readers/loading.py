"""`rcp.load`: find the files, read each within the window, and join them."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rcp._dataset import Dataset
from rcp._errors import InputError
from rcp._lazy import Spool
from rcp._text import listed
from rcp.readers import compressed, limits, saturation, selection, signal_files
from rcp.readers.contract import NoData, OtherSignal, Request, about, lacks_memory
from rcp.readers.formats import FORMATS, suffix, unsupported
from rcp.readers.mass_spectra.bins import bin_together
from rcp.readers.mass_spectra.series import keep_one_kind
from rcp.readers.merging import merge, unwrap_signals
from rcp.readers.parts import Part, on_disk, size
from rcp.readers.sources import Sources, find, short_names
from rcp.readers.vendors import native

_IN_MEMORY = 4_000_000  # values


def load(
    source: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    window: tuple[float | None, float | None] | str | None = None,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    bin_width: float = 1.0,
    encoding: str | None = None,
    exclude_samples: str | Sequence[str] | None = None,
    exclude_channels: str | float | Sequence[str | float | tuple[float, float]] | None = None,
) -> Dataset:
    """Read measurements from files.

    A whole array may be in a .npy, .npz or .mat file or a long table. Single samples may be in
    ANDI (.cdf), mzML, mzXML or JCAMP-DX files, Agilent .D or Waters .raw folders, vendors' text
    exports, or time × channel tables as text or .xlsx. Any file may be gzipped.

    Parameters
    ----------
    source : path, folder or pattern, or a list of them
        Files are taken in natural order, so that run2 comes before run10.
    window : (start, end) or "start:end", optional
        Keep only the scans in this range, ends included, in the files' own time unit.
        Either end may be None.
    variable : str, optional
        The array, sheet, section, value column, detector or kind of scan to read, where a run has
        several.
    axes : str or sequence of str, optional
        The stored order of the axes, such as "sample,time,channel", or "channel,time" for tables
        with a row to a channel.
    bin_width : float, default 1
        Width of the mass bins, in m/z.
    encoding : str, optional
        The encoding of text without a byte-order mark, such as "windows-1251". By default it is
        guessed, and a guess that affects a name is noted.
    exclude_samples : str or sequence of str, optional
        Names of samples or files to leave out, or patterns such as "blank*".
    exclude_channels : str or sequence, optional
        Channels and ranges to leave out, as "73,207,190:215" or [73, 207, (190, 215)].

    Returns
    -------
    Dataset
        Its `notes` say how the axes were read, what was left out, and if a detector saturated.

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
    request = Request.parse(window, variable, axes, bin_width, encoding, exclude_samples)
    return _load(source, request, selection.channel_list(exclude_channels), None)


def load_to_disk(source: Iterable[str], *, exclude_channels: Any, **options: Any) -> Dataset:
    """As `load`, for any number of runs: all but the first few wait in a temporary file."""
    names = "window", "variable", "axes", "bin_width", "encoding", "exclude_samples"
    request = Request.parse(*(options[name] for name in names))
    return _load(source, request, selection.channel_list(exclude_channels), Spool())


def _load(source: Any, request: Request, unwanted: list[str], spool: Spool | None) -> Dataset:
    sources = find(source)
    unread = _pass_over_excluded(sources, request)
    try:
        with np.errstate(all="ignore"):  # Dataset refuses whatever has overflowed
            data = _join(_read_all(sources, request, spool), sources, request, spool)
        if request.excluded.texts:
            data = selection.without_samples(data, request.excluded, unread)
        if unwanted:
            data = selection.without_channels(data, unwanted, request.bin_width)
        return replace(data, notes=(*data.notes, *saturation.notes(data)))
    except MemoryError:
        raise InputError("the data do not fit in memory; read less with --window") from None


def _pass_over_excluded(sources: Sources, request: Request) -> dict[str, list[str]]:
    """An excluded file is never opened, as a failed injection is often a damaged file too."""
    if len(sources.files) == 1:  # its name says nothing of the samples inside
        return {}
    unread, kept = {}, []
    for path, name in zip(sources.files, short_names(sources.files), strict=True):
        names = [name, path.name, *name.split("/")[:-1]]
        if str(path) in request.excluded.texts or any(map(request.excluded.match, names)):
            unread[name] = [*names, str(path)]
        else:
            kept.append(path)
    if not kept:
        raise selection.all_excluded(request.excluded)
    sources.files = kept
    return unread


def _join(
    parts: dict[Path, Part], sources: Sources, request: Request, spool: Spool | None
) -> Dataset:
    keep_one_kind(parts, request.variable, sources.notes)
    signal_files.join(parts, request, sources.notes)
    bin_together(parts, request.bin_width, spool)
    notes = [*sources.notes, *_file_notes(parts)]
    if sources.skipped:
        names = sorted({path.name for path in sources.skipped}, key=str.casefold)
        notes.append(f"Skipped {listed(names, 10)}: not runs.")
    return merge(unwrap_signals(parts, notes), notes)


def _read_all(sources: Sources, request: Request, spool: Spool | None) -> dict[Path, Part]:
    from tqdm import tqdm

    parts: dict[Path, Part] = {}
    empty: dict[Path, NoData] = {}
    others: dict[Path, OtherSignal] = {}
    values = 0
    for path in tqdm(sources.files, "Reading", unit="file", leave=False, delay=2, disable=None):
        try:
            parts[path] = part = _read(path, request)
        except NoData as error:
            if path in sources.named:
                raise
            empty[path] = error
            continue
        except OtherSignal as error:
            others[path] = error
            continue
        request = replace(request, time_unit=request.time_unit or part.time_unit)
        values += size(part)
        limits.check_values(size(part) if spool else values)
        if spool and values > _IN_MEMORY:
            with about(path):
                parts[path] = on_disk(part, spool)
    if others and not parts:
        raise next(iter(others.values()))
    if others:
        files = listed(path.name for path in others)
        sources.notes.append(f"Skipped {files}: not of {request.variable!r}.")
    series = {_series(path) for path in parts}
    for path, refusal in empty.items():
        if not parts or _series(path) in series:  # a failed export, not someone's notes
            raise refusal
    sources.skipped.extend(empty)
    return parts


def _read(path: Path, request: Request) -> Part:
    with about(path):
        try:
            if path.is_dir():
                return native.read(path, request)
            if suffix(path) not in FORMATS:
                raise unsupported(path)
            with compressed.unpacked(path) as file:
                if file.stat().st_size == 0:
                    raise InputError("the file is empty")
                return FORMATS[suffix(path)](file, request)
        except OSError as error:
            if lacks_memory(error):
                raise MemoryError from error
            raise InputError(error.strerror or error) from error


def _series(path: Path) -> str:
    return re.sub(r"\d+", "0", path.name.casefold())


def _file_notes(parts: dict[Path, Part]) -> list[str]:
    """Each distinct note once, with the files that it is about unless that is all of them."""
    files = defaultdict(list)
    for name, part in zip(short_names(list(parts)), parts.values(), strict=True):
        for note in part.notes:
            files[note].append(name)
    return [
        note if len(names) == len(parts) else f"{listed(names, 3)}: {note}"
        for note, names in files.items()
    ]
