"""The usual shape of a peak, an exponentially modified Gaussian: a first template, and a prior."""

from functools import cache

import numpy as np
from scipy.special import log_ndtr

from rcp._typing import Array
from rcp.warps import Splines

FWHM = 2.355  # of a Gaussian, in σ
KNOTS = 3.2  # to a width; cubic splines then miss a Gaussian by a thousandth of its height
_REACH, _POINTS = 8, 1281  # of the table of shapes, in widths to each side
_MOST_LEAN = 0.45
_FOOT = 2e-4  # of its height, at which a template ends
# Standard deviations, over a template's height, of what it may add to the usual shape: a change of
# height, place, width and lean; slow tails of these lengths in widths; anything at all, at its top.
_FREE = np.array([30, 1, 0.5, 0.2])
_TAILS, _TAIL_HEIGHTS = np.array([1.2, 3.5, -0.8]), np.array([0.03, 0.005, 0.01])
_ROUGH = 0.01


@cache
def _table() -> tuple[Array, Array]:
    """Rising leans, and the shape that has each: of unit height and width, with its apex at 0."""
    z, leans, rows = np.linspace(-20, 130, 15001), [], []
    for tail in np.geomspace(0.1, 8, 30):
        logs = log_ndtr(z - 1 / tail) - z / tail
        y = np.exp(logs - logs.max())
        top = int(y.argmax())
        apex = z[top] + 0.005 * (y[top + 1] - y[top - 1]) / (2 - y[top + 1] - y[top - 1])
        early, late = np.interp(0.5, y[:top], z[:top]), np.interp(-0.5, -y[top:], z[top:])
        leans.append((late + early - 2 * apex) / (late - early))
        rows.append(np.interp(apex + (late - early) * np.linspace(-_REACH, _REACH, _POINTS), z, y))
    return np.r_[-np.array(leans[::-1]), leans], np.vstack([np.array(rows)[::-1, ::-1], rows])


def usual_shape(offsets: Array, halves: Array) -> Array:
    """At `offsets` (..., n) from the apex, for `halves` (..., 2): the half widths on each side."""
    (leans, shapes), width = _table(), halves.sum(axis=-1, keepdims=True)
    lean = (np.diff(halves) / width).clip(-_MOST_LEAN, _MOST_LEAN)
    row, down = np.divmod(np.interp(lean, leans, np.arange(len(leans))), 1)
    point, along = np.divmod((offsets / width / _REACH + 1).clip(0, 2 - 1e-9) * (_POINTS // 2), 1)
    at, flat = (row * _POINTS + point).astype(int), shapes.ravel()
    upper, lower = (flat[a] + along * (flat[a + 1] - flat[a]) for a in (at, at + _POINTS))
    return upper + down * (lower - upper)


def usual_template(halves: Array) -> Splines:
    step = halves.sum() / (1.5 * KNOTS)
    offsets = step * np.arange(-36, 37)
    return trimmed(Splines.through(usual_shape(offsets, halves)[None], offsets[0], offsets[-1]))


def trimmed(curve: Splines) -> Splines:
    """One curve without its empty ends, and brought down to zero within its range."""
    coefs = curve.coefs[0]
    first, last = np.flatnonzero(coefs >= _FOOT * coefs.max())[[0, -1]]
    padded = np.zeros((1, last - first + 7))
    padded[0, 3:-3] = np.maximum(coefs[first : last + 1], 0)
    return Splines(
        padded, curve.low + (first - 3) * curve.step, curve.low + (last + 1) * curve.step
    )


def apexes(curves: Splines) -> tuple[Array, Array, Array]:
    """Each curve's apex (R,), its height (R,) and its half widths (R, 2)."""
    x = np.linspace(curves.low, curves.high, 8 * curves.coefs.shape[1])
    y, step = curves(x), x[1] - x[0]
    r, top = np.arange(len(y)), y[:, 1:-1].argmax(axis=1) + 1
    before, height, after = y[r, top - 1], y[r, top] + 1e-100, y[r, top + 1]
    shift = ((after - before) / (2 * np.maximum(2 * height - before - after, 1e-100))).clip(-1, 1)
    # Counted softly, the points above half height give a width between two of them.
    slopes = np.abs(np.gradient(y, axis=1)) + 1e-100
    above = (0.5 + (y - height[:, None] / 2) / slopes).clip(0, 1)
    early = np.sum(above * (np.arange(len(x)) < top[:, None]), axis=1) + 0.5 + shift
    halves = np.c_[early, above.sum(axis=1) - early] * step
    return x[top] + shift * step, height, np.maximum(halves, curves.step / 4)


def shape_precision(curves: Splines) -> Array:
    """(R, n, n) of the coefficients: each template is near some usual shape."""
    apex, height, halves = apexes(curves)
    width, n = halves.sum(axis=1)[:, None, None], curves.coefs.shape[1]
    x = (curves.knots - apex[:, None])[:, None] / width
    unit, step = halves[:, None] / width, 0.02
    moved = usual_shape(
        x * np.array([[1], [1], [1], [1], [1]]) + step * np.array([[0], [1], [-1], [0], [0]]),
        unit + step * np.array([[0, 0], [0, 0], [0, 0], [-1, 1], [1, -1]]),
    )
    shape, slope = moved[:, 0], (moved[:, 1] - moved[:, 2]) / (2 * step)
    lean = (moved[:, 3] - moved[:, 4]) / (4 * step)
    z = x / _TAILS[:, None]
    tails = _TAIL_HEIGHTS[:, None] * np.exp(-z.clip(0) - 0.5 * (FWHM * x * (z < 0)) ** 2)
    free = np.stack([shape, slope, slope * x[:, 0], lean], axis=1) * _FREE[:, None]
    free = np.concatenate([free, tails], axis=1)
    covariance = free.mT @ free
    envelope = shape + np.sum(tails**2, axis=1) / _ROUGH
    np.einsum("rii->ri", covariance)[...] += _ROUGH**2 * envelope + (_FOOT / 4) ** 2
    values = (4 * np.eye(n) + np.eye(n, k=1) + np.eye(n, k=-1)) / 6  # at the knots
    precision = (
        values @ np.linalg.solve(covariance, values[None]) / (height[:, None, None] ** 2 + 1e-12)
    )
    return (precision + precision.mT) / 2
