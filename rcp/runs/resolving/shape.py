"""A compound's template as it is kept: a short spline in the data's time."""

from functools import cache
from math import atanh

import numpy as np

from rcp._typing import Array
from rcp.warps import Splines
from rcp.warps.peak_shapes import GRID, MOST_LEAN, PeakShapes

_KNOTS = 5  # to a width; cubic splines then miss a Gaussian by 2e-4 of its height
OFFSETS = np.arange(GRID[0], GRID[-1], 1 / _KNOTS)  # in widths
_CORE = 2  # widths, within which no template fades
_FOOT = 2e-4  # of its height, at which a template ends


def usual_form(halves: Array) -> Array:
    """The coefficients of the `PeakShapes` of unit width that leans as these half widths do."""
    form = np.zeros(PeakShapes.size)
    early, late = halves.tolist()
    form[1] = MOST_LEAN * atanh(min(max((late - early) / (late + early) / MOST_LEAN, -0.9), 0.9))
    return form


def usual_template(halves: Array) -> Splines:
    """That of the `usual_form`, to a hundredth of its lean."""
    unit, width = _leaning(round(usual_form(halves)[1], 2)), float(halves.sum())
    return Splines(unit.coefs, unit.low * width, unit.high * width)


@cache
def _leaning(lean: float) -> Splines:
    return template(np.r_[0, lean, np.zeros(PeakShapes.size - 2)], 1)


def template(form: Array, width: float, feet: tuple[float, float] = (-np.inf, np.inf)) -> Splines:
    """Without its empty ends, and brought down to zero within its range.

    A slow tail fades towards the `feet`, in widths, as the baseline has taken what lies beyond.
    """
    early, late = min(feet[0], -_CORE), max(feet[1], _CORE)
    fading = np.minimum(OFFSETS - early, late - OFFSETS).clip(-1, 0) + 1
    values = PeakShapes(form[None])(OFFSETS[None]) * fading
    coefs, step = Splines.through(values).coefs[0], width / _KNOTS
    first, last = np.flatnonzero(coefs >= _FOOT * coefs.max())[[0, -1]]
    padded = np.zeros((1, last - first + 7))
    padded[0, 3:-3] = np.maximum(coefs[first : last + 1], 0)
    low = width * OFFSETS[0]
    return Splines(padded, low + (first - 3) * step, low + (last + 1) * step)


def halves_of(curve: Splines) -> Array:
    """(2,) from 0 to where one curve has fallen to half its height, on each side."""
    x, y = curve.table
    return np.maximum(x[y >= y.max() / 2][[0, -1]] * [-1, 1], curve.step / 4)
