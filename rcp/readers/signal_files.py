"""Exports with a file to each signal of a run, such as each wavelength, joined into runs."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from pathlib import Path

from rcp._dataset import Dataset
from rcp._errors import InputError
from rcp._text import listed
from rcp.readers import labels, traces
from rcp.readers.compressed import inner
from rcp.readers.contract import UNNAMED, Request
from rcp.readers.parts import Part, Signal, distinct
from rcp.readers.traces import Trace

_OPTICAL = re.compile(r"(uv|vis|dad|pda|[mv]wd|abs(orbance)?|signal|wavelength|a)(?![a-z])", re.I)
_SAME = 1.0  # nm


@dataclass(frozen=True)
class _File:
    path: Path
    part: Signal
    number: float | None  # its wavelength or mass
    number_unit: str

    @property
    def signal(self) -> tuple[str, float | None]:
        return self.part.name, self.number

    @property
    def detector(self) -> tuple[str, str]:
        """What the signals that belong together share."""
        return self.number_unit or self.part.name[:3], self.part.unit

    @property
    def stem(self) -> str:
        """The file's name without the signal's, or else its folder's."""
        stem = inner(self.path).stem
        words = [re.escape(self.part.name)] * bool(self.part.name)
        words += [rf"(?<!\d){self.number:g}(?!\d) ?(nm)?"] if self.number else []
        bare = re.sub("|".join(words), "", stem, flags=re.I).strip(" _-.")
        return bare or self.path.absolute().parent.stem


def join(parts: dict[Path, Part], request: Request, notes: list[str]) -> None:
    """Put each run in `parts` under its first file, in place of its files."""
    files = [own for path, part in parts.items() if (own := _lone(path, part))]
    if len(files) < len(parts) or len({own.signal for own in files}) < 2:
        return
    runs = next(filter(None, (_runs(files, key) for key in _KEYS)), None)
    if runs is None:
        _check_one_wavelength(files)
        return
    signals = defaultdict(set)
    for own in files:
        signals[own.detector].add(own.signal)
    chosen = max(signals, key=lambda own: (own[0] in ("nm", labels.MASS), len(signals[own])))
    if left := dict.fromkeys(repr(own.part.name) for own in files if own.detector != chosen):
        notes.append(f"One detector's files are read; --variable chooses {listed(left, 8)}.")
    runs = [kept for run in runs if (kept := [own for own in run if own.detector == chosen])]
    if any(len(run) > 1 for run in runs):
        example = listed(own.path.name for own in max(runs, key=len))
        notes.append(f"The files of one run are read as its channels, such as {example}.")
    names = distinct([run[0].part.run[0] if run[0].part.run else run[0].stem for run in runs])
    parts.clear()
    for name, run in zip(names, runs, strict=True):
        parts[run[0].path] = _stacked(name, run, request)


def _lone(path: Path, part: Part) -> _File | None:
    signal = Signal(part, notes=part.notes) if isinstance(part, Dataset) else part
    if not isinstance(signal, Signal):
        return None
    data = signal.data
    if len(data.channels) > 1 or data.samples != UNNAMED:
        return None
    label = data.channels[0].item()
    if isinstance(label, str):
        # A plain table's header may as well be a sample's name, such as "beads 200 nm".
        optical = isinstance(part, Signal) or _OPTICAL.match(label)
        wavelength = signal.wavelength or (labels.wavelength(label) if optical else None)
        return _File(path, signal, wavelength, "nm" if wavelength else "")
    return _File(path, signal, label if data.channel_unit else None, data.channel_unit)


# What may tell one run from another: what the files say, also their folder, or their names.
_KEYS: list[Callable[[_File], Hashable]] = [
    lambda own: own.part.run or own.path,
    lambda own: (own.part.run or own.path, own.path.parent),
    lambda own: (own.stem, own.path.parent, own.part.run),
]


def _runs(files: list[_File], key: Callable[[_File], Hashable]) -> list[list[_File]] | None:
    """None unless some run has several files, and none has a signal twice."""
    runs = defaultdict(list)
    for own in files:
        runs[key(own)].append(own)
    clear = all(len({own.signal for own in run}) == len(run) for run in runs.values())
    return list(runs.values()) if clear and len(runs) < len(files) else None


def _check_one_wavelength(files: list[_File]) -> None:
    """Channels with names would be taken for one, whereas numbered ones stay apart."""
    named = [own for own in files if own.part.data.channels.dtype.kind == "U"]
    examples = {own.number: own.path.name for own in reversed(named) if own.number}
    if examples and max(examples) - min(examples) > _SAME:
        found = listed(f"{number:g} nm ({examples[number]})" for number in sorted(examples))
        raise InputError(
            f"the files hold different wavelengths, and do not show which are of one run: {found}; "
            "choose one with --variable or a pattern"
        )


def _stacked(name: str, run: list[_File], request: Request) -> Signal:
    def trace(own: _File) -> Trace:
        data = own.part.data
        return Trace(
            own.part.name or str(data.channels[0]),
            lambda: (data.times[0], data.slices[0][0]),
            data.time_unit,
            own.part.unit,
            channel=own.number,
            channel_unit=own.number_unit,
            notes=list(own.part.notes),
        )

    # The times are within the window already, and in the common unit.
    whole = replace(request, window=(-math.inf, math.inf), time_unit="")
    ordered = sorted(run, key=lambda own: (own.number or 0, own.part.name))
    joined = traces.stack([trace(own) for own in ordered], whole)
    return replace(joined, data=replace(joined.data, samples=[name]), name="")
