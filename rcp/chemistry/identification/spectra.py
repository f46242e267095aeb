"""A model's components as mass spectra."""

import numpy as np

from rcp._typing import Array
from rcp.chemistry.peaks import learnt
from rcp.model import Model
from rcp.model.apexes import SIGNIFICANT
from rcp.model.profiles import piece
from rcp.readers.mass_spectra.nominal import nominal_masses

BASE_PEAK = 999  # as in NIST's libraries
_LEAST = 0.5  # what rounds to nothing on that scale


def mass_spectra(model: Model) -> Array:
    """(I, R) intensities, with noise set to 0.

    A search weighs small peaks up, so that hundreds of channels of noise would outweigh the ions.
    """
    clear = SIGNIFICANT * _errors(model) < model.A
    clear |= model.A.max(axis=0) == model.A
    spectra = np.where(clear & learnt(model), np.maximum(model.A, 0), 0)
    spectra *= BASE_PEAK / np.maximum(spectra.max(axis=0), 1e-300)
    return np.where(spectra < _LEAST, 0, spectra.round(2))


def nominal_spectra(model: Model) -> tuple[Array, Array]:
    """The (M,) whole masses that were measured, in order, and the (R, M) spectra on them."""
    own = nominal_masses(model.channels.astype(float))
    masses = np.union1d(own, model._annotations.scanned_masses)
    rows = np.searchsorted(masses, own)
    spectra = np.zeros((len(masses), model.A.shape[1]))
    np.add.at(spectra, rows, mass_spectra(model))
    return masses, spectra.T


def _errors(model: Model) -> Array:
    """(I, R) standard errors that the spectra would have in channels of noise alone."""
    energy = np.zeros(model.C.shape)
    for k, r in np.ndindex(*energy.shape):
        energy[k, r] = model.C[k, r] ** 2 * np.sum(piece(model.B, k, r)[1] ** 2)
    if model.noise:
        variance = model.noise.floor**2
    else:
        variance = np.tile(model._residuals.by_sample / model._residuals.count, (len(model.A), 1))
    return 1 / np.sqrt(1 / np.maximum(variance, 1e-100) @ energy + 1e-300)
