"""Parametric warps γ. Each maps scan time to template time, both scaled so the window is [0, 1]."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.interpolate import BSpline

from rcp._errors import InputError
from rcp._typing import Array


@dataclass(frozen=True)
class WarpFamily(ABC):
    """Increasing warps with p parameters, all zero for the identity.

    The first parameter is the one that moves a peak: grid searches run finely along it, and
    coarsely along the second.
    """

    name: ClassVar[str]
    pinned: ClassVar[bool]  # whether γ(0) = 0 and γ(1) = 1; if not, γ = params[0] + ...

    @property
    @abstractmethod
    def scale(self) -> Array:
        """(p,): values that move a peak by about a tenth of the window."""

    @abstractmethod
    def evaluate(self, params: Array, t: Array) -> tuple[Array, Array]:
        """γ (..., J) and ∂γ/∂params (..., p, J), from params (..., p) and t (..., J)."""

    def __call__(self, params: Array, t: Array) -> Array:
        return self.evaluate(params, t)[0]

    @property
    def limits(self) -> Array:
        """(p,): the largest absolute values that a fit may reach."""
        return 8 * self.scale

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The least and the most, which broadcast to the parameters."""
        return -self.limits, self.limits


class Exponential(WarpFamily):
    """The paper's one-parameter map (equation 7): γ(t) = expm1(−βt) / expm1(−β)."""

    name = "exponential"
    pinned = True
    scale = np.array([1.0])

    def __call__(self, params: Array, t: Array) -> Array:
        beta = np.where(params == 0, 1e-30, params)
        if np.abs(beta).max() < 100:
            return np.expm1(-beta * t) / np.expm1(-beta)
        size = np.abs(beta)  # the same map with no positive exponent, so nothing overflows
        return np.exp(np.minimum(beta, 0) * (1 - t)) * np.expm1(-size * t) / np.expm1(-size)

    def evaluate(self, params: Array, t: Array) -> tuple[Array, Array]:
        beta = np.where(np.abs(params) < 1e-8, 1e-8, params)  # the derivative is 0/0 at β = 0
        gamma = self(beta, t)
        slope = (gamma - t) / np.expm1(np.minimum(-beta, 700)) + gamma * (1 - t)
        return gamma, slope[..., None, :]


class Shift(WarpFamily):
    """γ(t) = t + d."""

    name = "shift"
    pinned = False
    scale = np.array([0.075])

    def evaluate(self, params: Array, t: Array) -> tuple[Array, Array]:
        gamma = t + params
        return gamma, np.ones_like(gamma)[..., None, :]


class Affine(WarpFamily):
    """Shift and stretch about the window's middle: γ(t) = ½ + d + exp(s)(t − ½)."""

    name = "affine"
    pinned = False
    scale = np.array([0.075, 0.125])

    def evaluate(self, params: Array, t: Array) -> tuple[Array, Array]:
        stretched = np.exp(params[..., 1:]) * (t - 0.5)
        jacobian = np.stack([np.ones_like(stretched), stretched], axis=-2)
        return 0.5 + params[..., :1] + stretched, jacobian


@dataclass(frozen=True)
class LogSpline(WarpFamily):
    """The paper's log-derivative warps (equations 5 and 6), with φ a B-spline.

    `knots` counts the evenly spaced interior knots. Degree 0 gives the piecewise linear warps of
    Warped Factor Analysis.
    """

    degree: int = 2
    knots: int = 2

    name = "bspline"
    pinned = True

    def __post_init__(self) -> None:
        if self.degree + self.knots < 1:
            raise InputError("a bspline warp of degree 0 needs at least one knot")

    @property
    def scale(self) -> Array:
        return 1 / np.arange(1, self.degree + self.knots + 1)

    @cached_property
    def _basis(self) -> Array:
        """(p, cells): ψ at the middle of each quadrature cell; cells never straddle a knot."""
        pieces, p = self.knots + 1, self.degree + self.knots
        cells = pieces * (1 if self.degree == 0 else -(-128 // pieces))
        middle = (np.arange(cells) + 0.5) / cells
        knots = np.arange(-self.degree, pieces + self.degree + 1) / pieces
        splines = BSpline.design_matrix(middle, knots, self.degree).toarray()
        # A constant φ does not change γ, so it is left out. The rest is ordered from smooth to
        # rough, and starts with φ = −t, the exponential map.
        smooth_first = np.polynomial.legendre.legvander(np.linspace(-1, 1, p + 1), p)
        q, triangle = np.linalg.qr(splines @ smooth_first)
        return -(q * np.sign(np.diag(triangle)))[:, 1:].T * np.sqrt(cells / 12)

    def evaluate(self, params: Array, t: Array) -> tuple[Array, Array]:
        phi = params @ self._basis
        density = np.exp(phi - phi.max(axis=-1, keepdims=True))[..., None, :]
        density /= density.sum(axis=-1, keepdims=True)
        centred = self._basis - (density * self._basis).sum(axis=-1, keepdims=True)
        steps = np.concatenate([density, density * centred], axis=-2)

        cells = steps.shape[-1]
        cell = np.clip((t * cells).astype(int), 0, cells - 1)
        rows = np.arange(0, steps.size, cells).reshape(*steps.shape[:-1], 1)
        index = rows + cell[..., None, :]
        remainder = (cell + 1 - t * cells)[..., None, :]
        integral = steps.cumsum(axis=-1).take(index) - steps.take(index) * remainder
        return integral[..., 0, :], integral[..., 1:, :]


FAMILIES: dict[str, type[WarpFamily]] = {
    family.name: family for family in (Shift, Exponential, Affine, LogSpline)
}


def make_family(name: str, **settings: Any) -> WarpFamily:
    """The family called `name`, with those of `settings` that it takes and that are not None."""
    family = FAMILIES[name]
    takes = {field.name for field in fields(family)}
    return family(**{k: v for k, v in settings.items() if k in takes and v is not None})
