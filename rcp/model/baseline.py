"""The background, which is a polynomial in time for each channel and sample."""

import numpy as np

from rcp._typing import Array


def baseline_basis(times: Array, terms: int) -> Array:
    """(terms, J) Legendre polynomials over a sample's first to last time."""
    span = times[-1] - times[0] or 1  # a window of a whole run can lie past a sample's end
    x = 2 * (times - times[0]) / span - 1
    return np.polynomial.legendre.legvander(x, terms - 1).T


def background(coefs: Array, times: Array) -> Array:
    """(I, J) baseline of one sample from its (I, d) coefficients."""
    return coefs @ baseline_basis(times, coefs.shape[1])
