"""A stretch's traces as an outline sees them: in blocks of scans, weighted, on a free baseline."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import correlate1d, maximum_filter1d, uniform_filter1d

from rcp._typing import Array
from rcp.model.run import spline_basis
from rcp.solvers.runs.background import KNOT_SPACING, block_means, even_knots, spline_fit
from rcp.solvers.runs.workspace import Workspace

MOST_MISFIT, EXACT = 0.03, 0.006  # up to the second, peaks count as being of the family
_BLOCK = 0.55  # in σ
_FLANKS = (0.25, 2), (0.03, 8)  # shares of a peak's misfit that reach to each side, and how many σ
_BEND = 1.5  # times the baseline's present bends: how far it may bend in the next fit
_TOP, _SURROUND = 0.7, 1.5  # in σ: the two Gaussians whose difference finds tops
_BY_BLOCK = "values", "time", "seen", "heights", "noise"


@dataclass(frozen=True, eq=False)
class Traces:
    """Values are in `units`, which are each channel's noise. A scan's channels share one weight."""

    values: Array  # (K, I, J)
    time: Array  # (K, J)
    seen: Array  # (K, J) from 0 to 1
    heights: Array  # (K, J) of the peaks, over all channels
    noise: Array  # (K, J) variances
    sigma: float
    size: int  # scans to a block
    units: Array  # (I,)
    basis: Array  # (J, n) of the baseline
    baseline: Array  # (K, I, n) as last fitted
    bends: Array  # (K, n − 2) variances of its second differences
    misfit: float = MOST_MISFIT  # the share of a peak's height by which its shape may be off

    @classmethod
    def of(cls, space: Workspace, units: Array) -> "Traces":
        size, noise = max(int(_BLOCK * space.sigma), 1), space.stretch.noise
        values, level = (
            block_means(x, size).astype(float) for x in (space.values, space.background)
        )
        growing = noise._variance(np.abs(values - level)) - noise.floor.T[:, :, None] ** 2
        variance = (growing.clip(0) / units[:, None] ** 2).mean(axis=1) / size
        variance += np.maximum(noise._samples / np.median(noise._samples), 1)[:, None]
        values, level = values / units[:, None], level / units[:, None]
        blocks = np.arange(values.shape[2], dtype=float)
        knots = even_knots(0, max(blocks[-1], 1), KNOT_SPACING * space.sigma / size)
        baseline = spline_fit(knots, blocks, level)
        return cls(
            values,
            block_means(space.time, size),
            # A scan that lacks many channels is mostly guessed.
            block_means(space.seen.mean(axis=1), size) ** 4,
            np.linalg.norm(values - level, axis=1),
            variance,
            space.sigma,
            size,
            units,
            spline_basis(knots, blocks).toarray(),
            baseline,
            _bends(baseline),
        )

    def part(self, blocks: slice) -> "Traces":
        first, last = np.flatnonzero(self.basis[blocks].any(axis=0))[[0, -1]]
        return replace(
            self,
            **{name: getattr(self, name)[..., blocks] for name in _BY_BLOCK},
            basis=self.basis[blocks, first : last + 1],
            baseline=self.baseline[..., first : last + 1],
            bends=self.bends[:, first : last - 1],
        )

    def of_samples(self, samples: Array) -> "Traces":
        names = *_BY_BLOCK, "baseline", "bends"
        return replace(self, **{name: getattr(self, name)[samples] for name in names})

    def under(self, signal: Array) -> "Traces":
        """With the baseline that suits a fitted `signal`. It may only grow stiffer."""
        baseline = (self.values - signal) @ self.absorbed.mT @ self._root
        heights = np.linalg.norm(self.values - baseline @ self.basis.T, axis=1)
        bends = np.minimum(_bends(baseline), self.bends)
        return replace(self, baseline=baseline, bends=bends, heights=heights)

    @property
    def exact(self) -> bool:
        return self.misfit <= EXACT

    @property
    def width(self) -> float:
        """σ in blocks."""
        return self.sigma / self.size

    @cached_property
    def highest(self) -> float:
        return max(float(self.heights.max()), 1)

    @cached_property
    def peaks(self) -> Array:
        """The values less the baseline."""
        return self.values - self.baseline @ self.basis.T

    def tops(self, curves: Array) -> Array:
        """A filter along the last axis that gives the height of a usual peak, on any slope."""
        reach = round(4 * _SURROUND * self.width)
        z = np.arange(-reach, reach + 1) / self.width
        top, surround = (np.exp(-0.5 * (z / width) ** 2) for width in (_TOP, _SURROUND))
        kernel = top / top.sum() - surround / surround.sum()
        return correlate1d(curves, kernel / (kernel @ np.exp(-0.5 * z**2)), mode="nearest")

    def beside(self, heights: Array) -> Array:
        """(K, J): `heights`, with the part of a peak's misfit that lies on its flanks."""
        flanks = (s * maximum_filter1d(heights, 2 * round(n * self.width) + 1) for s, n in _FLANKS)
        return np.sqrt(heights**2 + sum(flank**2 for flank in flanks))

    @cached_property
    def weights(self) -> Array:
        return self.seen / (self.noise + (self.misfit * self.beside(self.heights)) ** 2)

    @cached_property
    def _root(self) -> Array:
        """(K, n, n): T, where TᵀT is the covariance of a baseline's coefficients."""
        eye = np.eye(self.basis.shape[1])
        second = np.diff(eye, 2, axis=0)
        precision = self.basis.T * self.weights[:, None] @ self.basis
        precision += second.T / self.bends[:, None] @ second
        precision += 1e-13 * precision.max(axis=(1, 2), keepdims=True) * eye
        return np.linalg.inv(np.linalg.cholesky(precision))

    @cached_property
    def absorbed(self) -> Array:
        """(K, n, J): the weights lose this, transposed times itself, to the baseline."""
        return self._root @ (self.basis.T * self.weights[:, None])

    def weighted(self, curves: Array) -> Array:
        """`curves` (K, n, J) less their best baselines, times the weights."""
        return curves * self.weights[:, None] - curves @ self.absorbed.mT @ self.absorbed

    @cached_property
    def weighted_values(self) -> Array:
        return self.weighted(self.values)

    @cached_property
    def totals(self) -> Array:
        return np.vecdot(self.values, self.weighted_values).sum(axis=1)


def _bends(baseline: Array) -> Array:
    sizes = uniform_filter1d(np.sum(np.diff(baseline, 2) ** 2, axis=1), 3)
    return _BEND**2 * (sizes + np.median(sizes, axis=0)).clip(0) / 2 + 1
