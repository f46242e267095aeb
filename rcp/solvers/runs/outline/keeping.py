"""Holding an outlined peak's template near its shape while the engine refines it."""

from dataclasses import dataclass

import numpy as np

from rcp._typing import Array
from rcp.model.noise import Noise
from rcp.solvers.registered.polish import Polish
from rcp.solvers.registered.problem.objective import Point, State
from rcp.solvers.registered.starts.growth.robust import Robust
from rcp.solvers.registered.starts.matched_filter import FWHM, half_width
from rcp.solvers.runs.outline.descent import USUAL_LEAN
from rcp.solvers.runs.outline.shape import MOST_LEAN, shapes

_STEPS = 4
_NARROWEST = 0.5  # σ, in knots
# Shares of its height by which a template may be off: at its top, at least, and far from it.
_LEAST_ROUGH, _FAR = 0.01, 1e-4
_ROUGHER = 3  # times its outline's misfit
_FREE = np.array([[30], [3], [1], [0.3]])  # standard deviations of its height and its parameters
# Slow tails, in σ and negative for a front, and how high each may be beside the peak.
_TAILS, _TAIL_HEIGHTS = np.array([[3], [8], [-2]]), np.array([[0.05], [0.01], [0.02]])


def shape_precision(coefs: Array, misfit: float) -> Array:
    """(n, n): a template is near some peak of the family, with perhaps a slow tail or front."""
    x, top = np.arange(len(coefs)), int(coefs.argmax())
    width = max(half_width(coefs, top) / FWHM, _NARROWEST)
    params, farthest = np.array([top, np.log(width), USUAL_LEAN]), np.array([width, 0.3, 0.15])
    for _ in range(_STEPS):
        basis = shapes(x, params)
        gram = basis @ basis.T
        solved = np.linalg.solve(gram + (1e-5 * gram[0, 0] + 1e-30) * np.eye(4), basis @ coefs)
        params += np.clip(solved[1:] / (abs(solved[0]) + 1e-100), -farthest, farthest)
        params = params.clip([0, np.log(_NARROWEST), -MOST_LEAN], [x[-1], np.inf, MOST_LEAN])
    basis, z = shapes(x, params), (x - params[0]) * np.exp(-params[1]) * np.sign(_TAILS)
    tails = _TAIL_HEIGHTS * np.exp(-0.5 * z.clip(-20, 0) ** 2 - z.clip(0) / np.abs(_TAILS))
    free, rough = np.vstack([basis * _FREE, tails]), max(_LEAST_ROUGH, _ROUGHER * misfit)
    own = _FAR**2 + rough**2 * (basis[0] + np.sum(_TAIL_HEIGHTS * tails, axis=0))
    scaled = free / own
    inner = np.eye(len(free)) + scaled @ free.T
    precision = np.diag(1 / own) - scaled.T @ np.linalg.solve(inner, scaled)
    return (precision + precision.T) / (2 * coefs.max() ** 2 + 1e-12)


def _in_shape(point: Point, outlined: Array) -> Point:
    if point.objective.template_precision is None or not outlined.any():
        return point
    precision = point.objective.template_precision.copy()
    for r in np.flatnonzero(outlined):
        precision[r] = shape_precision(point.state.curves.coefs[r], outlined[r])
    return point.under(template_precision=precision)


@dataclass(frozen=True, eq=False, kw_only=True)
class ShapedRobust(Robust):
    outlined: Array  # (R,) as in `Peak`

    def evaluated(self, state: State, held: bool = False) -> Point:
        return _in_shape(super().evaluated(state, held), self.outlined)


@dataclass(frozen=True, eq=False, kw_only=True)
class ShapedPolish(Polish):
    outlined: Array  # (R,) as in `Peak`

    def reweighted(self, point: Point, noise: Noise, relearn: bool) -> Point:
        return _in_shape(super().reweighted(point, noise, relearn), self.outlined)
