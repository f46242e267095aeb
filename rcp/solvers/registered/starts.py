"""First guesses, from the geometry of the scans: the purest ones are the spectra."""

import numpy as np

from rcp._typing import Array
from rcp.solvers.registered.alignment import Grid, align
from rcp.solvers.registered.objective import Point, State
from rcp.solvers.registered.optimiser import damped


def purest(data: Array, variance: Array, rank: int, rng: np.random.Generator | None) -> Array:
    """(L, R) scans that span the largest volume. With `rng`, of a random part of the scans."""
    smooth = (data[..., :-2] + data[..., 1:-1] + data[..., 2:]) / np.sqrt(3 * variance)[
        :, None, None
    ]
    scans = np.concatenate(smooth, axis=1)
    energy = (scans * scans).sum(axis=0)
    faint = 0.01 if rng is None else 10 ** rng.uniform(-3.5, -0.5)
    # Direction counts and size does not, except for scans so faint that noise turns them.
    scans = scans / np.sqrt(energy + max(faint * energy.max(), 100))
    if rng is not None:
        scans = scans[:, rng.permutation(len(energy))[: max(len(energy) // 3, rank)]]

    signal = scans[:rank]
    picks: list[int] = []
    left = signal.copy()
    for _ in range(rank):
        norms = (left * left).sum(axis=0)
        picks.append(int(norms.argmax()))
        pick = left[:, picks[-1]]
        left = left - np.outer(pick, pick @ left / (norms.max() + 1e-100))
    for _ in range(2 * rank):
        shares = np.abs(np.linalg.pinv(signal[:, picks]) @ signal)
        r, best = np.unravel_index(shares.argmax(), shares.shape)
        if shares[r, best] < 1.01:
            break
        picks[r] = int(best)
    return scans[:, picks]


def from_spectra(grid: Grid, A: Array, variance: Array, warps: int, nonnegative: str) -> State:
    """Unmix the sketch with spectra `A`, and align each component's profiles."""
    data = grid.problem.data
    A = A / np.maximum(np.linalg.norm(A, axis=0), 1e-100)
    ridge = float(np.mean(variance) / (np.mean(data**2) * data.shape[1] + 1e-100)) + 1e-6
    unmix = np.linalg.solve(A.T @ A + ridge * np.eye(A.shape[1]), A.T)
    weights = 1 / (variance[:, None] * (unmix * unmix).sum(axis=1) + 1e-100)
    C, params, curves = align(grid, unmix @ data, weights, warps, nonnegative)
    return State(A, C, params, curves, grid.family).normalised()


def reseeded(grid: Grid, point: Point, rng: np.random.Generator) -> State:
    """A start from `point`'s spectra, with a dispensable one replaced by what the fit misses most."""
    state, objective = point.state, point.objective
    error = grid.problem.residual(state.A, point.profiles)[0]
    overlap = (point.gram * (point.profiles @ point.profiles.mT)).sum(axis=0)
    # What would be lost if a component went and the others were rescaled to stand in for it.
    worth = 1 / np.diag(np.linalg.inv(damped(overlap, 1e-9)))
    dropped = np.argmin(np.log(np.abs(worth)) + rng.normal(size=len(worth)))
    missed = (error**2).sum(axis=1) / objective.metric.variance[:, None] + 1e-100
    k, j = np.unravel_index(
        np.argmax(np.log(missed) + 0.5 * rng.gumbel(size=missed.shape)), missed.shape
    )
    A = state.A.copy()
    A[:, dropped] = grid.problem.data[k, :, j]
    return from_spectra(
        grid, A, objective.metric.variance, state.params.shape[1], objective.nonnegative
    )
