"""Shift-PARAFAC (Mørup et al. 2008): one template per component, shifted in each slice.

Templates are cubic B-splines with a knot at every scan, and reach half a window past each end. A
shift of any size is then a four-tap filter, and nothing wraps around.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy import fft

from rcp._dataset import Dataset, time_span
from rcp._typing import Array
from rcp.solvers import cp
from rcp.solvers.alternating import Factors, best_of, descend
from rcp.solvers.contract import Solution
from rcp.solvers.grid import Grid
from rcp.warps import Registration, Shift, Splines

# Longer CP fits spend components on the shifts, and give every start the same wrong shapes.
_CP_ITERATIONS = 3
_UNMIX_EVERY = 5
# Row n holds the four B-splines' coefficients of uⁿ, for a shift of u scans.
_CUBICS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
_SLOPES = np.diag([1, 2, 3], -1).T @ _CUBICS
_TINY = 1e-100


def solve(
    data: Dataset,
    rank: int,
    rng: np.random.Generator,
    *,
    starts: int = 3,
    max_iter: int = 200,
    tol: float = 1e-4,
    nonnegative: str = "ABC",
    whole_shifts: bool = False,
) -> Solution:
    grid = Grid.of(data)

    def attempt(stage: str) -> Solution:
        factors = Factors(grid, rank, rng, nonnegative)
        for _ in range(_CP_ITERATIONS):
            cp.sweep(factors)
        factors.normalise_B()
        peaks = [ShiftedTemplate(b, len(factors.C), whole_shifts) for b in factors.B[0]]
        factors.B = np.stack([peak.profiles() for peak in peaks], axis=1)
        descent = descend(_iterations(factors, peaks), max_iter, tol, stage)
        fitted = _registration(peaks, data)
        B = [
            fitted.curves(fitted.family(params, fitted.unit_time(times))).T
            for params, times in zip(fitted.params, data.times, strict=True)
        ]
        return descent.solution(factors.A, B, factors.C, registration=fitted)

    return best_of(starts, attempt)


class ShiftedTemplate:
    """One component's profiles: scan j of slice k shows the spline at j + `offsets`[k]."""

    def __init__(self, profile: Array, slices: int, whole_shifts: bool = False) -> None:
        self.whole_shifts = whole_shifts
        self.size, self.margin = len(profile), len(profile) // 2
        self.coefs = np.pad(profile, (self.margin + 1, self.margin + 2), mode="edge")
        self._stencil = np.arange(4)[:, None] + np.arange(self.size)
        self.move_to(np.full(slices, float(self.margin)))

    def move_to(self, offsets: Array) -> None:
        self.offsets = np.minimum(np.maximum(offsets, 0), 2 * self.margin)
        whole = self.offsets.astype(np.intp)
        self._powers = (self.offsets - whole)[:, None, None] ** np.arange(4)
        self._index = whole[:, None, None] + self._stencil

    def profiles(self, taps: Array = _CUBICS) -> Array:
        """(K, J) shifted templates, or with `_SLOPES` their derivatives."""
        return (self._powers @ taps @ self.coefs.take(self._index))[:, 0]

    def search_shifts(self, targets: Array, positive: bool) -> None:
        """Move to the whole shift with the best normalised cross-correlation, found by FFT."""
        values = np.convolve(self.coefs[:-1], _CUBICS[0, :3], mode="valid")
        n, lags = fft.next_fast_len(len(values), real=True), 2 * self.margin + 1
        cross = fft.irfft(fft.rfft(targets, n).conj() * fft.rfft(values, n), n)[:, :lags]
        running = np.concatenate([[0], np.cumsum(values**2)])
        energy = running[self.size :] - running[:lags]
        # The floor stops a template from leaving the window to fit noise with its far tail.
        norms = np.sqrt(np.maximum(energy, 0.01 * energy.max()) + _TINY)
        scores = (cross if positive else np.abs(cross)) / norms
        best = scores.argmax(axis=1)
        near = 0 if self.whole_shifts else 1  # scans, within which `refine_shifts` does better
        moves = (np.abs(best - self.offsets) > near) & (scores.max(axis=1) > 0)
        if moves.any():
            self.move_to(np.where(moves, best, self.offsets))

    def refine_shifts(self, targets: Array, positive: bool) -> Array:
        """A Gauss–Newton step on each shift, of at most half a scan. Returns the amplitudes."""
        b = self.profiles()
        energy = np.vecdot(b, b) + _TINY
        c = np.vecdot(targets, b) / energy
        if not self.whole_shifts:
            slope = self.profiles(_SLOPES)
            slope -= b * (np.vecdot(slope, b) / energy)[:, None]
            curvature = c**2 * (np.vecdot(slope, slope) + 1e-9 * energy) + _TINY
            step = c * np.vecdot(slope, targets) / curvature
            self.move_to(self.offsets + np.minimum(np.maximum(step, -0.5), 0.5))
        return np.maximum(c, 0) if positive else c

    def update_template(self, targets: Array, c: Array, nonnegative: bool) -> None:
        """Lower Σ_k ‖target_k − c_k profile_k‖² by minimising a diagonal bound on it."""
        taps = (self._powers @ _CUBICS).mT * c[:, None, None]
        error = targets - c[:, None] * self.profiles()
        index, size = self._index.ravel(), len(self.coefs)
        gradient = np.bincount(index, (taps * error[:, None]).ravel(), size)
        bound = np.bincount(index, (taps * c[:, None, None]).repeat(self.size), size)
        self.coefs += gradient / (bound + 1e-3 * bound.max() + _TINY)
        if nonnegative:
            np.maximum(self.coefs, 0, out=self.coefs)


def _iterations(factors: Factors, peaks: list[ShiftedTemplate]) -> Iterator[float]:
    positive = "C" in factors.nonnegative
    for n in count():
        if n % _UNMIX_EVERY == 0:
            _undo_swaps(factors, peaks, positive)
        gram = factors.A.T @ factors.A
        for r, peak in enumerate(peaks):
            # What the other components leave along this one's spectrum, which has unit norm.
            factors.C[:, r] = 0
            targets = factors.AtM[:, r] - ((gram[r] * factors.C)[:, None] @ factors.B)[:, 0]
            peak.search_shifts(targets, positive)
            factors.C[:, r] = peak.refine_shifts(targets, positive)
            peak.update_template(targets, factors.C[:, r], "B" in factors.nonnegative)
            factors.B[:, r] = peak.profiles()
        factors.update_A()
        factors.update_C()
        factors.impute()
        yield factors.cost()


def _undo_swaps(factors: Factors, peaks: list[ShiftedTemplate], positive: bool) -> None:
    """Search all shifts at once in the unmixed slices A⁺M_k, and keep them where they fit better.

    Moving one component at a time cannot free two that sit on each other's peaks.
    """
    residuals, B, C = factors.residuals(), factors.B.copy(), factors.C.copy()
    offsets = [peak.offsets for peak in peaks]
    unmixed = np.linalg.pinv(factors.A.T @ factors.A, hermitian=True) @ factors.AtM
    for r, peak in enumerate(peaks):
        peak.search_shifts(unmixed[:, r], positive)
        factors.B[:, r] = peak.profiles()
    factors.update_C()
    worse = factors.residuals() > residuals
    factors.B[worse], factors.C[worse] = B[worse], C[worse]
    for peak, old in zip(peaks, offsets, strict=True):
        peak.move_to(np.where(worse, old, peak.offsets))


def _registration(peaks: list[ShiftedTemplate], data: Dataset) -> Registration:
    margin, scan = peaks[0].margin, 1 / (peaks[0].size - 1)
    curves = Splines(np.array([p.coefs for p in peaks]), -margin * scan, 1 + (margin + 1) * scan)
    shifts = (np.array([p.offsets for p in peaks]).T - margin) * scan
    return Registration(Shift(), curves, shifts[..., None], time_span(data.times))
