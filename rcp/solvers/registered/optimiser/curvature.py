"""The Gauss–Newton equations, built from each scan's Gram matrix. The Jacobian is never formed.

Each slice has a few *own* unknowns: R amounts, then its baseline along each spectrum, then its
warps' parameters. The *common* unknowns are the template coefficients, then the rotations: shares
of one spectrum that pass into another. Baselines and spectra are solved for afresh at every point,
and stand here only to tell a step how they will follow it. For separable weights with no bound,
that is exact.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from rcp._typing import Array
from rcp.solvers.registered.problem.objective import Point, product
from rcp.warps import Splines

_ROTATIONS_PER_COMPONENT = 5  # those of the most overlapping pairs; the others hardly interact
_STIFFNESS = 10  # of a template's scale, over its own curvature


@dataclass(frozen=True, eq=False)
class Equations:
    """Half the Hessian in blocks, and the gradient."""

    own: Array  # (K, q, q)
    own_gradient: Array  # (K, q)
    cross: Array  # (K, q, N)
    common: Array  # (N, N)
    common_gradient: Array  # (N,)
    rotations: Array  # (K, R, z, J): AᵀW times the data's change under each


@cache
def tying(rank: int, terms: int, warps: int, p: int) -> Array:
    """(R (1 + d + p), q): from a slice's own unknowns to `Point.features`; `warps` is R, or 1."""
    linear = rank * (1 + terms)
    tie = np.zeros((rank, 1 + terms + p, linear + warps * p))
    for r in range(rank):
        tie[r, 0, r] = 1
        tie[r, 1 : 1 + terms, rank + r * terms :][:, :terms] = np.eye(terms)
        tie[r, 1 + terms :, linear + (r % warps) * p :][:, :p] = np.eye(p)
    return tie.reshape(-1, tie.shape[2])


def ties(point: Point) -> Array:
    state = point.state
    return tying(state.C.shape[1], point.objective.problem.baseline_terms, *state.params.shape[1:])


def own_equations(point: Point) -> tuple[Array, Array]:
    """Each slice's block and gradient."""
    return _own(point, _columns(point, None))[:2]


def equations(point: Point, bounded: bool = True) -> Equations:
    """Unless `bounded`, the rotations may also move a spectrum's zeros."""
    state, objective = point.state, point.objective
    K, R, f, J = point.features.shape
    if objective.template_precision is None:
        own, gradient = own_equations(point)
        none = np.zeros((K, R, 0, J))
        return Equations(own, gradient, own[:, :, :0], np.zeros((0, 0)), np.zeros(0), none)

    rotations, rotation_block = _rotations(point, bounded)
    felt, rotation_gradient = rotations, np.zeros(len(rotation_block))
    marginal = point.marginal
    if marginal.covariance is not None and marginal.step is not None:
        assert point.slack is not None
        followed = product(marginal.covariance, rotations)
        felt = followed / point.slack[:, :, None] ** 2
        rotation_block = rotation_block - (rotations @ followed.mT).sum(axis=(0, 1))
        rotation_gradient = -np.einsum("krzj,krj->z", rotations, marginal.step)
    columns = _columns(point, felt)
    own, own_gradient, own_rotation = _own(point, columns)

    C, coefs, scale = state.C, state.curves.coefs, 1 / objective.inflation
    n, z = coefs.size, len(rotation_block)
    products = point.sampling.transposed(columns.mT) * (scale * C[:, :, None, None])
    products = products.reshape(K, n, -1)
    cross = np.concatenate([(products[..., : R * f] @ ties(point)).mT, own_rotation], axis=2)
    sums = products[..., R * f :].sum(axis=0)

    blocks = point.sampling.gram(marginal.gram * (scale * C[:, :, None] * C[:, None])[..., None])
    diagonal = np.einsum("rmrn->rmn", blocks)
    diagonal += objective.template_precision
    if isinstance(state.curves, Splines):
        _fix_scales(diagonal, coefs)
    else:  # near a bound this term outweighs Gauss and Newton's, and steps would overshoot
        slopes = np.abs(sums[:, z]).reshape(R, -1)[:, :2]
        np.einsum("rmm->rm", diagonal)[:, :2] += slopes * state.curves.bends
    common = np.empty((n + z, n + z))
    common[:n, :n], common[n:, n:] = blocks.reshape(n, n), scale * rotation_block
    common[:n, n:], common[n:, :n] = sums[:, :z], sums[:, :z].T
    gradient = np.concatenate(
        [sums[:, z] + point.template_gradient.ravel(), scale * rotation_gradient]
    )
    return Equations(own, own_gradient, cross, common, gradient, rotations)


def _columns(point: Point, rotations: Array | None) -> Array:
    """(K, R, R f + z + 1, J): what each profile feels of the features, rotations and residual."""
    K, R, f, J = point.features.shape
    marginal = point.marginal
    out = np.empty((K, R, R * f + (0 if rotations is None else rotations.shape[2]) + 1, J))
    felt = out[:, :, : R * f].reshape(K, R, R, f, J)
    np.multiply(marginal.gram[:, :, :, None], point.features[:, None], out=felt)
    if rotations is not None:
        out[:, :, R * f : -1] = rotations
    out[:, :, -1] = marginal.gradient
    return out


def _own(point: Point, columns: Array) -> tuple[Array, Array, Array]:
    """Each slice's block, its gradient, and its coupling to the rotations."""
    K, R, f, _ = point.features.shape
    tie, m = ties(point), point.warp_gradient.shape[1]
    rows = (point.features @ columns.mT).reshape(K, R * f, -1)
    rows = (tie.T / point.objective.inflation) @ rows
    block, gradient = rows[..., : R * f] @ tie, rows[..., -1].copy()
    block[:, -m:, -m:] += point.objective.warp_precision
    gradient[:, -m:] += point.warp_gradient
    return block, gradient, rows[..., R * f : -1]


def rotation_directions(point: Point, bounded: bool = True) -> tuple[Array, Array]:
    """The spectrum (z,) that each rotation changes, and (I, z) the change that its bounds allow."""
    A, R = point.state.A, point.state.C.shape[1]
    into, source = _others(R if len(A) > 1 else 0)
    if len(into) > _ROTATIONS_PER_COMPONENT * R:
        gram = (point.profiles @ point.profiles.mT).sum(axis=0)
        norms = np.sqrt(np.diag(gram)) + 1e-100
        # Rounding must not choose between the two directions of a pair.
        overlap = np.abs(gram + gram.T)[into, source] / (norms[into] * norms[source])
        kept = np.argsort(-overlap, kind="stable")[: _ROTATIONS_PER_COMPONENT * R]
        into, source = into[kept], source[kept]
    bounded = bounded and "A" in point.objective.nonnegative
    return into, A[:, source] * (A[:, into] > 0) if bounded else A[:, source]


@cache
def _others(rank: int) -> tuple[Array, ...]:
    return np.nonzero(~np.eye(rank, dtype=bool))


def _rotations(point: Point, bounded: bool) -> tuple[Array, Array]:
    """The rotations' coupling (K, R, z, J) to the profiles, and (z, z) to each other."""
    weights, profiles = point.objective.weights, point.profiles
    into, change = rotation_directions(point, bounded)
    coupling = weights.by_scan(point.state.A, change) * profiles[:, None, into]
    normal = weights.by_channel(profiles)[:, into[:, None], into]
    return coupling, np.einsum("ia,iab,ib->ab", change, normal, change)


def _fix_scales(blocks: Array, coefs: Array) -> None:
    """Stiffen steps that only rescale a template, which the amounts can do alone."""
    stiffness = _STIFFNESS * np.vecdot((blocks @ coefs[:, :, None])[:, :, 0], coefs)
    blocks += coefs[:, :, None] * (stiffness[:, None] * coefs)[:, None]
