"""How far an estimate is from the truth, and how near one could hope to come."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.optimize import linear_sum_assignment
from scipy.sparse.linalg import spsolve

from rcp._linalg import unit_columns
from rcp._typing import Array
from rcp.simulation.generator import Truth


def eps_b(true_B: Array | Sequence[Array], B: Array | Sequence[Array]) -> float:
    """Equation 12: the error on K profile matrices (J_k, R), whose columns get unit norm.

    Each slice has its own best permutation and signs. Where the ranks differ, a true column left
    without a partner is compared with zero, and a surplus estimated column is ignored.
    """
    error = total = 0.0
    for true, estimate in zip(true_B, B, strict=True):
        true, estimate = unit_columns(true), unit_columns(estimate)
        estimate = np.pad(estimate, [(0, 0), (0, max(true.shape[1] - estimate.shape[1], 0))])
        signs = np.where(true.T @ estimate < 0, -1, 1)
        distances = np.sum((true[:, :, None] - signs * estimate[:, None, :]) ** 2, axis=0)
        error += distances[linear_sum_assignment(distances)].sum()
        total += np.sum(true**2)
    return float(error / total) if total else float(error)


def factor_error(true: Array, estimate: Array) -> float:
    """The measure of `eps_b` on one matrix: A, or the `amplitudes` that stand for C."""
    return eps_b([true], [estimate])


def amplitudes(B: Array | Sequence[Array], C: Array) -> Array:
    """(K, R) |c_kr| ‖b_kr‖. Unlike C, it does not depend on how a solver scales each B_k."""
    return np.abs(C) * [np.linalg.norm(b, axis=0) for b in B]


def oracle(truth: Truth) -> Array:
    """(K, J, R) profiles from least-squares templates, given the true A, C and warps."""
    K, J, R = truth.B.shape
    P = sparse.block_diag([_interpolation(truth.warps[:, :, r]) for r in range(R)], format="csr")
    weights = np.einsum("ir,is,kr,ks->rsk", truth.A, truth.A, truth.C, truth.C).repeat(J, axis=2)
    gram = sparse.block_array([[sparse.diags_array(w) for w in row] for row in weights])
    normal = P.T @ gram @ P
    # The ridge settles the template values that no warped scan reaches.
    normal += 1e-12 * normal.diagonal().max() * sparse.eye_array(R * J)
    projected = np.einsum("ijk,ir,kr->rkj", truth.data, truth.A, truth.C, optimize=True)
    templates = spsolve(normal.tocsc(), P.T @ projected.ravel())
    return (P @ templates).reshape(R, K, J).transpose(1, 2, 0)


def _interpolation(warps: Array) -> sparse.csr_array:
    """(KJ, J) linear interpolation to `warps` (K, J) from J even points over their range."""
    grid = np.linspace(warps.min(), warps.max(), warps.shape[1])
    return BSpline.design_matrix(warps.ravel(), np.r_[grid[0], grid, grid[-1]], 1)
