"""Mass spectra for simulated compounds: a library's, or made up."""

import os
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rcp._errors import InputError
from rcp._typing import Array
from rcp.chemistry.msp import read_msp

MASSES = np.arange(50, 401)  # the m/z that the simulated instrument scans


def read_library(path: str | os.PathLike[str]) -> Array:
    """(I, n) spectra at the nominal masses 50 to 400, each summing to 1.

    The file is an `.msp`, or an `.npz` with `mz` (m,) and `spectra` (n, m). A spectrum with no ion
    in that range is left out.
    """
    path = Path(path)
    if path.suffix.lower() == ".npz":
        records = _read_npz(path)
    elif path.suffix.lower() == ".msp":
        records = ((record.mz, record.intensities) for record in read_msp(path))
    else:
        raise InputError(f"{path}: a library must be an .msp or an .npz file")
    edges = np.r_[MASSES, MASSES[-1] + 1] - 0.35  # ions rich in hydrogen lie above their mass
    binned = (np.histogram(mz, edges, weights=heights)[0] for mz, heights in records)
    spectra = [spectrum / spectrum.sum() for spectrum in binned if spectrum.any()]
    if not spectra:
        raise InputError(f"{path}: no spectrum has an ion from m/z {MASSES[0]} to {MASSES[-1]}")
    return np.array(spectra).T


def draw_spectra(rng: np.random.Generator, count: int, library: Array | None) -> Array:
    """(I, count) different spectra of `library` (I, n), or made-up ones. Each sums to 1."""
    if library is None:
        spectra = np.column_stack([_made_up(rng) for _ in range(count)])
    elif count > library.shape[1]:
        raise InputError(
            f"the library has {library.shape[1]} spectra, too few for {count} compounds"
        )
    else:
        spectra = library[:, rng.choice(library.shape[1], count, replace=False)].astype(float)
    return spectra / spectra.sum(axis=0)


def _made_up(rng: np.random.Generator) -> Array:
    """A spectrum as electron ionisation gives: a molecular ion, and mostly light fragments."""
    molecular = rng.integers(70, len(MASSES) - 1)
    fragments = 2 + (molecular - 2) * rng.uniform(size=rng.integers(8, 30)) ** 2
    ions = np.r_[fragments.astype(int), molecular]
    # Beside each ion stand the losses of two and one hydrogens, and its carbon-13 isotope.
    clusters = rng.uniform([0, 0, 1, 0.05], [0.3, 0.15, 1, 0.2], (len(ions), 4))
    heights = rng.lognormal(sigma=1.2, size=(len(ions), 1)) * clusters
    return np.bincount((ions[:, None] + [-2, -1, 0, 1]).ravel(), heights.ravel(), len(MASSES))


def _read_npz(path: Path) -> Iterator[tuple[Array, Array]]:
    try:
        with np.load(path) as file:
            mz, spectra = file["mz"].astype(float), file["spectra"].astype(float)
    except (KeyError, ValueError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path}: a library needs the numeric arrays 'mz' and 'spectra'") from None
    if mz.ndim != 1 or spectra.shape[1:] != mz.shape:
        raise InputError(
            f"{path}: 'spectra' must have a row to a spectrum and a column to each of 'mz', "
            f"but their shapes are {spectra.shape} and {mz.shape}"
        )
    if not (np.isfinite(spectra) & (spectra >= 0)).all():
        raise InputError(f"{path}: 'spectra' holds a value that is negative or not finite")
    return ((mz, spectrum) for spectrum in spectra)
