"""A first guess at a new peak: its main channels, and its place and height in each sample."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from rcp._typing import Array
from rcp.model.apexes import presence
from rcp.solvers.registered.learning.coupling import SOFTNESS, first_softness
from rcp.solvers.registered.problem.objective import State
from rcp.solvers.registered.starts.matched_filter import MatchedFilter
from rcp.warps import Affine, Splines

_IN_SPECTRUM = 4  # z score at which a channel belongs to a new peak
_MAIN = 0.1  # of the strongest channel; weaker ones may well be a neighbour's
_CHANCE = 2  # standard deviations
_REACH = 3  # in σ: this far from where it is expected, a peak counts for half its height


def main_channels(z: Array, norms: Array) -> Array:
    """(I,) a spectrum of unit norm, from each channel's z score and norm in a matched filter."""
    spectrum = np.abs(z) / np.sqrt(norms + 1e-100) * (z >= min(_IN_SPECTRUM, z.max() / 2))
    spectrum *= spectrum >= _MAIN * spectrum.max()
    return (
        spectrum / np.linalg.norm(spectrum) if spectrum.any() else np.full(len(z), len(z) ** -0.5)
    )


def capped(precision: Array, height: Array) -> Array:
    """A template is only a guess, so no scan of a peak this high counts as far better known."""
    return precision / (1 + precision * (SOFTNESS * height) ** 2)


@dataclass(frozen=True, eq=False)
class Seeder:
    time: Array  # (K, J)
    sigma: float  # of the peaks, on that scale
    intervals: int  # of the templates
    matched: MatchedFilter  # at every scan

    def seed(self, spectrum: Array, gradient: Array, precision: Array, expected: Array) -> State:
        """One component, from the residual's `gradient` and `precision` (K, J) along `spectrum`.

        In each sample it is the highest peak, with a height that counts for less the farther it is
        from the time that is `expected` (K,).
        """
        K, precision = len(gradient), precision + 1e-100
        profile = gradient / precision
        sure = np.maximum(profile - _CHANCE / np.sqrt(precision), 0)
        weights = capped(precision, maximum_filter1d(sure, 2 * self.matched.reach + 1))
        match = self.matched.match(profile * weights, self.matched.norms(weights))
        heights = np.maximum(match.product / (match.norm + 1e-100), 0)

        distance = ((self.time - expected[:, None]) / (_REACH * self.sigma)) ** 2
        belief = presence(np.sqrt(np.maximum(match.z.clip(0) ** 2 - _CHANCE**2 * distance, 0)))
        score = heights * belief / (1 + distance)
        at = np.arange(K), (score - 1e-100 * distance).argmax(axis=1)
        amounts, times = heights[at][:, None], self.time[at]
        centre = float(np.average(times, weights=belief[at] + 1e-9))

        family, curves = Affine(), self._gaussian(centre)
        params = np.stack([centre - times, np.zeros(K)], axis=1)[:, None]
        params = params.clip(-family.limits, family.limits)
        shapes = curves(self.time[:, None] + params[..., :1])
        variance = first_softness(1).sd(amounts, shapes)[:, 0] ** 2
        w = (profile - amounts * shapes[:, 0]) * variance / (variance + 1 / precision)
        return State(spectrum[:, None], amounts, params, curves, family, w[:, None])

    def _gaussian(self, centre: float) -> Splines:
        blank = Splines(np.zeros((1, self.intervals + 3)))
        # Each B-spline adds a third of a squared knot interval to the peak's variance.
        variance = max(self.sigma**2 - blank.step**2 / 3, blank.step**2 / 9)
        coefs = np.exp(-0.5 * (blank.knots - centre) ** 2 / variance) * self.sigma / variance**0.5
        return Splines((coefs * (coefs > 1e-12))[None])


def joined(one: State, other: State) -> State:
    """The components of both, which must have the same knots, and deviations."""
    curves = replace(one.curves, coefs=np.vstack([one.curves.coefs, other.curves.coefs]))
    A, C, params, w = (
        np.hstack([getattr(one, n), getattr(other, n)]) for n in ("A", "C", "params", "deviations")
    )
    return State(A, C, params, curves, one.family, w)
