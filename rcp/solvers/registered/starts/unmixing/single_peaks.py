"""Starts that combine the data's R leading directions so that each combination is a single peak.

Those directions hold a trace however much a major peak changes its shape, since that stays along
the major's own spectrum. What is left to find is an R × R matrix T, by minimising

    Σ_r log ‖what one peak to a sample leaves of row r of T X‖ − log |det T|

Each row is measured against its own misfit, so size does not count, and the determinant keeps two
rows from sharing a peak.
"""

import numpy as np

from rcp._linalg import cosines
from rcp._typing import Array
from rcp.solvers.registered.problem.data import Problem
from rcp.solvers.registered.starts.like_spectra import ALIKE
from rcp.solvers.registered.starts.matched_filter import NARROWEST

_WIDTHS = (0.7, 1, 1.4, 2)  # of the Gaussians tried, over the clearest peaks' σ
_PLACES_PER_SIGMA = 3
_SWEEPS, _SETTLED = 20, 1e-3  # over the rows, and a change in the cost that ends them


class Unmixing:
    """`problem` is a sketch's, and `sigma` the peaks' as a share of the window."""

    def __init__(self, problem: Problem, rank: int, sigma: float) -> None:
        scores = problem.detrended(problem.data[:, :rank]) * problem.observed[:, None]
        scatter = (scores @ scores.mT).sum(axis=0)
        self.problem = problem
        self.root = np.linalg.cholesky(scatter + 1e-14 * np.trace(scatter) * np.eye(rank))
        self.scores = np.linalg.solve(self.root, scores)

        time = problem.time[0]
        sigma = max(sigma, NARROWEST * (time[1] - time[0]))
        places = np.arange(time[0], time[-1], sigma / _PLACES_PER_SIGMA)
        z = np.concatenate([(time - places[:, None]) / (sigma * width) for width in _WIDTHS])
        peaks = np.exp(-0.5 * np.minimum(z * z, 100))
        # With its slope, a Gaussian also reaches the places between those tried.
        self.shapes = np.stack([peaks, peaks * z], axis=1)
        self.matches = self.scores @ (peaks / np.linalg.norm(peaks, axis=1, keepdims=True)).T

    def spectra(self, tries: int, rng: np.random.Generator) -> list[Array]:
        """The different (R, R) spectra, on the sketch's axes, that `tries` starts lead to."""
        R = len(self.root)
        found: list[Array] = []
        for n in range(tries):
            T = self._descended(np.linalg.qr(rng.normal(size=(R, R)))[0] if n else np.eye(R))
            if all(cosines(T.T, other.T).max(axis=1).min() < ALIKE for other in found):
                found.append(T)
        return [self.root @ np.linalg.inv(T) for T in found]

    def _descended(self, T: Array) -> Array:
        """Each row in turn has a closed form, once its peaks are placed."""
        cost = np.inf
        for _ in range(_SWEEPS):
            for r in range(len(T)):
                left = self._left(self._upright(T[r]))
                row = np.linalg.solve(left, np.linalg.inv(T)[:, r])
                T[r] = self._upright(row / np.sqrt(row @ left @ row))
            before, cost = cost, -np.linalg.slogdet(T)[1]
            if abs(before - cost) < _SETTLED:
                break
        return T

    def _upright(self, row: Array) -> Array:
        match = row @ self.matches
        return row if np.sum(match.max(axis=1) ** 2 - match.min(axis=1) ** 2) >= 0 else -row

    def _left(self, row: Array) -> Array:
        """(R, R): the scatter of the scores without the highest peak that `row` has in a sample."""
        shapes = self.shapes[(row @ self.matches).argmax(axis=1)]
        shapes = self.problem.detrended(shapes) * self.problem.observed[:, None]
        taken = self.scores @ np.linalg.qr(shapes.mT)[0]
        return (1 + 1e-9) * np.eye(len(row)) - (taken @ taken.mT).sum(axis=0)
