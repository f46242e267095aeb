"""Which standards lie far off the curve of the others."""

import numpy as np
from scipy.special import comb, stdtr

from rcp._typing import Array
from rcp.chemistry.calibration.regression import fit_line, predicted, prediction_error, rises
from rcp.chemistry.calibration.weighting import candidates

FALSE_ALARMS = 0.01  # the share of sound calibrations that may lose a standard
_RULED_OUT = 20  # the likelihood ratio beyond which weights cannot excuse a standard
_PIPETTING = 0.01  # standards that agree better than this do so by luck
# Where Student's t has no power, so many standard deviations suffice for such a share off.
_FAR, _GROSS = 15, 0.4
_MOST_ANCHORS = 40


def outliers(x: Array, y: Array, errors: Array, degree: int = 1) -> Array:
    """(n,) marks, on fewer than half of the standards `x`, which are above zero.

    This is a forward search, so that one cannot hide another. It starts from the majority that
    agrees best, and takes in the nearest of the rest until that is too far.
    """
    n = len(x)
    out = np.zeros(n, bool)
    if n < 3:
        return out
    out[np.argsort(_robust_residuals(x, y), kind="stable")[n // 2 + 1 :]] = True
    while count := int(out.sum()):
        chances = _chances(x, y, errors, out, degree)
        # Bonferroni's bound, over every set of this size, and over the sizes.
        if chances.max() < FALSE_ALARMS / 2**count / comb(n, count):
            break
        out[np.flatnonzero(out)[chances.argmax()]] = False
    return out


def _chances(x: Array, y: Array, errors: Array, out: Array, degree: int) -> Array:
    """For each standard that is `out`, the p-value of its distance from the curve of the others.

    It is the largest under any weights that the others allow, since the wrong ones would condemn
    sound standards at one end of the range.
    """
    fits = [fit_line(x[~out], y[~out], weights, degree) for weights in candidates(x)]
    least, chances = max(fit.likelihood for fit in fits) - np.log(_RULED_OUT), []
    # A few standards that lie close together can point anywhere, so the origin has a say too.
    usual = np.median(y[~out] / x[~out]) * x[out]
    out_of_proportion = np.abs(y[out] - usual) > _GROSS / 2 * np.abs(usual)
    for line in (fit.line for fit in fits if fit.likelihood >= least):
        expected = predicted(line, x[out])
        miss = np.abs(y[out] - expected)
        # Replicates share their solution's error, which so does not average out.
        known = np.fmax(errors[out], _PIPETTING * np.hypot(expected, y[~out].min()))
        z = miss / np.fmax(prediction_error(line, x[out]), np.fmax(known, 1e-300))
        chance = 2 * stdtr(line.dof, -z) if line.dof else np.ones(len(z))
        gross = (z > _FAR * len(z)) & (miss > _GROSS * np.abs(expected)) & out_of_proportion
        sound = line.dof and rises(line, x[~out])
        chances.append(np.where(gross, 0, chance) if sound else np.ones(len(z)))
    return np.max(chances, axis=0)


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
