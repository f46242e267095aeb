"""Profiles that are zero but for one stretch each, as a whole run's are."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcp._lazy import Lazy
from rcp._typing import Array


@dataclass(frozen=True, eq=False)
class Profiles(Sequence[Array]):
    """K matrices (J_k, R). Column r of matrix k is zero outside `starts`[k, r] to `stops`[k, r]."""

    lengths: Array  # (K,)
    starts: Array  # (K, R)
    stops: Array  # (K, R)
    values: Array  # the stretches end to end, sample by sample

    @cached_property
    def _ends(self) -> Array:
        return np.cumsum(self.stops - self.starts).reshape(self.starts.shape)

    def piece(self, k: int, r: int) -> tuple[slice, Array]:
        start, stop, end = self.starts[k, r], self.stops[k, r], self._ends[k, r]
        return slice(int(start), int(stop)), self.values[end - (stop - start) : end]

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, index: Any) -> Any:
        return Lazy(len(self), self._matrix)[index]

    def _matrix(self, k: int) -> Array:
        matrix = np.zeros((self.lengths[k], self.starts.shape[1]))
        for r in range(matrix.shape[1]):
            scans, values = self.piece(k, r)
            matrix[scans, r] = values
        return matrix


def piece(B: Sequence[Array], k: int, r: int) -> tuple[slice, Array]:
    """The scans of sample k in which any model's profile r may be other than 0, and its values."""
    if isinstance(B, Profiles):
        return B.piece(k, r)
    return slice(0, len(B[k])), B[k][:, r]


def signal_of(spectra: Array, B: Sequence[Array], k: int) -> Array:
    """(I, J_k): sample k's peaks, for `spectra` (I, R) that hold its amounts."""
    if not isinstance(B, Profiles):
        return spectra @ B[k].T
    signal = np.zeros((len(spectra), B.lengths[k]))
    shown = spectra != 0  # an isotope pattern has a few neighbouring channels
    firsts, stops = shown.argmax(axis=0), len(shown) - shown[::-1].argmax(axis=0)
    for r in np.flatnonzero(B.stops[k]).tolist():
        (scans, values), rows = B.piece(k, r), slice(firsts[r], stops[r])
        signal[rows, scans] += spectra[rows, r, None] * values
    return signal
