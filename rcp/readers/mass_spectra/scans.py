"""A run's scans, sorted into kinds that must not be mixed, of which one is read."""

import re
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rcp._dataset import Dataset, Ranges
from rcp._errors import InputError
from rcp._typing import Array
from rcp.readers import contents, limits, rounding
from rcp.readers.contents import MASS_WORDS, UV_WORDS, Content
from rcp.readers.contract import UNNAMED, NoData, Request
from rcp.readers.mass_spectra.bins import gather
from rcp.readers.parts import Part

Points = Callable[[], tuple[Array, Array]]  # masses or wavelengths, and their intensities

# From the main kind down: what each is, and what else users call it. "ms" is "ms2", "ms3", ...
_TYPES = {
    "scan": ("MS1 full scans", f"full ms1 {MASS_WORDS}"),
    "sim": ("selected-ion scans", f"sir selected ion {MASS_WORDS}"),
    "srm": ("selected-reaction scans", f"mrm {MASS_WORDS}"),
    "ms": ("fragment scans", f"msn fragment {MASS_WORDS}"),
    "uv": ("UV spectra", UV_WORDS),
    "other": ("other scans", ""),
    "calibration": ("lock-mass or calibration scans", "lock mass lockmass lockspray reference"),
}
_SEGMENT_SCANS = 3  # fewer, before or after the others, are no stretch of the same acquisition


class Kind(NamedTuple):
    type: str  # a key of _TYPES, or "ms" and a level
    polarity: str = ""
    function: str = ""  # which of several acquisitions that take turns

    @property
    def rank(self) -> tuple[int, int]:
        family = self.type.rstrip("0123456789")
        return list(_TYPES).index(family), int(self.type.removeprefix(family) or 0)


@dataclass(frozen=True)
class Scan:
    place: str
    kind: Kind
    time: float | None
    unit: str
    empty: bool
    points: Points
    windows: Ranges = ()  # of the masses that it covers


def kind_of(level: int, stated: str, polarity: str, function: str, precursor: float | None) -> Kind:
    """`stated` is the type that the file gives the scan, if that is more than its level says."""
    own = stated or ("other" if level < 1 else "scan" if level == 1 else f"ms{level}")
    if precursor is not None and level > 1 and not function:
        function = f"of {precursor:.1f}"
    return Kind(own, "" if own == "uv" else polarity, function)


def thermo_filter(line: str) -> tuple[str, str]:
    """The type and the function in a filter such as "FTMS + p ESI SIM ms [195-205]"."""
    stated = next((word.lower() for word in line.split() if word in ("SIM", "SRM")), "")
    return stated, " ".join(re.sub(r"\{.*?\}|\block\b", "", line).split())


def sound_windows(stated: Sequence[tuple[str | float, str | float]]) -> Ranges:
    """A scan's windows of masses, or none if any is unsound, as it can be read without them."""
    try:
        windows = tuple((float(low), float(high)) for low, high in stated)
    except ValueError:
        return ()
    return windows if all(0 <= low < high for low, high in windows) else ()


@contextmanager
def within(place: str) -> Iterator[None]:
    try:
        yield
    except NoData:
        raise
    except (ValueError, zlib.error) as error:
        raise InputError(f"{place}: {error}") from None


@dataclass
class _Series:
    """The scans of one kind: every time, and how to get the points of those in the window."""

    unit: str = ""
    times: list[float] = field(default_factory=list)
    points: dict[int, Scan] = field(default_factory=dict)
    filled: bool = False
    fault: str = ""  # matters only if this kind is read


class Collector:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._series: dict[Kind, _Series] = defaultdict(_Series)
        self._best = (len(_TYPES), 0)
        self._untimed = 0

    def add(self, scan: Scan) -> None:
        if scan.time is None and scan.empty:
            self._untimed += 1
            return
        series, rank = self._series[scan.kind], scan.kind.rank
        if not scan.empty:
            series.filled, self._best = True, min(self._best, rank)
        if scan.time is None:
            series.fault = series.fault or f"{scan.place}: it has no scan start time"
            return
        if series.times and scan.unit != series.unit:
            series.fault = series.fault or (
                f"{scan.place}: its time is in {scan.unit}, but earlier ones are in {series.unit}"
            )
        wanted = self._request.variable is not None or rank <= self._best
        if wanted and self._request.covers(scan.time, scan.unit):
            series.points[len(series.times)] = scan
        series.unit = scan.unit
        series.times.append(scan.time)

    def read(self, targeted: Sequence[Content] = (), others: Sequence[Content] = ()) -> Part:
        """The file's chromatograms compete too: `targeted` ones outrank UV spectra."""
        kinds = self._kinds()
        offered = {self._content(kind, kinds): kind for kind in kinds}
        early = [own for own, kind in offered.items() if kind.rank < Kind("uv").rank]
        everything = [*early, *targeted, *list(offered)[len(early) :], *others]
        if not everything:
            raise InputError("it holds no spectra or chromatograms")
        chosen, *rivals = contents.matching(everything, self._request.variable)
        if kind := offered.get(chosen):
            alike = [offered[o] for o in (chosen, *rivals) if o in offered]
            if {"positive", "negative"} <= {k.polarity for k in alike if k.type == kind.type}:
                raise InputError(
                    "more than one polarity could hold the data: 'positive', 'negative'; "
                    "choose with --variable"
                )
        return contents.read(chosen, _varied_first(everything, offered))

    def _kinds(self) -> dict[Kind, _Series]:
        """The main kind first. A lock-mass function is known by its late number and few scans."""
        filled = {kind: own for kind, own in self._series.items() if own.filled}
        kinds = _join_segments(filled or self._series)
        most: dict[str, int] = defaultdict(int)
        for kind, own in kinds.items():
            most[kind.type] = max(most[kind.type], len(own.times))

        def order(kind: Kind) -> tuple[object, ...]:
            number = re.fullmatch(r"\w+ (\d{1,9})", kind.function)
            sparse = 2 * len(kinds[kind].times) < most[kind.type]
            return kind.rank, sparse, int(number[1]) if number else 0

        return {kind: kinds[kind] for kind in sorted(kinds, key=order)}

    def _content(self, kind: Kind, kinds: dict[Kind, _Series]) -> Content:
        # Beyond the first few, kinds are fragment scans that differ in their precursor.
        others = [own for own, _ in zip(kinds, range(100), strict=False) if own != kind]
        rivals = [own for own in others if own.type == kind.type]
        signed = any(own.polarity != kind.polarity for own in rivals)
        shared = any(own.polarity == kind.polarity for own in rivals)
        name = " ".join(filter(None, [kind.type, kind.polarity * signed, kind.function * shared]))
        polarity = kind.polarity or "positive negative" * (not signed and kind.type != "uv")
        about, words = _TYPES[kind.type.rstrip("0123456789")]
        read = partial(self._read, kind, kinds[kind])
        return Content(name, read, f"{words} {polarity} {kind.function}", about=about)

    def _read(self, kind: Kind, series: _Series) -> Part:
        if series.fault:
            raise InputError(series.fault)
        order = np.argsort(series.times, kind="stable")
        times, inside = self._request.crop(np.array(series.times)[order], series.unit)
        spectra, windows, total = [], [], 0
        for j in order[inside]:
            scan = series.points.pop(j)
            with within(scan.place):
                spectra.append(scan.points())
            windows.append(scan.windows)
            total += len(spectra[-1][0])
            limits.check_values(total)
        counts = np.array([len(axis) for axis, _ in spectra])
        axis, values = (np.concatenate(own, dtype=float) for own in zip(*spectra, strict=True))
        notes = [f"Empty scans without a time ({self._untimed}) are left out."][: self._untimed]
        if kind.type == "uv":
            return _ultraviolet(times, counts, axis, values, series.unit, notes)
        width, selected = self._request.bin_width, kind.type in ("sim", "srm")
        run = gather(times, counts, axis, values, width, series.unit, notes, selected, windows)
        precursor = kind.function[3:] if kind.function.startswith("of ") else ""
        return replace(run, kind=kind.type, polarity=kind.polarity, precursor=precursor)


def _join_segments(kinds: dict[Kind, _Series]) -> dict[Kind, _Series]:
    """Functions that follow one another are one acquisition whose settings change."""
    joined: dict[Kind, _Series] = {}
    last: dict[tuple[str, str], _Series] = {}
    for kind, own in kinds.items():
        segment = kind.type in ("scan", "sim") and len(own.times) >= _SEGMENT_SCANS
        before = last.get(kind[:2]) if segment else None
        if before and before.unit == own.unit and max(before.times) < min(own.times):
            before.points |= {len(before.times) + j: own.points.pop(j) for j in list(own.points)}
            before.times += own.times
            before.fault = before.fault or own.fault
            continue
        joined[kind] = own
        if segment:
            last.setdefault(kind[:2], own)
    return joined


def _varied_first(everything: list[Content], kinds: dict[Content, Kind]) -> list[Content]:
    """So that a short list names every type, however many functions one has."""
    seen: dict[str, int] = defaultdict(int)
    turns = []
    for content in everything:
        own = kinds[content].type if content in kinds else content.name
        seen[own] += 1
        turns.append(seen[own])
    return [everything[n] for n in np.argsort(turns, kind="stable")]


def _ultraviolet(
    times: Array, counts: Array, axis: Array, values: Array, unit: str, notes: list[str]
) -> Dataset:
    if not len(axis) or not np.isfinite(axis).all():
        raise InputError("its UV spectra are empty or damaged")
    wavelengths, rows = np.unique(np.round(axis, 4), return_inverse=True)
    limits.check_values(len(wavelengths) * len(times))
    matrix = np.full((len(wavelengths), len(times)), np.nan)
    matrix[rows, np.repeat(np.arange(len(times)), counts)] = values
    times = rounding.restored(times, notes)
    return Dataset([matrix], times, wavelengths, UNNAMED, unit, "nm", notes)
