"""First guesses. They are of different kinds, so that they fail on different data."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from rcp._linalg import unit_columns
from rcp._typing import Array
from rcp.solvers.registered.optimiser.alignment import Grid, align
from rcp.solvers.registered.optimiser.descent import damped
from rcp.solvers.registered.problem.objective import Point, State
from rcp.solvers.registered.starts.like_spectra import peak_extent

_CLEAR_SCAN = 10  # times the energy of what disturbs it, at which a scan's direction is trusted


@dataclass(frozen=True, eq=False)
class Guesses:
    grid: Grid
    noise: Array  # (K,) variances in the sketch
    rank: int
    warps: int
    nonnegative: str

    def purest(self, rng: np.random.Generator | None) -> State:
        """Take the purest scans as spectra; with `rng`, the purest of a random third."""
        smooth = (
            uniform_filter1d(self.grid.problem.data, 3) / np.sqrt(self.noise / 3)[:, None, None]
        )
        scans = np.concatenate(smooth, axis=1)
        energy = (scans * scans).sum(axis=0)
        # Direction counts and size does not, except for scans so faint that noise or misfit turns
        # them. The directions beyond the rank show how large those are.
        stray = (scans[self.rank :] ** 2).sum(axis=0).max()
        faint = (
            _CLEAR_SCAN * max(stray, _CLEAR_SCAN) * (1 if rng is None else 10 ** rng.uniform(-1, 2))
        )
        scans = scans / np.sqrt(energy + faint)
        if rng is not None:
            scans = scans[:, rng.permutation(len(energy))[: len(energy) // 3 + 1]]
        return self._unmixed(scans[:, _largest_volume(scans[: self.rank], self.rank)])

    def peak_by_peak(self, rng: np.random.Generator | None) -> State:
        """Take out the largest peak, and again. This parts compounds whose spectra are alike."""
        left = self.grid.problem.data.copy()
        weights = 1 / self.noise[:, None]
        K, L, J = left.shape
        A, profiles = np.empty((L, self.rank)), np.empty((K, self.rank, J))
        for r in range(self.rank):
            smooth = uniform_filter1d(left, 3)
            k, j = _strongest(smooth, weights, rng)
            A[:, r] = smooth[k, :, j] / (np.linalg.norm(smooth[k, :, j]) + 1e-100)
            reach = 1.0 if rng is None else rng.uniform(0.3, 2)
            targets = (A[:, r] @ left)[:, None]
            reference = targets[k, 0] * peak_extent(A[:, r] @ smooth[k], j)
            C, params, curves = align(
                self.grid, targets, weights, 1, self.nonnegative, reference, reach
            )
            gamma = self.grid.family(params, self.grid.problem.time[:, None])
            profiles[:, r] = (curves(gamma) * C[:, :, None])[:, 0]
            left -= A[:, r, None] * profiles[:, None, r]
        return self._aligned(A, profiles, weights * np.ones(self.rank))

    def reseeded(self, point: Point, rng: np.random.Generator) -> State:
        """`point`'s spectra, with a dispensable one replaced by what the fit misses most."""
        problem = self.grid.problem
        overlap = np.einsum(
            "krj,krsj,ksj->rs", point.profiles, point.projection.gram, point.profiles
        )
        # What would be lost if a component went and the others were rescaled to stand in for it.
        worth = 1 / np.abs(np.diag(np.linalg.inv(damped(overlap, 1e-9))))
        k, j = _strongest(point.fitted()[1], 1 / self.noise[:, None], rng)
        A = point.state.A.copy()
        A[:, np.argmin(np.log(worth) + rng.normal(size=self.rank))] = problem.data[k, :, j]
        return self._unmixed(A)

    def converted(self, point: Point) -> State:
        """A fit in another family, as near as this one can come to it."""
        state, family = point.state, self.grid.family
        if state.family.pinned != family.pinned or len(state.family.scale) > 1:
            return self._aligned(state.A, point.profiles, point.precision.max(axis=2))
        params = np.zeros((*state.params.shape[:2], len(family.scale)))
        params[..., 0] = state.params[..., 0] * family.scale[0] / state.family.scale[0]
        return replace(state, params=params, family=family)

    def _unmixed(self, A: Array) -> State:
        A, data = unit_columns(A), self.grid.problem.data
        ridge = np.mean(self.noise) / (np.mean(data**2) * data.shape[1] + 1e-100) + 1e-6
        unmix = np.linalg.solve(A.T @ A + ridge * np.eye(A.shape[1]), A.T)
        variances = self.noise[:, None] * (unmix * unmix).sum(axis=1)
        return self._aligned(A, unmix @ data, 1 / (variances + 1e-100))

    def _aligned(self, A: Array, profiles: Array, weights: Array) -> State:
        C, params, curves = align(self.grid, profiles, weights, self.warps, self.nonnegative)
        return State(A, C, params, curves, self.grid.family).normalised()


def _largest_volume(columns: Array, count: int) -> list[int]:
    """Columns chosen by successive projection, then exchanged while their volume grows."""
    picks: list[int] = []
    left = columns
    for _ in range(count):
        norms = (left * left).sum(axis=0)
        picks.append(int(norms.argmax()))
        pick = left[:, picks[-1]]
        left = left - np.outer(pick, pick @ left / (norms.max() + 1e-100))
    for _ in range(2 * count):
        shares = np.abs(np.linalg.pinv(columns[:, picks]) @ columns)
        r, best = np.unravel_index(shares.argmax(), shares.shape)
        if shares[r, best] < 1.01:
            break
        picks[r] = int(best)
    return picks


def _strongest(data: Array, weights: Array, rng: np.random.Generator | None) -> tuple[int, int]:
    """The slice and scan with the most energy; with `rng`, one of the strong ones."""
    energy = (data * data).sum(axis=1) * weights
    if rng is not None:
        energy = energy * np.exp(rng.normal(size=(len(energy), 1)))
    k, j = np.unravel_index(energy.argmax(), energy.shape)
    return int(k), int(j)
