"""Noticing a detector that has reached its ceiling, by the flat tops of its tallest peaks."""

import numpy as np

from rcp._dataset import Dataset
from rcp._text import listed
from rcp._typing import Array
from rcp.readers.selection import channel_text

_TALL = 0.5  # of the sample's maximum; a ceiling differs little between channels
_TOP, _SHOULDER = 0.01, 0.1  # depths below the apex, as parts of the peak's height
# The width at the top over that at the shoulder. It is 0.31 for a Gaussian, 0.56 for two that
# have just merged, and 0.74 for one that has lost a tenth of its height.
_FLAT, _TOP_SCANS = 0.7, 4
_CLIPPED, _EQUAL_SCANS = 0.4, 3  # less will do where the top's values are exactly equal
_LEVELS = 50  # of the signal's smallest step; a lower peak is flat by rounding alone


def notes(data: Dataset) -> list[str]:
    found = [
        (sample, i, times[apex])
        for sample, matrix, times in zip(data.samples, data.slices, data.times, strict=True)
        for i in _tall_channels(matrix)
        if (apex := _flat_top(matrix[i])) is not None
    ]
    if not found:
        return []
    samples, rows, times = zip(*found, strict=True)
    channels = listed((channel_text(data.channels[i]) for i in sorted(set(rows))), 12)
    span = " to ".join(dict.fromkeys(f"{t:.4g}" for t in (min(times), max(times))))
    return [
        f"The detector looks saturated in {listed(dict.fromkeys(samples), 12)}: peaks have flat "
        f"tops at {f'{span} {data.time_unit}'.strip()}, in channel{'s' * (len(set(rows)) > 1)} "
        f"{channels}. A fit with no rank recovers and marks tops that are cut off at one value. "
        "Other areas will be too low; use --exclude-channels, or dilute the samples."
    ]


def _tall_channels(matrix: Array) -> Array:
    tops = np.fmax.reduce(matrix, axis=1)
    return np.flatnonzero((tops > 0) & (tops >= _TALL * np.fmax.reduce(tops)))


def _flat_top(trace: Array) -> int | None:
    """The middle scan of the tallest peak, if that is cut off."""
    apex = int(np.nanargmax(trace))
    trace = trace / np.nanmax(np.abs(trace))
    floors = np.nanmin(trace[: apex + 1]), np.nanmin(trace[apex:])
    height = trace[apex] - min(floors)
    if trace[apex] - max(floors) <= _TALL * height:  # a step or a constant, not a peak
        return None
    top, shoulder = (_around(trace >= trace[apex] - d * height, apex) for d in (_TOP, _SHOULDER))
    equal = len(_around(trace == trace[apex], apex))
    clipped = equal >= _EQUAL_SCANS and equal >= _CLIPPED * len(shoulder)
    flattened = len(top) >= _TOP_SCANS and len(top) >= _FLAT * len(shoulder)
    steps = np.abs(np.diff(trace))
    fine = height >= _LEVELS * steps[steps > 0].min(initial=height)
    return top[len(top) // 2] if fine and (clipped or flattened) else None


def _around(inside: Array, apex: int) -> range:
    """The unbroken stretch of scans that holds the apex."""
    outside = np.r_[-1, np.flatnonzero(~inside), len(inside)]
    after = np.searchsorted(outside, apex)
    return range(outside[after - 1] + 1, outside[after])
