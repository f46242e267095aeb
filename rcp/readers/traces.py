"""Single chromatograms, each with its own times, as the channels of one run."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from rcp._dataset import ALL_MASSES, Dataset
from rcp._errors import InputError
from rcp._text import tidy
from rcp._typing import Array
from rcp.readers import contents, limits, rounding
from rcp.readers.contents import Content
from rcp.readers.contract import UNNAMED, OtherSignal, Request, about
from rcp.readers.parts import Part, Signal, as_samples, distinct


@dataclass(frozen=True)
class Trace:
    name: str  # what `variable` calls it
    load: Callable[[], tuple[Array, Array]]  # times and values
    time_unit: str
    unit: str = ""
    detector: str = ""  # the traces of one detector are read together
    channel: float | None = None  # its wavelength or mass
    channel_unit: str = ""
    words: str = ""
    minor: bool = False
    notes: list[str] = field(default_factory=list)  # to which `load` may add


def as_contents(traces: Sequence[Trace], request: Request) -> list[Content]:
    """Each detector with all its channels, and then each channel alone."""
    detectors = defaultdict(list)
    for n, trace in enumerate(traces):
        detectors[trace.detector or n, trace.unit, trace.time_unit].append(trace)
    whole: list[Content] = []
    alone: list[Content] = []
    for own in detectors.values():
        if len(own) > 1:
            read, what = partial(stack, own, request), f"{len(own)} channels"
            whole.append(Content(own[0].detector, read, own[0].words, about=what))
        for trace in own:
            minor, words = trace.minor or len(own) > 1, f"{trace.detector} {trace.words}"
            content = Content(trace.name, partial(stack, [trace], request), words, minor)
            (alone if minor else whole).append(content)
    return whole + alone


def richest_first(traces: Sequence[Trace]) -> list[Trace]:
    """Detectors with several channels come before single signals, such as their total."""
    sizes = Counter(trace.detector for trace in traces)
    return sorted(traces, key=lambda own: -sizes[own.detector] if own.detector else -1)


def read_runs(names: Sequence[str], runs: Sequence[Sequence[Trace]], request: Request) -> Part:
    """The chromatograms of each run that one file holds, as its samples."""
    parts = []
    for name, own in zip(names, runs, strict=True):
        found = as_contents(richest_first(own), request.for_sample(name) if runs[1:] else request)
        with about(f"sample {name!r}" if runs[1:] else ""):
            lone = len(found) == len(runs) == 1
            parts.append(
                read_lone(found[0], request) if lone else contents.read_one(found, request)
            )
    return as_samples([name or "1" for name in names], parts)


def read_lone(signal: Content | Trace, request: Request) -> Part:
    """Some software exports a file to each signal, so `variable` chooses among the files."""
    content = as_contents([signal], request)[0] if isinstance(signal, Trace) else signal
    try:
        contents.matching([content], request.variable)
    except InputError:
        raise OtherSignal(f"it holds {content.name!r}, not {request.variable!r}") from None
    return content.read()


def stack(traces: Sequence[Trace], request: Request) -> Signal:
    first = traces[0]
    notes: list[str] = []
    loaded = [_load(trace, len(traces) > 1, notes) for trace in traces]
    if not any(len(times) for times, _ in loaded):
        raise InputError(f"{first.name!r} holds no scans")
    grid = _grid([times for times, _ in loaded if len(times)])
    times, scans = request.crop(grid, first.time_unit)
    limits.check_values(len(traces) * len(times))
    matrix = np.array([_on_grid(*own, grid)[scans] for own in loaded])
    if not all(np.array_equal(own, grid) for own, _ in loaded):
        notes.append(
            "The channels have times of their own, and are put on common ones; "
            "where one was not measured, it is missing."
        )
    numbers = [trace.channel for trace in traces]
    numbered = None not in numbers and len(set(numbers)) == len(numbers)
    channels = np.array(numbers if numbered else distinct([tidy(t.name) for t in traces]))
    units = first.time_unit, first.channel_unit if numbered else ""
    name = first.name if len(traces) == 1 else first.detector
    data = Dataset([matrix], times, channels, UNNAMED, *units, _unmeasured=ALL_MASSES)
    return Signal(data, name, first.unit, tuple(notes))


def _load(trace: Trace, among_others: bool, notes: list[str]) -> tuple[Array, Array]:
    with about(repr(trace.name) if among_others else ""):
        times, values = trace.load()
        notes += [note for note in trace.notes if note not in notes]
        if len(times) != len(values):
            raise InputError(f"it has {len(times)} times but {len(values)} values")
        times = rounding.restored(times, notes)
        good = np.isfinite(times) & np.r_[True, times[1:] > times[:-1]][: len(times)]
        if not good.all():
            j = int(np.argmin(good))
            raise InputError(f"times must increase, but scan {j + 1} is at {times[j]:g}")
    return times, values


def _grid(clocks: list[Array]) -> Array:
    """The longest trace's times, and the others' where they reach beyond what is covered."""
    spans: list[tuple[float, float]] = []
    pieces = []
    for times in sorted(clocks, key=len, reverse=True):
        new = np.ones(len(times), bool)
        for start, end in spans:
            new &= (times < start) | (times > end)
        if new.any():
            pieces.append(times[new])
            spans.append((times[0] - _step(times) / 2, times[-1] + _step(times) / 2))
    return np.unique(np.concatenate(pieces))


def _step(times: Array) -> float:
    return float(np.median(np.diff(times))) if len(times) > 1 else 0.0


def _on_grid(times: Array, values: Array, grid: Array) -> Array:
    """Values as measured if they fall one to a scan, as in one cycle; or else interpolated."""
    row = np.full(len(grid), np.nan)
    if len(times):
        nearest = np.rint(np.interp(times, grid, np.arange(len(grid)))).astype(int)
        span = slice(nearest[0], nearest[-1] + 1)
        in_step = (np.diff(nearest) == 1).all()
        row[span] = values if in_step else np.interp(grid[span], times, values)
    return row
