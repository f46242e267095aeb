"""PARAFAC2 by direct fitting (Kiers, ten Berge and Bro 1999), for complete data and free signs.

It takes the very steps of TensorLy's `parafac2`, with Bro's line search, but for all slices at
once. On slices of the paper's size, TensorLy spends most of its time between the steps.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dgesv

from rcp._typing import Array

# TensorLy's defaults.
_CP_SWEEPS = 5
_PLAIN_ITERATIONS = 6  # after these, every other iteration tries a jump
_PATIENCE = 4  # failed jumps in a row, after which they get shorter


def direct_fit(
    matrices: list[Array], factors: Sequence[Array], max_iter: int, tol: float
) -> tuple[list[Array], list[Array], list[float]]:
    """Improve `factors`, C (K, R), the core (R, R) and A (I, R), on K `matrices` (J_k, I).

    Returns them, the K projections (J_k, R), and the relative errors as TensorLy records them: an
    iteration that tries a jump adds none, and replaces the last if the jump is better.
    """
    X = np.zeros((len(matrices), max(map(len, matrices)), matrices[0].shape[1]))
    for padded, matrix in zip(X, matrices, strict=True):
        padded[: len(matrix)] = matrix
    total = float(np.vdot(X, X))
    errors: list[float] = []
    root, failures = 2, 0
    for n in range(max_iter):
        before = factors
        P = _projections(X, *factors)
        Y = P.mT @ X
        factors = _cp_sweeps(Y, *factors)
        if n < _PLAIN_ITERATIONS or n % 2:
            errors.append(_error(Y, total, *factors))
        else:
            far = [a + (b - a) * n ** (1 / root) for a, b in zip(before, factors, strict=True)]
            far_P = _projections(X, *far)
            if (error := _error(far_P.mT @ X, total, *far)) < errors[-1]:
                factors, P, errors[-1], failures = far, far_P, error, 0
            elif (failures := failures + 1) == _PATIENCE:
                root, failures = root + 1, 0
        if n and abs(errors[-2] - errors[-1]) < tol:
            break
    return list(factors), [p[: len(m)] for p, m in zip(P, matrices, strict=True)], errors


def _projections(X: Array, C: Array, core: Array, A: Array) -> Array:
    """(K, J, R) the orthonormal P_k that bring P_k core diag(C[k]) Aᵀ nearest to X_k."""
    U, _, Vh = np.linalg.svd((X @ A * C[:, None]) @ core.T, full_matrices=False)
    return U @ Vh


def _cp_sweeps(Y: Array, C: Array, core: Array, A: Array) -> list[Array]:
    """CP-ALS on the projected slices Y (K, R, I)."""
    rows = Y.reshape(-1, len(A))
    for _ in range(_CP_SWEEPS):
        YA, gram = (rows @ A).reshape(len(C), *core.shape), A.T @ A
        C = _solve(gram * (core.T @ core), np.vecdot(YA.mT, core.T))
        CtC = C.T @ C
        core = _solve(gram * CtC, np.einsum("ksr,kr->sr", YA, C))
        A = _solve(CtC * (core.T @ core), rows.T @ (C[:, None] * core).reshape(len(rows), -1))
    return [C, core, A]


def _solve(gram: Array, rhs: Array) -> Array:
    *_, solution, singular = dgesv(gram, rhs.T)  # NumPy's wrapper takes longer than the solve
    if singular:
        raise np.linalg.LinAlgError("Singular matrix")
    return solution.T


def _error(Y: Array, total: float, C: Array, core: Array, A: Array) -> float:
    fitted = np.sum((C.T @ C) * (core.T @ core) * (A.T @ A))
    left = total - 2 * np.vdot(Y @ A, C[:, None] * core) + fitted
    return float(np.sqrt(np.maximum(left, 0) / total))
