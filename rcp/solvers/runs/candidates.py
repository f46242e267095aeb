"""Where a stretch's residual shows a peak, and how clearly beside the noise around it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from rcp._linalg import MAD
from rcp._typing import Array
from rcp.solvers.registered.problem.data import Problem
from rcp.solvers.registered.problem.weights import Entrywise
from rcp.solvers.registered.starts.growth.robust import Robust
from rcp.solvers.registered.starts.matched_filter import Match
from rcp.solvers.runs.outline.keeping import ShapedRobust
from rcp.solvers.runs.peak import Frame, Peak
from rcp.solvers.runs.workspace import Workspace

# Of a signal: how far a real spectrum may change across its peak, by skew, saturation or stray
# light. What a peak leaves within that is never taken for another compound.
_LEAST_MISFIT, _MOST_MISFIT, _MISFIT_OVER_NOISE = 0.02, 0.1, 5
_BESIDE, _FLANK = 0.35, 3  # share of that misfit which reaches to each side, and how many σ far
_LAST = 0.25  # of that variance is kept in a last fit, whose templates are better
_STEP = 0.85  # in σ, between the places tried
_SURROUND = 2.5  # in σ: the width over which the level around a peak is taken
_REACH = 7  # in σ: where that filter ends
_BLOCK = 48  # places filtered in one product
_AROUND = 30  # in σ: the stretch to each side in which the noise is measured
_LOW, _SLOW = 0.3, 2  # slow noise is this many times the height that this share of scans are under
_BASELINE_TERMS = 2  # of each window, on top of the stretch's background
_SURE = 4  # z score from which a channel's height counts
_TOWERING = 5  # times the threshold
_HIGHEST, _MAJOR = 0.8, 0.1  # of the highest peak left nearby, and of the highest one fitted
_ABOVE_QUIET = 100  # times the run's quietest noise: the least for a major peak
_FILLED, _DENSE = 0.01, 0.4  # a spectrum above this, in this share of its channels, is not sparse
_LOBES = 3.5  # in σ: within this, a peak's response has turned negative on both sides
_HUMP, _EDGE = 0.1, 0.9  # of the response at the top


class Candidates:
    """A matched filter for peaks on any level, over the weighted residual."""

    def __init__(self, space: Workspace) -> None:
        self.space, noise, J = space, space.stretch.noise, space.values.shape[2]
        share = np.clip(_MISFIT_OVER_NOISE * noise.proportional, _LEAST_MISFIT, _MOST_MISFIT)
        self.misfit = np.float32(share)
        height = np.abs(uniform_filter1d(space.values - space.background, 3))
        rise = np.abs(space.background - space.stretch.lowest[..., None])
        variance = noise._variance(height + rise) + (self.misfit * height) ** 2
        variance += self._on_the_flanks(height)
        # Slow noise, and compounds too small to resolve, lift the lowest heights too.
        if space.peaks:
            height = np.abs(uniform_filter1d(space.values - space.background - space.signal, 3))
        variance += (
            _SLOW * np.quantile(height[..., :: 1 + J // 60], _LOW, axis=2, keepdims=True)
        ) ** 2
        self.weights = space.seen / variance
        self.step = max(int(_STEP * space.sigma), 1)
        self.scans = np.arange(0, J, self.step)
        self.times = space.time[:, self.scans]
        shape = (*space.values.shape[:2], len(self.scans))
        self.level, self.norms, self.products = (np.empty(shape, np.float32) for _ in range(3))
        self.evidence, self.heights = np.empty(self.times.shape), np.empty(self.times.shape)
        for places, scans, peak, surround in self._blocks(0, len(self.scans)):
            kernels = peak, surround, peak * peak, peak * surround, surround * surround
            a, b, aa, ab, bb = (_times(self.weights[..., scans], kernel) for kernel in kernels)
            level = self.level[..., places] = a / (b + 1e-30)
            self.norms[..., places] = (
                np.maximum(aa - 2 * level * ab + level**2 * bb, 1e-4 * aa) + 1e-30
            )
        self.update()

    def _blocks(self, first: int, last: int) -> list[tuple[slice, slice, Array, Array]]:
        """Runs of places, the scans that they see, and the two filters (scans, places)."""
        sigma, J, out = self.space.sigma, self.space.values.shape[2], []
        for start in range(first, last, _BLOCK):
            places = slice(start, min(start + _BLOCK, last))
            centres, reach = self.scans[places], int(_REACH * sigma) + 1
            scans = slice(max(centres[0] - reach, 0), min(centres[-1] + reach + 1, J))
            z = (np.arange(scans.start, scans.stop)[:, None] - centres) / sigma
            inside = np.abs(z) <= _REACH
            peak, surround = (np.exp(-0.5 * (z * inside / s) ** 2) * inside for s in (1, _SURROUND))
            out.append((places, scans, (peak * (peak > 1e-5)).astype("f4"), surround.astype("f4")))
        return out

    def update(self, low: float = -np.inf, high: float = np.inf, rows: Array | None = None) -> None:
        """Filter the residual again, between those times and in those channels."""
        space, reach = self.space, _REACH * self.space.sigma / 2
        near = np.flatnonzero(
            ((self.times > low - reach) & (self.times < high + reach)).any(axis=0)
        )
        some = slice(None) if rows is None else rows
        for places, scans, peak, surround in (
            self._blocks(near[0], near[-1] + 1) if len(near) else ()
        ):
            residual = space.values[:, some, scans] - space.background[:, some, scans]
            residual -= space.signal[:, some, scans]
            residual *= self.weights[:, some, scans]
            around = self.level[:, some, places] * _times(residual, surround)
            self.products[:, some, places] = _times(residual, peak) - around
            match = self.match(places)
            self.evidence[:, places] = match.evidence
            self.heights[:, places] = (match.product / match.norm * (match.z > _SURE)).max(axis=1)

    def _on_the_flanks(self, height: Array) -> Array:
        """The variance of a peak's misfit beside it. Without this a channel's faint flanks would
        count as much as its top, and pull its share of the spectrum down."""
        nearby = maximum_filter1d(height, 2 * round(_FLANK * self.space.sigma) + 1)
        return (np.float32(_BESIDE) * self.misfit * nearby) ** 2

    def allowance(self, problem: Problem, signal: Array) -> Array:
        """The variance of the misfit in a last fit of `signal`, beside peaks that are held."""
        assert problem.beside is not None
        flanks = self._on_the_flanks(np.abs(signal) + problem.beside)
        return _LAST * flanks + (self.misfit * problem.beside) ** 2

    def robust(self, frame: Frame, free: list[Peak], guesses: list[Peak] | None = None) -> Robust:
        """The window in which the `free` peaks, or `guesses` in their place, are refitted."""
        outlined = np.array([peak.outlined for peak in guesses or free])
        # Free templates of like spectra would raise a pedestal, on a baseline that sinks to match.
        loose = guesses and not outlined.all() and self.space.stretch.quiet is not None
        terms = 0 if loose else _BASELINE_TERMS
        problem, sigma = self.space.problem(frame, free, terms), self.space.sigma
        weights = Entrywise(problem, self.space.cut(self.weights, frame).astype(float))
        dense = any(p.outlined and np.mean(p.spectrum > _FILLED) > _DENSE for p in guesses or free)
        return ShapedRobust(
            weights, sigma, sigma / (frame.high - frame.low), True, not dense, outlined=outlined
        )

    def match(self, places: slice) -> Match:
        return Match(self.products[..., places], self.norms[..., places])

    def between(self, low: float, high: float) -> slice:
        """The places at which some sample is between those times."""
        near = np.flatnonzero(((self.times >= low) & (self.times <= high)).any(axis=0))
        return slice(near[0], near[-1] + 1) if len(near) else slice(0, 0)

    @property
    def major(self) -> float:
        """The height from which a peak is one of the stretch's major ones."""
        return _MAJOR * max((peak.heights.max() for peak in self.space.peaks), default=0.0)

    def along(self, spectrum: Array, time: float) -> "Along":
        reach, rows = _AROUND * self.space.sigma, np.flatnonzero(spectrum)
        places, a = self.between(time - reach, time + reach), spectrum[rows].astype(np.float32)
        match = Match(a @ self.products[:, rows, places], (a * a) @ self.norms[:, rows, places])
        quiet = self.space.stretch.quiet
        major = self.major if quiet is None else max(self.major, _ABOVE_QUIET * spectrum @ quiet)
        return Along(places, match, major, self.space.sigma / self.step)


@dataclass(frozen=True, eq=False)
class Along:
    """The filter along one spectrum, at the `places` around some time."""

    places: slice
    match: Match  # (K, n)
    major: float  # a height
    sigma: float  # in places

    @cached_property
    def heights(self) -> Array:
        return self.match.product / (self.match.norm + 1e-30)

    @cached_property
    def noise(self) -> Array:
        """(K,): how much the heights scatter, with slow noise and unresolved compounds."""
        white = 1 / np.sqrt(np.median(self.match.norm, axis=1) + 1e-30)
        return np.maximum(MAD * np.median(np.abs(self.heights), axis=1), white)

    def signal_to_noise(self) -> Array:
        """(K, n): a peak's z score over the scatter of those around it.

        Among many unfitted peaks all z scores are alike, since misfit bounds them. There a peak
        may show itself by towering above the others. Where major peaks stand close, they are
        themselves the scatter, so the highest is taken at its own z score.
        """
        z, heights = self.match.z, self.heights
        scatter = MAD * np.median(np.abs(z), axis=1, keepdims=True)
        by_scatter = z / np.maximum(scatter, max(np.median(scatter), 1))
        by_height = np.minimum(z, heights / self.noise[:, None] / _TOWERING)
        highest = heights > np.maximum(_HIGHEST * heights.max(axis=1), self.major)[:, None]
        return np.where(highest, z, np.maximum(by_scatter, by_height))

    def is_background(self, k: int, place: int) -> bool:
        """A peak's response falls below zero on both sides, and not far. A hump's stays up, and a
        step's falls as far as it rose."""
        at, reach = place - self.places.start, round(_LOBES * self.sigma)
        near = self.heights[k, max(at - reach, 0) : at + reach + 1] / self.heights[k, at]
        z = self.match.z[k, max(at - reach, 0) : at + reach + 1]
        return bool(
            near.min() > _HUMP or (near[z.argmin()] < -_EDGE and z.min() < -_EDGE * z.max())
        )


def _times(values: Array, matrix: Array) -> Array:
    return (values.reshape(-1, values.shape[2]) @ matrix).reshape(*values.shape[:2], -1)
