"""Templates that are stiff peaks: an exponentially modified Gaussian, with a few small corrections.

Time is in widths at half height. Nine numbers describe each curve, where a spline needs dozens and
can follow a neighbour as readily as its own peak.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import ClassVar, Self

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.interpolate import CubicSpline
from scipy.special import log_ndtr

from rcp._typing import Array
from rcp.warps.families import WarpFamily

FWHM = 2.355  # of a Gaussian, in σ
MOST_LEAN = 0.45  # the later half width less the earlier, over their sum
_MOST = np.array([0.8, MOST_LEAN])  # of the log width too
_FLANKS = np.array([[1.0, 1], [-1, 1]])
_STEP, _LEAN_STEP = 1 / 64, 0.01  # of the tables
GRID = np.arange(-10, 14, _STEP)
TAILS = np.array([1.2, 3.5, -0.8])  # the lengths of slow tails, and of a front
RIPPLES = np.arange(3, 7)  # Hermite functions; the lower ones are a peak's height, place and width


@cache
def _leaning() -> Array:
    """(leans, points): exponentially modified Gaussians of unit height and width, with apex 0."""
    z, leans, rows = np.linspace(-30, 160, 19001), [], []
    for tail in np.geomspace(0.2, 8, 24):
        logs = log_ndtr(z - 1 / tail) - z / tail
        y = np.exp(logs - logs.max())
        top = int(y.argmax())
        apex = z[top] + 0.005 * (y[top + 1] - y[top - 1]) / (2 - y[top + 1] - y[top - 1])
        early, late = np.interp(0.5, y[:top], z[:top]), np.interp(-0.5, -y[top:], z[top:])
        leans.append((late + early - 2 * apex) / (late - early))
        rows.append([np.interp(apex + (late - early) * x, z, y) for x in (-GRID, GRID)])
    fronting, tailing = np.swapaxes(rows, 0, 1)
    table = CubicSpline(np.r_[-np.array(leans[::-1]), leans], np.r_[fronting[::-1], tailing])
    return table(np.arange(-MOST_LEAN, MOST_LEAN + 1.5 * _LEAN_STEP, _LEAN_STEP)).clip(0)


@cache
def _corrections() -> Array:
    """(m, points) each of height 1, and 0 at both ends."""
    z = GRID / TAILS[:, None]
    tails = np.exp(-np.abs(z)) / (1 + np.exp(-8 * GRID * np.sign(TAILS)[:, None]))
    tails *= np.clip(np.minimum(GRID - GRID[0], GRID[-1] - GRID) / 4, 0, 1)
    x = FWHM * GRID
    both = np.r_[tails, hermevander(x, RIPPLES[-1]).T[RIPPLES] * np.exp(-x * x / 2)]
    return both / np.abs(both).max(axis=1, keepdims=True)


def _cells(values: Array, first: float, step: float, count: int) -> tuple[Array, Array]:
    place = np.fmin(np.fmax((values - first) / step, 0), count - 1.000001)
    cell = place.astype(np.intp)
    return cell, place - cell


def usual_shape(offsets: Array, halves: Array) -> Array:
    """At `offsets` (..., n) from the apex, for `halves` (..., 2): the half widths on each side."""
    table, width = _leaning(), halves.sum(axis=-1, keepdims=True)
    row = _cells(np.diff(halves) / width + _LEAN_STEP / 2, -MOST_LEAN, _LEAN_STEP, len(table))[0]
    cell, along = _cells(offsets / width, GRID[0], _STEP, len(GRID))
    return table[row, cell] * (1 - along) + table[row, cell + 1] * along


@dataclass(frozen=True, eq=False)
class PeakShapes:
    """Each row of `coefs` sets a peak's width and lean, within bounds, and then its corrections."""

    coefs: Array
    size: ClassVar[int] = 2 + len(TAILS) + len(RIPPLES)
    least: ClassVar[Array] = np.r_[-np.inf, -np.inf, 0 * TAILS, np.full(len(RIPPLES), -np.inf)]

    @cached_property
    def _bounded(self) -> Array:
        return np.tanh(self.coefs[:, :2] / _MOST)

    @property
    def widths(self) -> Array:
        return np.exp(_MOST[0] * self._bounded[:, 0])

    @property
    def leans(self) -> Array:
        return MOST_LEAN * self._bounded[:, 1]

    @property
    def bends(self) -> Array:
        """(R, 2): how fast the first two coefficients' effects fade, as they near their bounds."""
        return 2 * np.abs(self._bounded) / _MOST

    @cached_property
    def _tables(self) -> tuple[Array, Array]:
        """(R, points) each: the curves at unit width, and their derivatives by the lean."""
        table = _leaning()
        row, along = _cells(self.leans, -MOST_LEAN, _LEAN_STEP, len(table))
        change = table[row + 1] - table[row]
        values = table[row] + along[:, None] * change + self.coefs[:, 2:] @ _corrections()
        return values, change / _LEAN_STEP

    def normalised(self) -> tuple[Self, Array]:
        """As `Splines.normalised`. These curves have no scale to lose."""
        return self, np.ones(len(self.coefs))

    def sampled(self, x: Array) -> "PeakSampling":
        return PeakSampling(self, x)

    def __call__(self, x: Array) -> Array:
        return self.sampled(x).values


class PeakSampling:
    """As `Sampling`, where the bases Φ are the derivatives by the coefficients, and dense."""

    def __init__(self, curves: PeakShapes, x: Array) -> None:
        self._curves, self._scales = curves, 1 / curves.widths[:, None]
        self._x = x * self._scales
        self._cell, self._along = _cells(self._x, GRID[0], _STEP, len(GRID))
        self._at = self._cell + len(GRID) * np.arange(len(curves.coefs))[:, None]
        self.values = self._read(curves._tables[0].ravel(), self._at)

    def _read(self, table: Array, at: Array) -> Array:
        first = table.take(at, axis=-1)
        return first + self._along * (table.take(at + 1, axis=-1) - first)

    @cached_property
    def slopes(self) -> Array:
        # Not the chords' slopes, whose jumps would make a descent turn on rounding.
        values = self._curves._tables[0]
        table = np.zeros_like(values)
        np.subtract(values[:, 2:], values[:, :-2], out=table[:, 1:-1])
        return self._read(table.ravel(), self._at) * (self._scales / (2 * _STEP))

    @cached_property
    def _bases(self) -> Array:
        """(K, R, n, J)"""
        out = np.empty((PeakShapes.size, *self.values.shape))
        out[0] = -self.slopes * self._x / self._scales
        out[1] = self._read(self._curves._tables[1].ravel(), self._at)
        out[2:] = self._read(_corrections(), self._cell)
        out[:2] *= (1 - self._curves._bounded.T**2)[:, None, :, None]
        return np.moveaxis(out, 0, 2)

    def transposed(self, columns: Array) -> Array:
        return self._bases @ columns

    def gram(self, weights: Array) -> Array:
        K, R, n, J = self._bases.shape
        left, out = self._bases.transpose(1, 2, 0, 3).reshape(R, n, K * J), np.empty((R, n, R, n))
        weights = weights.transpose(1, 2, 0, 3).reshape(R, R, 1, K * J)
        for r in range(R):
            block = (left[r:] * weights[r, r:]) @ left[r].T
            out[r:, :, r], out[r, :, r:] = block, block.transpose(2, 0, 1)
        return out


@dataclass(frozen=True, eq=False)
class AboutPeaks(WarpFamily):
    """Each component's own time, in its widths from where it is expected.

    The parameters are a shift, a stretch, and a tilt that stretches the two flanks unlike.
    """

    origins: Array  # (K, R)
    widths: Array  # (R,)
    earliest: Array  # (K, R) times between which each apex stays
    latest: Array

    name = "about peaks"
    pinned = False
    scale = np.array([2, 0.15, 0.1])

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        high = np.tile(self.limits, (*self.origins.shape, 1))
        low = -high
        low[..., 0] = (self.earliest - self.origins) / self.widths
        high[..., 0] = (self.latest - self.origins) / self.widths
        return low, high

    def evaluate(self, params: Array, t: Array) -> tuple[Array, Array]:
        offsets = (t - self.origins[..., None]) / self.widths[:, None] - params[..., :1]
        scales = flank_scales(params[..., 1:])
        scale = np.where(offsets < 0, scales[..., :1], scales[..., 1:])
        jacobian = np.empty((*scale.shape[:-1], 3, scale.shape[-1]))
        jacobian[..., 1, :] = gamma = scale * offsets
        jacobian[..., 0, :], jacobian[..., 2, :] = -scale, np.abs(gamma)
        return gamma, jacobian


def flank_scales(stretches: Array) -> Array:
    """(..., 2) of the earlier flank and the later, from (..., 2) the stretch and the tilt."""
    return np.exp(stretches @ _FLANKS)
