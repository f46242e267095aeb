"""Peaks and compounds as matching sees them, and how alike two of them are."""

from dataclasses import dataclass

import numpy as np

from rcp._typing import Array
from rcp.runs._records import Records


@dataclass(frozen=True, eq=False)
class Marks(Records):
    times: Array  # in usual widths
    widths: Array  # likewise
    sizes: Array  # heights, along the spectra
    weights: Array  # from 0 to 1
    spectra: Array  # (n, I) of unit norm


def pairs(own: Marks, other: Marks, reach: Array | float) -> tuple[Array, Array, Array]:
    """The indices of each pair that lies within `reach`, and the cosine of its spectra."""
    order = np.argsort(other.times, kind="stable")
    low, high = np.searchsorted(other.times[order], [own.times - reach, own.times + reach])
    first = np.repeat(np.arange(len(low)), high - low)
    second = order[np.arange(len(first)) + np.repeat(high - np.cumsum(high - low), high - low)]
    ranked, cosines = other.spectra[order], [np.zeros(0, np.float32)]
    cosines += [ranked[a:b] @ x for a, b, x in zip(low, high, own.spectra, strict=True)]
    return first, second, np.concatenate(cosines)


def same_size(own: Array, other: Array | float) -> Array:
    """From 1 down. With few channels, a peak's size is most of what tells it from another."""
    return 1 / (1 + np.log(own / other) ** 2 / 8)
