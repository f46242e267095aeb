"""Peaks and compounds as matching sees them, and how alike two of them are."""

from dataclasses import dataclass

import numpy as np

from rcp._typing import Array
from rcp.runs._records import Records


@dataclass(frozen=True, eq=False)
class Marks(Records):
    times: Array  # in usual widths
    widths: Array  # likewise
    skews: Array  # likewise: from the apex to where it would be, were its lean due to overload
    sizes: Array  # heights, along the spectra
    weights: Array  # from 0 to 1
    spectra: Array  # (n, I) of unit norm


def pairs(
    own: Marks, other: Marks, reach: Array | float, least: float
) -> tuple[Array, Array, Array]:
    """The indices of each pair within `reach` with a cosine over `least`; and that cosine."""
    order = np.argsort(other.times, kind="stable")
    low, high = np.searchsorted(other.times[order], [own.times - reach, own.times + reach])
    by_channel, each = other.spectra.T[:, order].copy(), [np.zeros(0, np.float32)]
    for a, b, x in zip(low.tolist(), high.tolist(), own.spectra, strict=True):
        (shown,) = x.nonzero()
        each.append(x[shown] @ by_channel[shown, a:b])
    cosines, stops = np.concatenate(each), np.cumsum(high - low)
    alike = np.flatnonzero(cosines > least)
    first = np.searchsorted(stops, alike, side="right")
    return first, order[alike + (high - stops)[first]], cosines[alike]


def same_size(own: Array, other: Array) -> Array:
    """From 1 down. With few channels, a peak's size is most of what tells it from another."""
    return 1 / (1 + np.log(own / other) ** 2 / 8)
