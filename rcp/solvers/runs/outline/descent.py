"""Levenberg–Marquardt on an outline's shapes. Heights, spectra and baselines are solved for."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from rcp._typing import Array
from rcp.solvers.registered.optimiser.descent import damped
from rcp.solvers.registered.problem.spectra import solve_channels
from rcp.solvers.runs.outline.shape import MOST_LEAN, shapes
from rcp.solvers.runs.outline.traces import Traces

USUAL_LEAN = 0.05
LEAST_STRAY = 0.3  # in σ: how far a peak may be from its sample's drift
# Standard deviations of the log width and the lean: of a sample about its peak's usual ones, and
# of those about the neighbours'.
_OWN, _USUAL = np.array([0.06, 0.03]), np.array([0.2, 0.1])
_ANYWHERE = 100  # in σ
_DRIFT, _DRIFT_LENGTH = 1.5, 30  # in σ: the error of a run's drift, and over which it changes
_WELL_MEASURED = 100  # times the noise
_FARTHEST_STEP = np.array([0.7, 0.25, 0.15])  # of the place in σ, the log width and the lean
_WIDTHS = np.array([0.3, 2.5])  # over the stretch's; a wider peak would vie with the baseline
_NEAR = 3.5  # in σ: peaks farther apart cannot trade their spectra
_STEPS, _ENOUGH = 6, 0.02  # and the share of the cost beyond chance that a step must gain
_DAMPING, _LEAST_DAMPING = 1e-3, 1e-6


@dataclass(frozen=True, eq=False)
class Outline:
    A: Array  # (I, R) of unit norm
    heights: Array  # (K, R)
    params: Array  # (K, R, 3), as in `shapes`
    usual: Array  # (R, 3)

    @classmethod
    def empty(cls, K: int, I: int) -> "Outline":
        return cls(np.zeros((I, 0)), np.zeros((K, 0)), np.zeros((K, 0, 3)), np.zeros((0, 3)))

    def of(self, peaks: Array) -> "Outline":
        return Outline(
            self.A[:, peaks], self.heights[:, peaks], self.params[:, peaks], self.usual[peaks]
        )

    def joined(self, other: "Outline") -> "Outline":
        A, heights, params = (
            np.hstack([getattr(self, n), getattr(other, n)]) for n in ("A", "heights", "params")
        )
        return Outline(A, heights, params, np.vstack([self.usual, other.usual]))

    @property
    def rank(self) -> int:
        return len(self.usual)

    @property
    def sigmas(self) -> Array:
        return np.exp(self.usual[:, 1])


def drift_covariance(one: Array, other: Array, sigma: float) -> Array:
    distance = np.abs(one[:, None] - other) / (_DRIFT_LENGTH * sigma)
    return (_DRIFT * sigma) ** 2 * (1 + distance) * np.exp(-distance)


@dataclass(frozen=True, eq=False)
class Prior:
    """A sample's peaks drift together, and neighbours are about as wide and lean alike."""

    own: Array  # (4R, 4R) the precision of a sample's heights and parameters
    centre: Array  # (R, 3) of the usual parameters
    usual: Array  # (3,) their precisions

    @classmethod
    def of(cls, outline: Outline, traces: Traces, scatter: float) -> "Prior":
        eye, times, sigma = np.eye(outline.rank), outline.usual[:, 0], traces.sigma
        own = np.diag(np.tile(np.r_[traces.highest, 1, _OWN] ** -2, outline.rank))
        stray = (max(scatter, LEAST_STRAY) * sigma) ** 2 * eye
        own[1::4, 1::4] = np.linalg.inv(drift_covariance(times, times, sigma) + stray)
        near = np.exp(-0.5 * ((times[:, None] - times) / (_DRIFT_LENGTH * sigma)) ** 2) - eye
        near *= (outline.heights.max(axis=0) / _WELL_MEASURED).clip(0, 1)
        guess = np.array([0, np.log(sigma), USUAL_LEAN])
        centre = (near @ outline.usual + guess) / (near.sum(axis=1, keepdims=True) + 1)
        centre[:, 0] = times
        return cls(own, centre, np.r_[_ANYWHERE * sigma, _USUAL] ** -2)


class Fit:
    """An outline with the heights and then the spectra that suit it best."""

    def __init__(self, traces: Traces, prior: Prior, outline: Outline) -> None:
        self.traces, self.prior = traces, prior
        self._shapes = shapes(traces.time[:, None], outline.params)  # (K, R, 4, J)
        curves, A = self._shapes[:, :, 0], outline.A
        weighted = traces.weighted(curves)
        normal, target = weighted @ curves.mT, traces.weighted_values @ curves.mT
        heights = solve_channels(
            normal * (A.T @ A) + prior.own[::4, ::4], (A * target).sum(1), outline.heights, True
        )
        normal, target = normal * heights[:, None] * heights[:, :, None], target * heights[:, None]
        if len(A) > 1:
            same = np.broadcast_to(normal.sum(axis=0), (len(A), *normal.shape[1:]))
            A = solve_channels(same, target.sum(axis=0), A, True)
        misfit = traces.totals + np.sum((A @ normal - 2 * target) * A, axis=(1, 2))
        norms = np.linalg.norm(A, axis=0)
        A, heights = np.where(norms > 0, A / (norms + 1e-100), outline.A), heights * norms
        self.outline = replace(outline, A=A, heights=heights)
        self.profiles, self._weighted = (x * heights[:, :, None] for x in (curves, weighted))
        own = np.dstack([heights, outline.params - outline.usual]).reshape(len(heights), -1)
        usual = outline.usual - prior.centre
        self._pull, self._usual_pull = own @ prior.own, usual * prior.usual
        self.costs = misfit + np.vecdot(own, self._pull)  # (K,)
        self.cost = float(self.costs.sum() + np.vdot(usual, self._usual_pull))

    @cached_property
    def signal(self) -> Array:
        return self.outline.A @ self.profiles

    @cached_property
    def _turns(self) -> tuple[Array, Array]:
        """Peaks (n,), and the parts (I, n) of their neighbours' spectra that they can take on."""
        A, times, sigmas = self.outline.A, self.outline.usual[:, 0], self.outline.sigmas
        near = np.abs(times[:, None] - times) < _NEAR * (sigmas[:, None] + sigmas) / 2
        r, s = np.nonzero(near & (A.T @ A < 1 - 1e-6))
        return r, A[:, s] * (A[:, r] > 0)

    @cached_property
    def _equations(self) -> tuple[Array, Array, Array, Array]:
        """Each sample's block, and its cross terms and gradient; the common block and gradient.

        The common unknowns are the usual parameters and the turns, which move with the profiles.
        """
        outline, traces, prior = self.outline, self.traces, self.prior
        (K, R), gram, heights = outline.heights.shape, outline.A.T @ outline.A, outline.heights
        slopes = self._shapes.copy()
        slopes[:, :, 1:] *= heights[:, :, None, None]
        scores = outline.A.T @ traces.weighted_values - gram @ self._weighted
        gradient = np.vecdot(slopes, scores[:, :, None]).reshape(K, -1) - self._pull
        slopes = slopes.reshape(K, 4 * R, -1)
        lost = slopes @ traces.absorbed.mT
        slopes *= np.sqrt(traces.weights)[:, None]
        products, peak = slopes @ slopes.mT - lost @ lost.mT, np.arange(4 * R) // 4
        own = products * gram[np.ix_(peak, peak)] + prior.own

        (r, turns), shaped, n = self._turns, np.arange(4 * R) % 4 > 0, 3 * R
        taken = products[:, :, 4 * r] * heights[:, None, r]
        tied = np.broadcast_to(-prior.own[:, shaped], (K, 4 * R, n))
        cross = np.dstack([tied, taken * (outline.A.T @ turns)[peak], gradient])
        common = np.zeros((n + len(r),) * 2)
        common[:n, :n] = K * prior.own[np.ix_(shaped, shaped)] + np.diag(np.tile(prior.usual, R))
        common[n:, n:] = (taken[:, 4 * r] * heights[:, r, None]).sum(axis=0) * (turns.T @ turns)
        pull = np.r_[self._pull.sum(axis=0)[shaped] - self._usual_pull.ravel(), np.zeros(len(r))]

        k, held = np.nonzero((heights <= 0) & (gradient[:, ::4] <= 0))
        held = 4 * held
        own[k, held], own[k, :, held], cross[k, held], own[k, held, held] = 0, 0, 0, 1
        return own, cross, common, pull

    def moved(self, damping: float) -> "Fit":
        own, cross, common, pull = self._equations
        outline, (K, R) = self.outline, self.outline.heights.shape
        roots = _inverse_roots(damped(own, damping))
        solved = roots @ cross
        flat = solved.reshape(4 * K * R, -1)
        reduced, common = (flat.T @ flat)[:-1], damped(common, 1e-9)
        np.einsum("ii->i", common)[3 * R :] *= 1 + damping
        shared = np.linalg.solve(common - reduced[:, :-1], pull - reduced[:, -1])
        steps = (roots.mT @ (solved @ np.r_[-shared, 1])[:, :, None]).reshape(K, R, 4)
        farthest = _FARTHEST_STEP * np.c_[outline.sigmas, np.ones((R, 2))]
        widths = np.log(_WIDTHS * self.traces.sigma)
        low, high = np.transpose([(-np.inf, np.inf), widths, (-MOST_LEAN, MOST_LEAN)])
        params, usual = (
            (now + step.clip(-farthest, farthest)).clip(low, high)
            for now, step in (
                (outline.params, steps[:, :, 1:]),
                (outline.usual, shared[: 3 * R].reshape(R, 3)),
            )
        )
        r, turns = self._turns
        A = np.maximum(outline.A + turns * shared[3 * R :] @ np.eye(R)[r], 0)
        return Fit(self.traces, self.prior, Outline(A, outline.heights, params, usual))

    @cached_property
    def significance(self) -> Array:
        """(K, R): each height over its standard error, with all else in its sample free."""
        roots = _inverse_roots(damped(self._equations[0], _LEAST_DAMPING / 10))
        errors = np.linalg.norm(roots[:, :, ::4], axis=1)
        return self.outline.heights / np.where(errors > 0, errors, np.inf)


def _inverse_roots(blocks: Array) -> Array:
    """For each block, the triangular T whose TᵀT is its inverse; zero if rounding has spoilt it."""
    out = np.zeros_like(blocks)
    for block, root in zip(blocks, out, strict=True):
        factor, failed = dpotrf(block, lower=1)
        if not failed:
            root[...] = dtrtri(factor, lower=1, overwrite_c=1)[0]
    return out


def descend(traces: Traces, outline: Outline, scatter: float) -> Fit:
    fit, damping = Fit(traces, Prior.of(outline, traces, scatter), outline), _DAMPING
    chance = len(outline.A) * np.vdot(traces.weights, traces.noise)
    for _ in range(_STEPS):
        trial = fit.moved(damping)
        if not trial.cost <= fit.cost:
            damping *= 20
            continue
        fit, gain, damping = trial, fit.cost - trial.cost, max(damping / 10, _LEAST_DAMPING)
        if gain < outline.heights.size + _ENOUGH * max(fit.cost - chance, 0) and damping < _DAMPING:
            break
    return fit
