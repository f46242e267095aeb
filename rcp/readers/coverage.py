"""Which masses a spectrometer measured when, so that one with no point is 0 only if it was.

A scanning instrument covers a range, and stores what passes a threshold. One that selects ions
measures a few, in groups that it switches between at set times.
"""

from collections.abc import Iterable, Sequence
from itertools import compress, pairwise
from typing import Any, NamedTuple

import numpy as np

from rcp._dataset import ALL_MASSES, Dataset, Ranges, in_ranges, with_slices
from rcp._typing import Array

_GROUP_SCANS = 5  # the fewest for which a group of ions is measured
_GROUP_IONS = 100  # the most in a group
_FULL = 0.97  # share of a group's values that are stored, where nothing else shows selected ions
_STEADY = 0.8  # share of an ion's points that follow another, unless it flickers at a threshold
_RISE = 1.2  # from an ion's first few scans to the next few, on the flank of a peak
_NOTE = "Ions are missing at the times when they were not measured."


class Coverage(NamedTuple):
    """Of masses that are no channel. One that is in neither is taken for 0, but proves nothing."""

    unmeasured: Ranges = ()
    scanned: Ranges = ()

    @classmethod
    def of(cls, data: Dataset) -> "Coverage":
        return cls(data._unmeasured, data._scanned)

    @classmethod
    def joined(cls, runs: Iterable["Coverage"]) -> "Coverage":
        """The runs of a series share their method, so what lies between their scans was scanned."""
        unmeasured, scanned = (sum(own, ()) for own in zip(*runs, strict=True))
        return cls(tuple(dict.fromkeys(unmeasured)), _span(scanned))

    @property
    def fields(self) -> dict[str, Any]:
        """As a Dataset takes them."""
        return {"_unmeasured": self.unmeasured, "_scanned": self.scanned}


def mark_unmeasured(
    matrix: Array,
    stored: Array,
    masses: Array,
    notes: list[str],
    selected: bool = False,
    windows: Sequence[Ranges] = (),
) -> Coverage:
    """Put NaN in `matrix` where a mass was not measured, and say what is known of other masses.

    `stored` says which values had a point. The file may state that its ions are `selected`, and
    each scan's `windows` of masses, with an infinite end where it is not known.
    """
    outside, stated = _outside(windows, masses, stored)
    idle = _idle(matrix, stored, selected)
    missing = (outside if idle is None else outside | idle) & ~stored
    if missing.any():
        matrix[missing] = np.nan
        notes += [_NOTE] * (_NOTE not in notes)
    if selected or idle is not None:
        return Coverage(ALL_MASSES)
    low, high = stated[0] if stated else ALL_MASSES[0]
    beyond = (-np.inf, np.nextafter(low, -np.inf)), (np.nextafter(high, np.inf), np.inf)
    known = np.isfinite([low, high])
    # A few ions that every scan stores may well be selected ones. Else the scans span them all.
    few = len(masses) <= _GROUP_IONS and stored[:, stored.any(axis=0)].mean() >= _FULL
    if few and not known.any():
        return Coverage()
    lightest = masses[masses > 0].min(initial=masses.max())  # some files have a stray point at 0
    ends = np.where(known, [low, high], [lightest, masses.max()])
    return Coverage(tuple(compress(beyond, known)), _span(ends))


def without_idle_ions(data: Dataset) -> Dataset:
    """With NaN for the zeros that an array of selected ions holds outside each one's groups."""

    def marked(k: int) -> Array:
        matrix = data.slices[k]
        # Padding, or a channel that the run lacks, does not say that its zeros were measured.
        valued = ~np.isnan(matrix)
        inner = np.ix_(valued.any(axis=1), valued.any(axis=0))
        own = matrix if valued.all() else matrix[inner]
        stored = own != 0
        # Selected ions do not flicker, so this spares most arrays the search.
        gaps = np.count_nonzero(np.diff(stored)) / 2
        steady = 0 < gaps < (1 - _FULL) * np.count_nonzero(stored) and not np.isnan(own).any()
        if not steady or (idle := _idle(own, stored, False)) is None:
            return matrix
        valued[inner] = ~idle
        return np.where(valued, matrix, np.nan)

    return with_slices(data, marked)


def _span(masses: Array | Ranges) -> Ranges:
    return ((float(np.min(masses)), float(np.max(masses))),) if len(masses) else ()


def _outside(windows: Sequence[Ranges], masses: Array, stored: Array) -> tuple[Array, Ranges]:
    """The values outside their scan's windows, and the span of all windows."""
    outside, numbers = np.zeros_like(stored), {own: n for n, own in enumerate(set(windows))}
    # Some writers give each scan's lowest and highest point for its window.
    if not windows or not all(numbers) or len(numbers) * _GROUP_SCANS > len(windows):
        return outside, ()
    scans = np.array([numbers[own] for own in windows])
    if np.count_nonzero(np.diff(scans)) * _GROUP_SCANS > len(windows):
        return outside, ()
    for own, n in numbers.items():
        # A bin may reach into a window that its label lies beside.
        inside = in_ranges(masses, own) | stored[:, scans == n].any(axis=1)
        outside[np.ix_(~inside, scans == n)] = True
    return outside, _span(sum(numbers, ()))


def _idle(matrix: Array, stored: Array, selected: bool) -> Array | None:
    """The values outside their ion's groups, or None if there is no sign of groups."""
    if stored.sum(axis=0).max() > _GROUP_IONS:
        return None
    bounds = [0, *_switches(matrix, stored), stored.shape[1]]
    idle = np.zeros_like(stored)
    for start, stop in pairwise(bounds):
        seen = stored[:, start:stop].any(axis=1)
        idle[~seen, start:stop] = seen.any()  # empty scans do not say what was looked for
    # The window that is read may cut the first and last groups short.
    short = np.count_nonzero(np.diff(bounds)[1:-1] < _GROUP_SCANS)
    if selected:  # a point that is dropped at a switch makes a short group; noise makes many
        grouped = bool(2 * short < len(bounds))
    else:
        grouped = not short and bounds[-1] >= 2 * _GROUP_SCANS and stored[~idle].mean() >= _FULL
    return idle if grouped and idle.any() else None


def _switches(matrix: Array, stored: Array) -> list[int]:
    """The scans at which ions come or go for a reason other than a peak that passes a threshold."""
    starts, stops, abrupt = set(), set(), set()
    for values, row in zip(matrix, stored, strict=True):
        scans = np.flatnonzero(row)
        if len(scans) < 2 or np.mean(np.diff(scans) == 1) < _STEADY:
            continue
        for own in np.split(scans, np.flatnonzero(np.diff(scans) > _GROUP_SCANS) + 1):
            first, stop = int(own[0]), int(own[-1]) + 1
            if len(own) < _GROUP_SCANS and first > 0 and stop < len(row):
                continue
            starts.add(first)
            stops.add(stop)
            edges = (first, values[own]), (stop, values[own[::-1]])
            abrupt |= {scan for scan, inward in edges if not _is_flank(inward)}
    return sorted((abrupt | (starts & stops)) - {0, stored.shape[1]})


def _is_flank(values: Array) -> bool:
    """Whether values rise from their start as a peak does from a threshold, however low it is."""
    n = max(min(len(values) // 10, _GROUP_SCANS), len(values) // 25, 2)
    if len(values) < 2 * n:
        return True
    climbs = (np.diff(values[: max(2 * n, _GROUP_SCANS)]) > 0).all()
    return bool(climbs or values[n : 2 * n].mean() > _RISE * values[:n].mean())
