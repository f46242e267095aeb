"""Finding peaks in a residual, by a matched filter against the local noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import correlate1d

from rcp._typing import Array

FWHM = 2.355  # of a Gaussian, in σ
_REACH = 3  # of the filter, in σ
_DENSE = 400  # scans up to which filtering is fastest as one matrix product
_CHANCE = 2.5  # z score up to which a channel adds nothing to a peak's evidence
_TRACES = 60  # the clearest, from which the peaks' width is read
NARROWEST = 0.7  # σ, in scans: anything narrower is a spike


def chance_evidence(channels: int) -> float:
    """What `Match.evidence` stays under in a window of noise: z = 6 in one channel, and a little
    from each of the others."""
    return 30 + 0.1 * channels


def peak_width(heights: Array, weights: Array) -> float:
    """σ in scans of the clearest peaks, from `heights` (K, I, J) and their inverse variances."""
    J = heights.shape[2]
    traces = heights.reshape(-1, J)
    tops = traces.argmax(axis=1)
    rows = np.arange(len(traces))
    z = traces[rows, tops] * np.sqrt(weights.reshape(-1, J)[rows, tops])
    clearest = np.argsort(-z)[: max(min(_TRACES, np.sum(z > z.max() / 4)), 1)]
    widths = [half_width(traces[i], tops[i]) for i in clearest]
    # Overlaps only widen a peak. The heights are means of three scans, whose variance is ⅔.
    return float(np.sqrt(max((np.quantile(widths, 0.3) / FWHM) ** 2 - 2 / 3, NARROWEST**2)))


def half_width(curve: Array, top: int) -> float:
    """The full width at half height, in scans, of the peak at `top`; mirrored if cut off."""
    sides = []
    for side in curve[top:], curve[top::-1]:
        if (below := np.flatnonzero(side < side[0] / 2)).size and side[0] > 0:
            n = below[0]
            sides.append(n - (side[0] / 2 - side[n]) / (side[n - 1] - side[n]))
    return 2 * float(np.mean(sides)) if sides else float(len(curve))


@dataclass(frozen=True, eq=False)
class Match:
    """The best peak at each place along the last axis: height = `product` / `norm`."""

    product: Array
    norm: Array

    @cached_property
    def z(self) -> Array:
        return self.product / np.sqrt(self.norm + 1e-100)

    @cached_property
    def evidence(self) -> Array:
        """(K, n): the χ² beyond chance that a peak would gain, over all channels (K, I, n)."""
        surplus = np.maximum(self.z, _CHANCE)
        return np.einsum("kij,kij->kj", surplus, surplus) - _CHANCE**2 * surplus.shape[1]


class MatchedFilter:
    """Gaussian peaks of standard deviation `width`, at every `step`th of J scans."""

    def __init__(self, J: int, width: float, step: int = 1) -> None:
        self.scans, self._step = np.arange(0, J, step), step
        self.reach = reach = int(np.ceil(_REACH * width))
        self._kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
        self._matrix = None
        if J <= _DENSE:
            offsets = np.arange(J)[:, None] - self.scans
            self._matrix = self._kernel[(offsets + reach).clip(0, 2 * reach)] * (
                abs(offsets) <= reach
            )

    def _filtered(self, values: Array, power: int) -> Array:
        if self._matrix is None:
            return correlate1d(values, self._kernel**power, mode="constant")[..., :: self._step]
        flat = values.reshape(-1, values.shape[-1]) @ self._matrix**power
        return flat.reshape(*values.shape[:-1], -1)

    def norms(self, weights: Array) -> Array:
        return self._filtered(weights, 2)

    def match(self, weighted: Array, norms: Array) -> Match:
        """For a `weighted` residual, and the `norms` of its weights."""
        return Match(self._filtered(weighted, 1), norms)
