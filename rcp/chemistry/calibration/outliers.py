"""Which standards lie far off the line of the others."""

import numpy as np
from scipy.special import comb, stdtrit

from rcp._typing import Array
from rcp.chemistry.calibration.regression import fit_line, prediction_error

_FALSE_ALARMS = 0.01  # the share of sound calibrations that may lose a standard
_PIPETTING = 0.01  # standards that agree better than this do so by luck
_FAR = 15  # standard deviations, which suffice even where Student's t has no power
_MOST_ANCHORS = 40


def outliers(x: Array, y: Array, errors: Array) -> Array:
    """(n,) marks, on fewer than half of the standards.

    As in Rosner's test, the worst are all set aside first, so that one cannot hide another. They
    come back one by one, until one is too far from the line of those that are in.
    """
    n = len(x)
    marked = np.zeros(n, bool)
    if n < 3:
        return marked
    order = np.argsort(_robust_residuals(x, y), kind="stable")
    for count in range(n // 2 + 1, n):
        kept, suspect = order[:count], order[count]
        if not x[kept].any():
            continue
        # Replicates share their solution's error, which so does not average out.
        replicates = np.sum(x[kept] == x[kept, None], axis=1)
        least = _PIPETTING * np.abs(y[kept]) * np.sqrt(replicates)
        line = fit_line(x[kept], y[kept], np.fmax(errors[kept], least))
        expected = line.intercept + line.slope * x[suspect]
        error = np.fmax(errors[suspect], _PIPETTING * expected)
        limit = min(-stdtrit(line.dof, _FALSE_ALARMS / comb(n, count) / 2), _FAR * (n - count))
        far = abs(y[suspect] - expected) > limit * prediction_error(line, x[suspect], error)
        if far and line.slope > 0:
            marked[order[count:]] = True
            break
    return marked


def _robust_residuals(x: Array, y: Array) -> Array:
    """Relative distances from the rising line that lies nearest to a majority of the points.

    This is least median of squares, among the lines through two points or one and the origin.
    """
    anchors = np.argsort(x)[:: len(x) // _MOST_ANCHORS + 1]
    u, v = np.r_[0, x[anchors]], np.r_[0, y[anchors]]
    first, second = np.nonzero((u[:, None] < u) & (v[:, None] < v))
    if len(x) == 3:  # where any two points are a majority
        first, second = first[first == 0], second[first == 0]
    if not len(first):
        return np.zeros(len(x))
    slopes = ((v[second] - v[first]) / (u[second] - u[first]))[:, None]
    fitted = v[first, None] + slopes * (x - u[first, None])
    residuals = np.abs(y - fitted) / (slopes * np.hypot(x, x[x > 0].min()))
    return residuals[np.argmin(np.sort(residuals, axis=1)[:, len(x) // 2])]
