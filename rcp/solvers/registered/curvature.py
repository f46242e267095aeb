"""The Gauss–Newton equations, built from small Gram matrices. The Jacobian is never formed.

Each slice has a few *own* unknowns: R amounts, then its warps' parameters. The *common* unknowns
are the template coefficients, then a few directions in which A may move.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from rcp._typing import Array
from rcp.solvers.registered.objective import Point


@dataclass(frozen=True, eq=False)
class Equations:
    """Half the Hessian in blocks, and half the downhill gradient."""

    own: Array  # (K, q, q)
    own_pull: Array  # (K, q)
    cross: Array  # (K, q, N)
    common: Array  # (N, N)
    common_pull: Array  # (N,)
    directions: Array  # (z, I, R)


@cache
def tying(rank: int, warps: int, p: int) -> Array:
    """((1 + p) R, q): from a slice's own unknowns to `Point.features`; `warps` is R, or 1."""
    tie = np.zeros((1 + p, rank, rank + warps * p))
    for r in range(rank):
        tie[0, r, r] = 1
        tie[1:, r, rank + (r % warps) * p :][:, :p] = np.eye(p)
    return tie.reshape((1 + p) * rank, -1)


def own_equations(point: Point) -> tuple[Array, Array, Array]:
    """Each slice's block and pull, and the Gram matrix (K, 1 + p, R, 1 + p, R) of its features."""
    problem = point.objective.problem
    K, f, R, J = point.features.shape
    flat = point.features.reshape(K, f * R, J)
    weighted = flat if problem.mask is None else flat * problem.weight[:, None]
    products = weighted @ flat.mT
    if problem.basis is not None:
        shares = weighted @ problem.orthonormal_basis.mT
        products -= shares @ shares.mT
    products = products.reshape(K, f, R, f, R)

    tie = tying(R, *point.state.params.shape[1:])
    block = tie.T @ (products * point.gram[:, None, :, None]).reshape(K, f * R, f * R) @ tie
    block[:, R:, R:] += point.objective.warp_precision
    pull = np.vecdot(point.features, point.pull[:, None]).reshape(K, f * R) @ tie
    pull[:, R:] += point.warp_pull
    return block, pull, products


def equations(point: Point) -> Equations:
    own, own_pull, products = own_equations(point)
    state, precision = point.state, point.objective.template_precision
    K, f, R, _ = point.features.shape
    if precision is None:
        empty = np.zeros((0, *state.A.shape))
        return Equations(own, own_pull, own[:, :, :0], np.zeros((0, 0)), np.zeros(0), empty)

    C, size = state.C, state.curves.coefs.shape[1]
    n = R * size
    by_template, template_block, pull = _template_products(point)
    for r in range(R):
        template_block[r, :, r] += precision[r]
    profile_gram = products[:, 0, :, 0] * C[:, :, None] * C[:, None]
    directions = _directions(point, profile_gram)
    z = len(directions)
    N = n + z

    # overlap[k, z, r, s] = c_kr × (column r of direction z)ᵀ W_k a_s
    columns = directions.transpose(1, 0, 2).reshape(len(state.A), z * R)
    weighted = point.objective.metric.apply(columns)
    overlap = (weighted.mT @ state.A).reshape(K, z, R, R) * C[:, None, :, None]

    cross = np.empty((K, f, R, N))
    cross[..., :n] = (by_template * point.gram[:, None, :, :, None]).reshape(K, f, R, n)
    cross[..., n:] = (
        products[:, 0].transpose(0, 3, 2, 1) @ overlap.transpose(0, 3, 2, 1)
    ).swapaxes(1, 2)

    common = np.empty((N, N))
    common[:n, :n] = template_block.reshape(n, n)
    mixed = by_template[:, 0].transpose(2, 3, 0, 1).reshape(R, size, K * R)
    common[:n, n:] = (mixed @ overlap.transpose(3, 0, 2, 1).reshape(R, K * R, z)).reshape(n, z)
    common[n:, :n] = common[:n, n:].T
    moved = weighted.reshape(K, -1, R) @ profile_gram
    common[n:, n:] = np.einsum("air,ibr->ab", directions, moved.sum(axis=0).reshape(-1, z, R))

    common_pull = np.concatenate(
        [
            (pull + point.template_pull).ravel(),
            directions.reshape(z, -1) @ point.spectra_pull.ravel(),
        ]
    )
    _fix_scales(common, state.curves.coefs, (directions * state.A).sum(axis=1))
    tie = tying(R, *state.params.shape[1:])
    cross = tie.T @ cross.reshape(K, f * R, N)
    return Equations(own, own_pull, cross, common, common_pull, directions)


def _template_products(point: Point) -> tuple[Array, Array, Array]:
    """Derivatives by the template coefficients, times: the features (K, 1 + p, R, R, n), each other
    (R, n, R, n), and the residual (R, n)."""
    problem, C = point.objective.problem, point.state.C
    K, f, R, J = point.features.shape
    F, d = f * R, problem.baseline_terms
    columns = np.empty((K, R, J, F + d + 1))
    features = problem.detrended(point.features.reshape(K, F, J)) * problem.weight[:, None]
    columns[..., :F] = features.mT[:, None]
    if d:
        columns[..., F:-1] = (problem.orthonormal_basis * problem.weight[:, None]).mT[:, None]
    columns[..., -1] = point.pull
    products = point.sampling.transposed(columns)
    products *= C[:, :, None, None]

    square = point.sampling.gram(point.gram * C[:, :, None] * C[:, None], problem.weight)
    if d:
        shares = products[..., F:-1].transpose(1, 2, 0, 3)  # (R, n, K, d)
        for r in range(R):
            others = (shares * point.gram[:, r].T[:, None, :, None]).reshape(-1, K * d)
            square[r] -= (shares[r].reshape(-1, K * d) @ others.T).reshape(square[r].shape)
    by_feature = products[..., :F].transpose(0, 3, 1, 2).reshape(K, f, R, R, -1)
    return by_feature, square, products[..., -1].sum(axis=0)


def _directions(point: Point, profile_gram: Array) -> Array:
    """(z, I, R): at most R² + 1 orthonormal directions that hold A's Gauss–Newton step.

    A's rows share one R × R block S, and meet the other unknowns only through A itself. So row i
    moves by S⁻¹(pull_i + T a_i) for some R × R matrix T, with S cut down to the row's free entries.
    """
    A, pull = point.state.A, point.spectra_pull
    I, R = A.shape
    free = (A > 0) | (pull > 0) if "A" in point.objective.nonnegative else np.ones(A.shape, bool)
    if I <= R + 2:
        return np.eye(I * R).reshape(-1, I, R) * free
    S = (profile_gram / point.objective.metric.variance[:, None, None]).sum(axis=0)
    both = free[:, :, None] & free[:, None]
    inverse = np.linalg.inv(S * both + np.eye(R) * (1e-10 * np.trace(S) + 1e-100)) * both
    spanning = np.concatenate(
        [
            (inverse[..., None] * A[:, None, None]).reshape(I * R, R * R),
            (inverse @ pull[..., None]).reshape(I * R, 1),
        ],
        axis=1,
    )
    spanning /= np.maximum(np.abs(spanning).max(axis=0), 1e-300)
    left, values, _ = np.linalg.svd(spanning, full_matrices=False)
    return left.T[values >= 1e-10 * values[0]].reshape(-1, I, R) * free


def _fix_scales(common: Array, coefs: Array, growth: Array) -> None:
    """Stiffen steps that only rescale a template or a spectrum, which the amounts can do alone."""
    size, n = coefs.shape[1], coefs.size
    blocks = np.einsum("rmrn->rmn", common[:n, :n].reshape(-1, size, len(coefs), size))
    stiffness = 10 * np.vecdot((blocks @ coefs[:, :, None])[:, :, 0], coefs)
    blocks += coefs[:, :, None] * (stiffness[:, None] * coefs)[:, None]
    common[n:, n:] += growth @ growth.T * np.trace(common[n:, n:])
