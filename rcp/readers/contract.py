"""What every reader is given, and how it refuses.

A reader is `read(path, request) -> Part`. It passes its times through `request.crop`, checks
sizes against `limits` before it allocates, and gives a lone sample the name `UNNAMED`. Its errors
and notes leave out the file's name, which `load` adds.
"""

import errno
import math
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rcp._errors import InputError, unknown
from rcp._patterns import Patterns
from rcp._text import check_encoding, listed
from rcp._typing import Array
from rcp.readers.labels import SECONDS, role

AXES = ("channel", "time", "sample")
UNNAMED = [""]
# A window is taken for a mistake if it leaves fewer scans than a peak needs, of a far longer run.
_FEW_SCANS, _SMALL_SHARE = 10, 0.1
_NO_MEMORY = ("out of memory", "memory allocation failed")  # from expat and HDF5
_SHORT_AXES = {
    **dict(zip("ijk", AXES, strict=True)),  # the paper's letters
    **{axis[0]: axis for axis in AXES},
    **dict.fromkeys(["scan", "scans"], "time"),
}


class NoData(InputError):
    """A sound file that holds no measurements, such as notes kept beside the runs."""


class OtherSignal(InputError):
    """A file of one detector signal, which is not the one that `variable` names."""


@dataclass(frozen=True)
class Request:
    """The user's reading options, checked. `time_unit` is that of the files read so far."""

    window: tuple[float, float]
    variable: str | None
    axes: tuple[str, ...] | None
    bin_width: float
    encoding: str | None = None
    excluded: Patterns = Patterns()  # noqa: RUF009 (it is frozen)
    time_unit: str = ""

    @classmethod
    def parse(
        cls,
        window: Any,
        variable: str | None,
        axes: Any,
        bin_width: Any,
        encoding: str | None,
        exclude_samples: Any,
    ) -> "Request":
        if not isinstance(bin_width, int | float | np.number) or not 1e-6 <= bin_width <= 1e3:
            raise InputError(f"the bin width must be from 1e-6 to 1000 m/z, not {bin_width!r}")
        return cls(
            _window(window),
            None if variable is None else str(variable),
            _axes(axes),
            float(bin_width),
            None if encoding is None else check_encoding(encoding),
            Patterns.parse(exclude_samples, "exclude_samples"),
        )

    def for_sample(self, name: str) -> "Request":
        """An excluded sample, such as an aborted run, need not reach the window."""
        return replace(self, window=_window(None)) if self.excluded.match(name) else self

    @property
    def matrix_axes(self) -> tuple[str, ...] | None:
        """The order asked for within one sample."""
        return self.axes and tuple(axis for axis in self.axes if axis != "sample")

    def convert(self, times: ArrayLike, unit: str) -> Array:
        """Times in the unit of the first file that named one."""
        known = unit in SECONDS and self.time_unit in SECONDS
        scale = SECONDS[unit] / SECONDS[self.time_unit] if known else 1.0
        return scale * np.asarray(times, dtype=float)

    def covers(self, times: ArrayLike, unit: str) -> Array:
        """Which times lie in the window. Its ends count, to the precision of the stored times."""
        converted = self.convert(times, unit)
        single = np.asarray(times).dtype.str.endswith("f4")
        slack = np.abs(converted) * (1e-7 if single else 1e-14)
        return (converted >= self.window[0] - slack) & (converted <= self.window[1] + slack)

    def crop(self, times: Array, unit: str) -> tuple[Array, slice]:
        """The window's times, and its place among the scans, whose times must not decrease."""
        if len(times) == 0:
            raise InputError("it holds no scans")
        converted = self.convert(times, unit)
        good = np.isfinite(converted) & np.r_[True, converted[1:] >= converted[:-1]]
        if not good.all():
            j = int(np.argmin(good))
            raise InputError(f"times must increase, but scan {j + 1} is at {times[j]:g}")
        inside = np.flatnonzero(self.covers(times, unit))
        count, whole = len(np.unique(converted[inside])), len(np.unique(converted))
        if count < _FEW_SCANS and count <= _SMALL_SHARE * whole:
            raise self._too_few(count, converted[0], converted[-1], self.time_unit or unit)
        scans = slice(inside[0], inside[-1] + 1)
        return converted[scans].copy(), scans

    def _too_few(self, count: int, first: float, last: float, unit: str) -> InputError:
        low, high = self.window
        scans = f"only {count} scan{'s' * (count > 1)}" if count else "no scans"
        span = f"{first:g} to {last:g} {unit}".strip()
        other, factor = {"s": ("minutes", 60), "min": ("seconds", 1 / 60)}.get(unit, ("", 0))
        fits = (
            other and first <= low * factor < high * factor <= last and (unit == "s" or not count)
        )
        hint = f". If you meant {other}, give {low * factor:g}:{high * factor:g}" if fits else ""
        return InputError(
            f"the window {low:g}:{high:g} holds {scans}; the times run from {span}{hint}"
        )

    def choose(self, kind: str, names: Collection[str]) -> str:
        """The one of a file's arrays, sheets or columns that `variable` names, or the only one."""
        if self.variable is None:
            if len(names) > 1:
                raise InputError(
                    f"more than one {kind} could hold the data: {listed(map(repr, names), 12)}; "
                    "choose with --variable"
                )
            return next(iter(names))
        for fold in (str, str.casefold):
            for name in names:
                if fold(name) == fold(str(self.variable)):
                    return name
        raise InputError(unknown(kind, self.variable, names))


@contextmanager
def about(place: object) -> Iterator[None]:
    """Put the file, sheet or sample before the message of any refusal."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}" if place else str(error)) from error.__cause__


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Around a library's parser, which may raise anything at a damaged file."""
    try:
        yield
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:
        if lacks_memory(error):
            raise MemoryError from error
        raise InputError(f"it is truncated, damaged or not {kind} ({error})") from error


def lacks_memory(error: BaseException | None) -> bool:
    """Whether an error is a lack of memory, which libraries report in their own ways."""
    if error is None:
        return False
    return (
        isinstance(error, MemoryError)
        or getattr(error, "errno", None) == errno.ENOMEM
        or any(words in str(error) for words in _NO_MEMORY)
        or lacks_memory(error.__context__)
    )


def _window(window: Any) -> tuple[float, float]:
    if window is None:
        return -math.inf, math.inf
    try:
        start, end = window.replace(",", ".").split(":") if isinstance(window, str) else window
        low = -math.inf if start in (None, "") else float(start)
        high = math.inf if end in (None, "") else float(end)
    except (TypeError, ValueError):
        raise InputError(f"the window must be two times, such as 3.4:3.8, not {window!r}") from None
    if not low < high:
        raise InputError(f"the window must start before it ends, not {low:g}:{high:g}")
    return low, high


def _axes(axes: Any) -> tuple[str, ...] | None:
    if axes is None:
        return None
    words = list(map(str, axes)) if isinstance(axes, list | tuple) else _axis_words(str(axes))
    order = tuple(_SHORT_AXES.get(word.lower()) or role(word) for word in words)
    if sorted(order) not in (sorted(AXES), sorted(AXES[:2])):
        raise InputError(
            "the axes must name channel, time and sample once each, in the order stored "
            f"(such as sample,time,channel; or time,channel for one sample), not {axes!r}"
        )
    return order


def _axis_words(text: str) -> list[str]:
    """The words of "sample,time,m/z" or "K x J x I", or the letters of "KJI"."""
    words = [word for word in re.findall(r"m/z|[^\W×]+", text.lower()) if word != "x"]
    return list(words[0]) if len(words) == 1 else words
