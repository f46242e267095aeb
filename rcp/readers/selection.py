"""Leaving out the samples and channels that the user names."""

import math
import re
from typing import Any

import numpy as np

from rcp._dataset import Dataset, is_lazy, is_mass, with_slices
from rcp._errors import InputError
from rcp._patterns import Patterns
from rcp._text import listed, tidy
from rcp._typing import Array
from rcp.readers.labels import channel_number

_RANGE = re.compile(r"([^:]*):([^:]*)|([^-–]+)[-–]([^-–]+)")
_HALF_UNIT = 0.5  # how far a typed 254 may lie from a channel where none is near to compare with


def channel_list(given: Any) -> list[str]:
    """The items of "73,207,190:215", or of a list of numbers, names and (low, high) pairs."""
    if given is None:
        return []
    items = []
    for item in [given] if isinstance(given, str) or not hasattr(given, "__iter__") else given:
        if isinstance(item, tuple | list) and len(item) == 2:
            item = ":".join("" if end is None else str(end) for end in item)
        if isinstance(item, bool) or not isinstance(item, str | int | float | np.number):
            raise InputError(
                f"exclude_channels must list channels or ranges, such as 73,190:215, not {given!r}"
            )
        items.append(tidy(str(item)))
    return items


def without_channels(data: Dataset, items: list[str], bin_width: float) -> Dataset:
    """The data's own slices are replaced one by one, so that no value is held twice."""
    dropped, notes = np.zeros(len(data.channels), bool), []
    for item in _split(items, data.channels):
        found = _channels_of(item, data, bin_width)
        if not found.any():
            if not is_mass(data.channel_unit) or (_span(item) or channel_number(item)) is None:
                raise InputError(f"no channel to exclude matches {item!r}; {_offer(data)}")
            notes.append(f"There is no m/z {item} to exclude.")  # a mass need not have been seen
        dropped |= found
    if dropped.all():
        raise InputError(f"excluding {', '.join(items)} leaves no channel; {_offer(data)}")
    if dropped.any():
        names = listed(map(channel_text, data.channels[dropped]), 12)
        notes.append(f"Excluded {dropped.sum()} of {len(dropped)} channels: {names}.")

    def kept(k: int) -> Array:
        matrix = data.slices[k][~dropped]
        if not is_lazy(data):
            data.slices[k] = matrix
        return matrix

    masses = is_mass(data.channel_unit) and data.channels.dtype.kind != "U"
    gone = [(mass, mass) for mass in data.channels[dropped].tolist()] if masses else []
    return with_slices(
        data,
        kept,
        channels=data.channels[~dropped],
        notes=(*data.notes, *notes),
        _unmeasured=(*data._unmeasured, *gone),
    )


def without_samples(data: Dataset, patterns: Patterns, unread: dict[str, list[str]]) -> Dataset:
    """`unread` holds the samples whose files were passed over, with all their files' names."""
    aliases = [alias for names in unread.values() for alias in names]
    if idle := patterns.unmatched([*data.samples, *aliases]):
        raise InputError(
            f"no sample to exclude matches {idle[0]!r} (* stands for any text); "
            f"the samples are {listed([*data.samples, *unread], 12)}"
        )
    dropped = [*unread, *filter(patterns.match, data.samples)]
    kept = [k for k, name in enumerate(data.samples) if not patterns.match(name)]
    if not kept:
        raise all_excluded(patterns)
    count = len(dropped) + len(kept)
    return with_slices(
        data,
        lambda n: data.slices[kept[n]],
        times=[data.times[k] for k in kept],
        samples=[data.samples[k] for k in kept],
        notes=(*data.notes, f"Excluded {len(dropped)} of {count} samples: {listed(dropped, 12)}."),
    )


def all_excluded(patterns: Patterns) -> InputError:
    return InputError(f"excluding {', '.join(map(repr, patterns.texts))} leaves no sample")


def channel_text(channel: Any) -> str:
    return channel if isinstance(channel, str) else f"{channel:.10g}"


def _split(items: list[str], channels: Array) -> list[str]:
    names = {str(channel).casefold() for channel in channels}  # a name may hold a comma
    parts = [[item] if item.casefold() in names else re.split("[,;]", item) for item in items]
    return [part.strip() for own in parts for part in own if part.strip()]


def _channels_of(item: str, data: Dataset, bin_width: float) -> Array:
    numbers = data.channels
    if numbers.dtype.kind == "U":
        named = np.array([Patterns((item,)).match(name) for name in data.channels])
        if named.any():
            return named
        numbers = np.array([channel_number(name) for name in data.channels], dtype=float)
    if span := _span(item):
        printed = np.round(numbers.astype(float), 4)
        return (printed >= span[0]) & (printed <= span[1])
    number = channel_number(item)
    distances = np.abs(numbers - (math.nan if number is None else number))
    steps = np.diff(np.unique(numbers[~np.isnan(numbers)]))
    reach = min(steps.min() / 2, 2 * _HALF_UNIT) if len(steps) else _HALF_UNIT
    if is_mass(data.channel_unit):
        reach = min(reach, bin_width / 2)
    return (distances <= reach) & (distances == np.fmin.reduce(distances))


def _span(item: str) -> tuple[float, float] | None:
    if not (match := _RANGE.fullmatch(item)):
        return None
    start, end = (text.strip() for text in match.groups() if text is not None)
    low = channel_number(start) if start else -math.inf
    high = channel_number(end) if end else math.inf
    if low is None or high is None:
        return None
    if low > high:
        raise InputError(f"a range of channels must start before it ends, not {item!r}")
    return low, high


def _offer(data: Dataset) -> str:
    if data.channels.dtype.kind == "U" or len(data.channels) <= 12:
        return f"the channels are {listed(map(channel_text, data.channels), 12)}"
    span = f"{data.channels.min():g} to {data.channels.max():g} {data.channel_unit}"
    return f"the channels run from {span.strip()}"
