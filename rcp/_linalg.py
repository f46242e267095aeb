"""Small array helpers that several layers need."""

import numpy as np

from rcp._typing import Array

MAD = 1.48  # a Gaussian's standard deviation over its median absolute value


def unit_columns(matrix: Array) -> Array:
    """Each column divided by its ℓ2 norm. A zero column stays zero."""
    norms = np.linalg.norm(matrix, axis=0)
    return matrix / np.where(norms > 0, norms, 1)


def cosines(one: Array, other: Array) -> Array:
    """The cosine between each column of `one` and each column of `other`."""
    return unit_columns(one).T @ unit_columns(other)


def where_true(matrix: Array) -> tuple[Array, Array]:
    """As `np.nonzero`, which is several times slower on two axes."""
    return np.divmod(np.flatnonzero(matrix), max(matrix.shape[1], 1))
