"""The weighted cosine between spectra and a library of any size, at whole masses."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from rcp._typing import Array
from rcp.chemistry.msp import Spectrum
from rcp.readers.mass_spectra.nominal import nominal_masses

# A peak's weight is m/z × √intensity: heavy ions tell most, and small peaks count too.
MASS_POWER, INTENSITY_POWER = 1.0, 0.5
_BATCH = 2000  # library spectra that are held at once


@dataclass(frozen=True, eq=False)
class Match:
    record: int  # from 1
    spectrum: Spectrum
    measured: Array  # (M,) its intensities at the measured masses
    score: float
    reverse_score: float  # which ignores the peaks that the library's spectrum lacks
    least_score: float  # if there were no signal at its peaks above the measured masses


def search(
    masses: Array, queries: Array, library: Iterable[Spectrum], most: int
) -> list[list[Match]]:
    """For each of the (R, M) `queries`, the `most` best records that share a peak with it.

    Library peaks beyond the (M,) sorted whole `masses` are ignored. Of equal scores, the earlier
    record comes first.
    """
    weighted = _weighted(queries, masses)
    scores, records = np.zeros((len(queries), most)), np.zeros((len(queries), most), int)
    held: dict[int, Spectrum] = {}
    numbered = enumerate(library, 1)
    while batch := dict(islice(numbered, _BATCH)):
        new = weighted @ _weighted(_on_masses(list(batch.values()), masses), masses).T
        numbers = np.array(list(batch))
        for r in np.flatnonzero(new.max(axis=1) > scores[:, -1]):
            better = new[r] > scores[r, -1]
            both = np.r_[scores[r], new[r, better]]
            best = np.argsort(-both.round(12), kind="stable")[:most]
            scores[r], records[r] = both[best], np.r_[records[r], numbers[better]][best]
        held |= batch
        held = {number: held[number] for number in np.unique(records).tolist() if number}
    return [
        [_match(query, masses, number, held[number]) for number in own if number]
        for query, own in zip(weighted, records.tolist(), strict=True)
    ]


def _match(query: Array, masses: Array, record: int, spectrum: Spectrum) -> Match:
    (measured,) = _on_masses([spectrum], masses)
    score = float(query @ _weighted(measured, masses))
    reverse = score / float(np.linalg.norm(query[measured > 0]))
    squares = spectrum.intensities ** (2 * INTENSITY_POWER) * spectrum.mz ** (2 * MASS_POWER)
    seen = measured ** (2 * INTENSITY_POWER) @ masses ** (2 * MASS_POWER)
    least = score * np.sqrt(seen / (seen + squares[nominal_masses(spectrum.mz) > masses[-1]].sum()))
    return Match(record, spectrum, measured, min(score, 1.0), min(reverse, 1.0), float(least))


def _weighted(spectra: Array, masses: Array) -> Array:
    """Of unit length, so that a product is a cosine."""
    weights = spectra**INTENSITY_POWER * masses**MASS_POWER
    return weights / np.maximum(np.linalg.norm(weights, axis=-1, keepdims=True), 1e-300)


def _on_masses(spectra: list[Spectrum], masses: Array) -> Array:
    """(n, M) intensities, summed by whole mass."""
    rows = np.repeat(np.arange(len(spectra)), [len(spectrum.mz) for spectrum in spectra])
    mz = nominal_masses(np.concatenate([spectrum.mz for spectrum in spectra]))
    intensities = np.concatenate([spectrum.intensities for spectrum in spectra])
    columns = np.minimum(np.searchsorted(masses, mz), len(masses) - 1)
    intensities[masses[columns] != mz] = 0
    sums = np.bincount(rows * len(masses) + columns, intensities, len(spectra) * len(masses))
    return sums.reshape(len(spectra), len(masses))
