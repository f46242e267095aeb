"""A model's factors in other libraries' types. Each library is imported on first use."""

from typing import Any

import numpy as np

from rcp._errors import InputError, import_extra
from rcp._typing import Array

_ROUNDING = 1e-8  # differences this small, against profiles of height 1, are not structure
_FEASIBLE = 1e-4  # MatCoupLy meets the PARAFAC2 constraint only to this tolerance


def tensorly_tensor(A: Array, B: list[Array], C: Array) -> Any:
    """A CPTensor if all profiles are equal, or a Parafac2Tensor if their cross-products are."""
    import tensorly as tl

    weights = tl.tensor(np.ones(A.shape[1]))
    if all(b.shape == B[0].shape and np.abs(b - B[0]).max() <= _ROUNDING for b in B):
        return tl.cp_tensor.CPTensor((weights, [tl.tensor(f) for f in (A, B[0], C)]))

    _, values, right = np.linalg.svd(max(B, key=len), full_matrices=False)
    core = right.T * values @ right
    projections = [_nearest_orthonormal(b @ core) for b in B]
    if any(np.abs(p @ core - b).max() > _FEASIBLE for p, b in zip(projections, B, strict=True)):
        raise InputError(
            "TensorLy has no type for this model: its profiles are neither equal in all samples "
            "(CP) nor of equal cross-products (PARAFAC2). Use to_matcouply()"
        )
    factors = [tl.tensor(f) for f in (C, core, A)]
    return tl.parafac2_tensor.Parafac2Tensor(
        (weights, factors, [tl.tensor(p) for p in projections])
    )


def matcouply_factorisation(A: Array, B: list[Array], C: Array) -> Any:
    import tensorly as tl

    module = import_extra("matcouply.coupled_matrices", "matcouply", "to_matcouply()")
    factors = (tl.tensor(C), [tl.tensor(b) for b in B], tl.tensor(A))
    return module.CoupledMatrixFactorization((None, factors))


def _nearest_orthonormal(matrix: Array) -> Array:
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right
