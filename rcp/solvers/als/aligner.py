"""The steps of Algorithm 1, for all slices and components at once.

Curves are (K, R, J) on an even grid over [0, 1]. β is (K, R), or (K, 1) for a shared warp.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dptsv

from rcp._typing import Array
from rcp.warps import Exponential

_GOLDEN = (3 - 5**0.5) / 2
_LIMIT = float(Exponential().limits[0])
_MAX_CANDIDATES = 161


class Interpolation(NamedTuple):
    """The matrices P of equation 10: each row has two entries, 1 − `weight` and `weight`."""

    cell: Array  # (K, R, J) column of the first entry, counted through all R templates
    weight: Array

    @classmethod
    def at(cls, beta: Array, rank: int, size: int) -> "Interpolation":
        """From the grid to the warped grid, γ(t) = expm1(−βt) / expm1(−β) (equation 7)."""
        beta = np.where(np.abs(beta) < 1e-20, 1e-20, beta)[..., None]
        position = np.expm1(beta * (np.arange(size) / (1 - size)))
        # Stopping a hair short keeps t = 1 inside the last cell.
        position *= (size - 1) * (1 - 1e-14) / np.expm1(-beta)
        cell = np.floor(position)
        position -= cell
        return cls(cell.astype(np.intp) + np.arange(0, rank * size, size)[:, None], position)

    def __call__(self, templates: Array) -> Array:
        """(K, R, J) b*[γ], from templates (R, J)."""
        flat = templates.ravel()
        values = (flat[1:] - flat[:-1]).take(self.cell)
        values *= self.weight
        values += flat.take(self.cell)
        return values


def structured_mean(curves: Array, P: Interpolation) -> Array:
    """Equation 10: the (R, J) templates b that minimise Σ_k ‖b_k − P_k b‖²."""
    return dptsv(*_normal_equations(curves, P))[2].reshape(curves.shape[1:])


def best_curve(curves: Array, beta: Array, P: Interpolation) -> Array:
    """Equation 10 with each template chosen from the unwarped curves b_k[γ_k⁻¹]."""
    options = unwarp(curves, beta)
    diagonal, beside, rhs = _normal_equations(curves, P)
    b = options.reshape(len(options), -1)
    terms = b * (diagonal * b - 2 * rhs)
    terms[:, 1:] += 2 * beside * b[:, 1:] * b[:, :-1]
    costs = terms.reshape(options.shape).sum(axis=-1)
    return options[costs.argmin(axis=0), np.arange(curves.shape[1])]


def _normal_equations(curves: Array, P: Interpolation) -> tuple[Array, Array, Array]:
    """The diagonal and off-diagonal of Σ PᵀP, and Σ Pᵀb_k, with the templates end to end."""
    size = curves[0].size
    cell, right = P.cell.ravel(), np.broadcast_to(P.weight, curves.shape).ravel()
    left, values = 1 - right, curves.ravel()

    def spread(to_left: Array, to_right: Array) -> Array:
        total = np.bincount(cell, to_left, size)
        total[1:] += np.bincount(cell, to_right, size - 1)
        return total

    # A faint pull between neighbours bridges the stretches where no warped point falls.
    pull = np.full(size + 1, 1e-6)
    pull[:: curves.shape[-1]] = 0
    diagonal = spread(left * left, right * right) + pull[:-1] + pull[1:]
    beside = np.bincount(cell, left * right, size - 1) - pull[1:-1]
    return diagonal, beside, spread(left * values, right * values)


def unwarp(curves: Array, beta: Array) -> Array:
    """b_k[γ_k⁻¹]: each curve on its template's time axis."""
    t = np.linspace(0, 1, curves.shape[-1])
    gamma = np.broadcast_to(Exponential()(beta[..., None], t), curves.shape)
    pairs = zip(gamma.reshape(-1, len(t)), curves.reshape(-1, len(t)), strict=True)
    return np.reshape([np.interp(t, *pair) for pair in pairs], curves.shape)


class Aligner:
    """Templates and warps, improved in turn against the curves that each step is given."""

    def __init__(self, templates: Array, beta: Array) -> None:
        self.templates = templates
        # One step of the grid moves a peak in mid-window by about a scan, or 1/80 of the window.
        count = min(2 * templates.shape[1] + 1, _MAX_CANDIDATES)
        self.candidates, self.step = np.linspace(-_LIMIT, _LIMIT, count, retstep=True)
        self._on_grid = self._interpolation(self.candidates[:, None])
        self.reach = np.full(beta.shape, self.step)
        self.set_beta(beta)

    def set_beta(self, beta: Array) -> None:
        self.beta, self.P = beta, self._interpolation(beta)
        self.warped = self.P(self.templates)

    def set_templates(self, templates: Array) -> None:
        self.templates, self.warped = templates, self.P(templates)

    def take_mean(self, curves: Array) -> None:
        """Make the templates the solution of equation 10."""
        self.set_templates(structured_mean(curves, self.P))

    def take_best_curve(self, curves: Array) -> None:
        """Make each template the b_k[γ_k⁻¹] that leaves the lowest residual."""
        self.set_templates(best_curve(curves, self.beta, self.P))

    def criterion(self, curves: Array, beta: Array | None = None) -> Array:
        """Equation 9, one term for each β: at `beta`, or at the present warps."""
        warped = self.warped if beta is None else self._interpolation(beta)(self.templates)
        error = curves - warped
        return self._by_warp(np.vecdot(error, error))

    def grid_search(self, curves: Array) -> None:
        """Move each β to the grid's best point, unless its residual is lower already.

        The golden-section search that follows reaches one step of the grid to either side.
        """
        warped = self._on_grid(self.templates)
        cross = (warped.transpose(1, 0, 2) @ curves.transpose(1, 2, 0)).transpose(1, 2, 0)
        costs = np.vecdot(warped, warped)[:, None] - 2 * cross + np.vecdot(curves, curves)
        costs = self._by_warp(costs)
        # The margin keeps rounding errors from moving the warp of a flat curve.
        margin = 1e-12 * self._by_warp(np.vecdot(curves, curves))
        better = costs.min(axis=0) + margin < self.criterion(curves)
        self.reach = np.full(self.beta.shape, self.step)
        self.set_beta(np.where(better, self.candidates[costs.argmin(axis=0)], self.beta))

    def golden_search(self, curves: Array, probes: int) -> None:
        """Golden-section search within `reach` of each β, which never raises a residual."""
        best, cost = self.beta, self.criterion(curves)
        # The interval's ends as offsets from the best point; the farther one is probed next.
        far, near = self.reach, -self.reach
        for _ in range(probes):
            offset = _GOLDEN * far
            probe = np.minimum(np.maximum(best + offset, -_LIMIT), _LIMIT)
            probed = self.criterion(curves, probe)
            better = probed < cost * (1 - 1e-12) - 1e-24
            best, cost = np.where(better, probe, best), np.where(better, probed, cost)
            one, other = np.where(better, far - offset, near), np.where(better, -offset, offset)
            swap = np.abs(other) > np.abs(one)
            far, near = np.where(swap, other, one), np.where(swap, one, other)
        # The next interval, and the side probed first, follow this move: a few probes then suffice.
        reach = np.where(best == self.beta, self.reach / -4, 4 * (best - self.beta))
        self.reach = np.copysign(np.clip(np.abs(reach), 1e-7, self.step), reach)
        self.set_beta(best)

    def _interpolation(self, beta: Array) -> Interpolation:
        return Interpolation.at(beta, *self.templates.shape)

    def _by_warp(self, costs: Array) -> Array:
        return costs if self.beta.shape[1] > 1 else costs.sum(axis=-1, keepdims=True)
