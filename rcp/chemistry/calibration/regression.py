"""A weighted calibration line, and what it says of a response.

Responses scatter by a constant plus a share of the signal (Rocke and Lorenzato's two components).
The usual weights, 1 and 1/x², are its two ends, and the standards decide where between them it is.
"""

import numpy as np
from scipy.special import softmax, stdtrit

from rcp._typing import Array
from rcp.model.annotations import Line

CONFIDENCE = 0.95
DETECTION, QUANTIFICATION = 3.3, 10  # ICH Q2's multiples of σ / slope
_LEAST_SPAN = 1.2  # highest over lowest level, below which the standards are one level
_ROUNDING = 1e-9  # of the largest response: the scatter of standards that lie on a line exactly


def fit_line(x: Array, y: Array, errors: Array) -> Line:
    """The line through (n,) concentrations `x` and responses `y`, whose own `errors` may be NaN.

    With fewer than three levels nothing would check an intercept, so it is then 0.
    """
    top = x.max()
    free = len(np.unique(x)) > 2 and top > _LEAST_SPAN * x.min()
    design = np.column_stack([np.ones(len(x)), x / top])[:, 0 if free else 1 :]
    dof = len(x) - design.shape[1]
    constant, growing = _variance_terms(design, y) if dof else (0.0, 0.0)
    own = np.nan_to_num(errors) ** 2
    constant = max(constant, own.min(), (_ROUNDING * np.abs(y).max()) ** 2, 1e-300)
    variances = np.maximum(constant + growing * (x / top) ** 2, own)

    solver = np.linalg.pinv(design / np.sqrt(variances)[:, None])
    if not free:
        solver = np.vstack([np.zeros(len(x)), solver])
    solver[1] /= top
    intercept, slope = (solver @ (y / np.sqrt(variances))).tolist()
    covariance = solver @ solver.T
    return Line(
        intercept=intercept,
        slope=slope,
        intercept_error=float(np.sqrt(covariance[0, 0])),
        slope_error=float(np.sqrt(covariance[1, 1])),
        covariance=float(covariance[0, 1]),
        floor=float(np.sqrt(constant)),
        spread=float(np.sqrt(growing) / top),
        dof=dof,
    )


def _variance_terms(design: Array, y: Array) -> tuple[float, float]:
    """c and g of the variance c + g u², with u the last column of `design`.

    A few standards hardly tell where the two terms cross. Taking the likeliest place would make
    intervals too narrow at one end, so all places are averaged by their restricted likelihood.
    """
    u, dof = design[:, -1], len(y) - design.shape[1]
    crossings = np.geomspace(u[u > 0].min() / 10, 3, 25)
    weights = 1 / (crossings[:, None] ** 2 + u**2)
    normal = np.einsum("gn,np,nq->gpq", weights, design, design)
    coefs = np.linalg.solve(normal, ((weights * y) @ design)[:, :, None])[:, :, 0]
    scales = np.sum(weights * (y - coefs @ design.T) ** 2, axis=1) / dof + 1e-300
    deviance = dof * np.log(scales) - np.log(weights).sum(axis=1) + np.linalg.slogdet(normal)[1]
    shares = softmax(-deviance / 2)
    return float(shares @ (scales * crossings**2)), float(shares @ scales)


def back_calculated(line: Line, responses: Array) -> Array:
    return (responses - line.intercept) / line.slope


def prediction_error(line: Line, x: Array, errors: Array | float = 0.0) -> Array:
    """The standard deviation of a new response at `x` from the line, the line's own included."""
    scatter = np.fmax(line.floor**2 + (line.spread * x) ** 2, np.square(errors))
    own = line.intercept_error**2 + 2 * x * line.covariance + (x * line.slope_error) ** 2
    return np.sqrt(scatter + np.maximum(own, 0))


def half_width(line: Line, x: Array, errors: Array | float = 0.0) -> Array:
    """Of the interval about a concentration `x`. NaN if the standards do not show their scatter."""
    student = stdtrit(line.dof, (1 + CONFIDENCE) / 2) if line.dof else np.nan
    return student * prediction_error(line, x, errors) / line.slope


def limits(line: Line) -> tuple[float, float]:
    """Of detection and quantification, with σ the standard deviation of a response at zero."""
    unit = float(np.hypot(line.floor, line.intercept_error)) / line.slope
    return (DETECTION * unit, QUANTIFICATION * unit) if line.dof else (np.nan, np.nan)
