"""Which bin each mass belongs to.

Fixed edges would split an ion whose jitter straddles one. So the masses of all runs are first
grouped into ions, at the valleys of their density, and each ion goes whole to the bin of its mean.
"""

import numpy as np

from rcp._typing import Array
from rcp.readers import limits

CELLS = 30  # to a bin, so that edges a third or a half below its label fall between cells
_JITTER = 3  # cells over which the density is smoothed; bridges masses stored to a tenth
_APART = 9 * _JITTER  # cells beyond which the smoothing joins nothing

_CH2, _H2 = 14.01565, 2.01565
_MASS_ERROR = 0.1  # of a unit-resolution analyser
_BELOW, _LEAST_BELOW = 1 / 3, 0.2  # how far below its label a unit bin starts
_TELLING = 450, 700  # m/z between which an alkane's defect is far from any whole number
_WHOLE = 0.02  # a mass this near a whole number may have been rounded, and shows no defect


def cell_numbers(masses: Array, width: float) -> Array:
    return np.floor(masses * (CELLS / width)).astype(np.int64)


def bin_numbers(masses: Array, weights: Array, width: float) -> tuple[Array, bool]:
    """Each mass's bin, n for the one labelled n × width, and whether alkanes set the labels."""
    ions = _ions(cell_numbers(masses, width), weights)
    totals = np.maximum(np.bincount(ions, weights), np.finfo(float).tiny)
    means = (np.bincount(ions, weights * masses) / totals)[ions]
    # A continuum has no valleys, and is cut at the plain edges.
    centres = np.where(np.abs(masses - means) <= width / 2, means, masses)
    if width != 1:
        return np.floor((centres + min(width / 2, _BELOW)) / width).astype(np.int64), False
    usual, alkane = nominal_masses(centres), np.floor(centres - _bin_start(centres))
    alkanes = _are_alkanes(centres, weights, usual != alkane)
    return (alkane if alkanes else usual).astype(np.int64), alkanes


def nominal_masses(masses: Array) -> Array:
    """The label of the unit bin of each mass, for ions that are not known to be alkanes'."""
    return np.floor(masses - np.minimum(_bin_start(masses), -_LEAST_BELOW))


def _bin_start(masses: Array) -> Array:
    """Heavier ions hold more hydrogen, so the bins' start rises to keep alkanes in."""
    return np.maximum(_alkane_defect(masses) + _MASS_ERROR - 1, -_BELOW)


def _ions(cells: Array, weights: Array) -> Array:
    """A number to each point, which those under one peak of the smoothed density share."""
    from scipy.ndimage import gaussian_filter1d

    occupied, index = np.unique(cells, return_inverse=True)
    places = np.r_[0, np.cumsum(np.minimum(np.diff(occupied), _APART))][index]
    limits.check_values(places.max(), "use a larger --bin-width")
    density = gaussian_filter1d(np.bincount(places, weights), _JITTER, mode="constant")
    valleys = (density[1:-1] < density[:-2]) & (density[1:-1] <= density[2:])
    return np.searchsorted(np.flatnonzero(valleys) + 1, places, side="right")


def _alkane_defect(masses: Array) -> Array:
    """By how much an alkane is heavier than its nominal mass, which no other compound exceeds."""
    return (masses - _H2) * (1 - 14 / _CH2) + (_H2 - 2)


def _are_alkanes(masses: Array, weights: Array, doubtful: Array) -> bool:
    """Whether the doubtful ions are alkanes', and not of the next mass with a small defect.

    Most must have an alkane's defect. So must any lighter ions, more than they have one beside it.
    """
    bare = masses - _alkane_defect(masses)
    error = np.abs(bare - np.rint(bare))
    fits = (error <= _MASS_ERROR) & (np.abs(masses - np.rint(masses)) > _WHOLE)
    beside = ~fits & (error <= 2 * _MASS_ERROR)
    telling = (masses > _TELLING[0]) & (masses < _TELLING[1])
    return bool(
        2 * weights[doubtful & fits].sum() > weights[doubtful].sum()
        and weights[telling & fits].sum() >= 2 * weights[telling & beside].sum()
    )
