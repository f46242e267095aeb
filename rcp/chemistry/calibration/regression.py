"""Weighted least squares for a calibration curve, and what the curve says of a response."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from rcp._typing import Array
from rcp.model.annotations import Line

CONFIDENCE = 0.95
DETECTION, QUANTIFICATION = 3.3, 10  # ICH Q2's multiples of σ / slope
_LEAST_SPAN = 1.2  # highest over lowest level, below which the standards are one level
_ROUNDING = 1e-9  # of the responses: the scatter of standards that lie on a curve exactly


class Weights(NamedTuple):
    """The inverse of `constant` + `linear` × x + `square` × x²."""

    name: str
    constant: float = 0.0
    linear: float = 0.0
    square: float = 0.0

    def variances(self, x: Array) -> Array:
        return self.constant + self.linear * x + self.square * x**2


class Fit(NamedTuple):
    line: Line
    likelihood: float  # the logarithm of the restricted one, which compares weights


def terms(x: Array, degree: int) -> Array:
    """The powers of the concentration that standards `x` can fit.

    Too few levels lower the `degree`, and the intercept is 0 unless a level is left to check it.
    """
    levels = len(set(x.tolist())) if x.max() > _LEAST_SPAN * x.min() else 1
    degree = degree if levels > degree else 1
    return np.arange(0 if levels > degree + 1 else 1, degree + 1)


def restricted_likelihood(unscaled: Array, squares: Array | float, sigmas: Array) -> Array:
    """Its logarithm, from the coefficients' `unscaled` covariance and the weighted `squares`."""
    dof = len(sigmas) - len(unscaled)
    return (np.linalg.slogdet(unscaled)[1] - dof * np.log(squares)) / 2 - np.log(sigmas).sum()


def fit_line(x: Array, y: Array, weights: Weights, degree: int = 1) -> Fit:
    """The curve through (n,) concentrations `x` and responses `y`.

    Zeros are left out if their weight is infinite.
    """
    variances = weights.variances(x)
    x, y, sigmas = (z[variances > 0] for z in (x, y, np.sqrt(variances)))
    top, powers = x.max(), terms(x, degree)
    design, targets = (x / top)[:, None] ** powers / sigmas[:, None], y / sigmas
    solver, dof = np.linalg.pinv(design), len(x) - len(powers)
    found, unscaled = solver @ targets, solver @ solver.T
    squares = max(np.sum((targets - design @ found) ** 2), _ROUNDING**2 * targets @ targets, 1e-300)
    scale = squares / dof if dof else 0.0

    units = np.eye(3)[:, powers] / top**powers
    coefs, covariance = (units @ found).tolist(), scale * units @ unscaled @ units.T
    errors = np.sqrt(np.diag(covariance)).tolist()
    floor, root, spread = np.sqrt(scale * np.array(weights[1:])).tolist()
    line = Line(
        intercept=coefs[0],
        slope=coefs[1],
        quadratic=coefs[2],
        intercept_error=errors[0],
        slope_error=errors[1],
        quadratic_error=errors[2],
        covariance=float(covariance[0, 1]),
        quadratic_covariances=tuple(covariance[2, :2].tolist()),
        floor=floor,
        root=root,
        spread=spread,
        dof=dof,
        weights=weights.name,
    )
    return Fit(line, float(restricted_likelihood(unscaled, squares, sigmas)))


def predicted(line: Line, x: Array) -> Array:
    return line.intercept + (line.slope + line.quadratic * x) * x


def sensitivity(line: Line, x: Array | float) -> Array:
    """The slope at `x`."""
    return np.asarray(line.slope + 2 * line.quadratic * x)


def rises(line: Line, x: Array) -> bool:
    """Whether it does so at all the standards `x` above zero."""
    return bool((sensitivity(line, x[x > 0]) > 0).all())


def back_calculated(line: Line, responses: Array) -> Array:
    """On the rising branch. NaN for a response that a parabola never reaches."""
    rise = responses - line.intercept
    if not line.quadratic:
        return rise / line.slope
    square = line.slope**2 + 4 * line.quadratic * rise
    slopes = np.sqrt(np.where(square > 0, square, np.nan))
    if line.slope > 0:  # of the two forms of the root, the one without cancellation
        return 2 * rise / (slopes + line.slope)
    return (slopes - line.slope) / (2 * line.quadratic)


def prediction_error(line: Line, x: Array) -> Array:
    """The standard deviation of a new response at `x` from the curve, the curve's own included."""
    scatter = line.floor**2 + line.root**2 * np.abs(x) + (line.spread * x) ** 2
    with_intercept, with_slope = line.quadratic_covariances
    own = line.intercept_error**2 + 2 * x * line.covariance + (x * line.slope_error) ** 2
    own = own + x**2 * (2 * with_intercept + 2 * x * with_slope + (x * line.quadratic_error) ** 2)
    return np.sqrt(scatter + np.maximum(own, 0))


def interval(
    lines: Sequence[Line], responses: Array, errors: Array | float = 0.0
) -> tuple[Array, Array]:
    """The bounds that span each line's interval for the concentrations behind `responses`.

    None is narrower than the responses' own standard `errors` allow. They are NaN if the
    standards do not show their scatter.
    """
    tail = (1 + CONFIDENCE) / 2
    least, bounds = stdtrit(np.inf, tail) * np.asarray(errors), []
    for line in lines:
        x = back_calculated(line, responses)
        factor = np.interp(x, line.t_levels, line.t_factors) if line.t_factors else 1
        half = np.fmax(factor * stdtrit(line.dof, tail) * prediction_error(line, x), least)
        half = half / sensitivity(line, x) if line.dof else np.nan
        bounds += [x - half, x + half]
    return np.fmin.reduce(bounds), np.fmax.reduce(bounds)


def limits(line: Line, noise: float = 0.0, lowest: float = 0.0) -> tuple[float, float]:
    """Of detection and quantification, with the slope at the `lowest` standard.

    σ is the standard deviation of a response at zero, less the intercept. Weights of 1/x or 1/x²
    say that a blank does not scatter, so the `noise` that is known stands in.
    """
    if not line.dof:
        return np.nan, np.nan
    sigma = np.hypot(max(line.floor, noise), line.intercept_error)
    unit = float(sigma / sensitivity(line, lowest))
    return DETECTION * unit, QUANTIFICATION * unit
