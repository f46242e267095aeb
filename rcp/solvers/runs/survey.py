"""A first look at whole runs: their noise, peak width and drift, and where to cut them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter
from scipy.signal import find_peaks

from rcp._dataset import Dataset, time_span
from rcp._typing import Array
from rcp.model.noise import Noise
from rcp.model.run import Run
from rcp.solvers.registered.noise.censoring import uncensored
from rcp.solvers.registered.noise.estimation import from_roughness, roughness
from rcp.solvers.registered.noise.variance import sample_floors
from rcp.solvers.registered.problem.data import Problem
from rcp.solvers.registered.starts.matched_filter import FWHM, NARROWEST
from rcp.solvers.runs import drift, skew
from rcp.solvers.runs.background import block_means, block_size, bottom
from rcp.solvers.runs.stretch import Stretch
from rcp.solvers.runs.widths import peak_widths

_CLEAR = 6  # standard deviations above the bottom of the noise, for a channel of a landmark
_LANDMARK = 12  # likewise, over all channels
_STRETCH = 170  # in σ: the length of a stretch, give or take a quarter
_MARGIN = 12  # in σ, by which a stretch reaches into the next, before compounds' own drift
_DIP = 60  # standard deviations by which the solvent front falls below the background around it
_DIP_SHARE = 0.1  # of the highest peak beside it: a valley between peaks is no dip
_SKEW_SAMPLES = 12  # from which a spectrometer's skew is read
_NEIGHBOURS = 9  # of a model's compounds, over which the usual width is taken
_OVER_LOWEST = 5  # the most that noise's median height is of its lowest fifth's
_QUIET, _QUIETEST = 10, 0.05  # in σ: pieces of a trace; and the share of them that is quietest
_FEW_IONS = 8  # more of them part compounds by their spectra, with no outline
_FRONT = 9  # in σ: how far to each side of its dip the front disturbs


@dataclass(frozen=True, eq=False)
class _Sketch:
    """Of one sample."""

    landmarks: drift.Landmarks
    lowest: Array  # (I,) each trace's level
    dips: Array  # their times
    quiet: Array | None  # (I,) each trace's least noise, with its slow part


@dataclass(frozen=True, eq=False)
class Survey:
    problem: Problem
    noise: Noise
    origin: float  # the time, in the data's unit, of scan 0
    step: float  # from scan to scan, likewise
    time: Array  # (K, J) in scans
    widths: tuple[Array, Array]  # times, and σ at each
    channels: Array
    known_delays: Array | None = None

    @classmethod
    def of(cls, data: Dataset, ratios: Array | None = None) -> "Survey":
        problem, origin, step, time = _in_scans(data)
        noise = from_roughness(problem, ratios)
        return cls(
            problem, noise, origin, step, time, peak_widths(problem, time, noise), data.channels
        )

    @classmethod
    def like(cls, data: Dataset, run: Run, noise: Noise) -> "Survey":
        """Of new runs for a model, which knows all but each sample's floor."""
        problem, origin, step, time = _in_scans(data)
        rough = roughness(uncensored(problem, noise.threshold), noise.threshold)
        noise = replace(noise, _samples=sample_floors(rough, noise))
        sigmas = median_filter(run.widths / (FWHM * step), _NEIGHBOURS, mode="mirror")
        widths = (run.times - origin) / step, np.maximum(sigmas, NARROWEST)
        return cls(
            problem, noise, origin, step, time, widths, data.channels, run.delays_in_scans(step)
        )

    def sigma(self, time: float) -> float:
        return float(np.interp(time, *self.widths))

    @property
    def usual_sigma(self) -> float:
        return float(np.median(self.widths[1]))

    @property
    def span(self) -> tuple[float, float]:
        return 0.0, float(self.time.max())

    def filled(self, k: int) -> Array:
        """(I, J) sample k with a guess for each value that is missing or under the threshold."""
        whole = self.problem
        mask = None if whole.mask is None else whole.mask[k : k + 1]
        one = replace(whole, data=whole.data[k : k + 1], mask=mask)
        values = uncensored(one, self.noise.threshold).data[0].astype(np.float32)
        scans, seen = np.arange(values.shape[1]), one.seen[0]
        for i in np.flatnonzero(seen.any(axis=1) & ~seen.all(axis=1)):
            values[i] = np.interp(scans, scans[seen[i]], values[i, seen[i]])
        return values

    @cached_property
    def _sketches(self) -> list[_Sketch]:
        sigma, out = self.usual_sigma, []
        size = block_size(sigma)
        for k, floor in enumerate(self.noise.floor.T):
            blocks, times = block_means(self.filled(k), size), block_means(self.time[k], size)
            level = bottom(blocks, sigma)
            lowest, heights = (
                np.quantile(level[:, :: 1 + len(times) // 50], 0.2, axis=1),
                blocks - level,
            )
            rise = np.abs(level - lowest[:, None])[None]
            sd = np.sqrt(self.noise._variance(rise, self.noise._samples[k : k + 1])[0] / size)
            # Slow noise lifts all heights, and so their median. A row of peaks spares the lowest.
            low, middle = np.quantile(heights[:, ::3], [0.2, 0.5], axis=1, keepdims=True)
            z = heights / np.maximum(sd, np.minimum(middle, _OVER_LOWEST * low))
            z *= z > _CLEAR
            strength = np.sqrt(np.einsum("ij,ij->j", z, z))
            tops = find_peaks(np.log1p(strength), height=np.log(_LANDMARK), prominence=0.3)[0]
            around = np.clip(tops[:, None] + [-1, 0, 1], 0, len(times) - 1)
            weight = strength[around] ** 2
            places = np.sum(weight * times[around], axis=1) / weight.sum(axis=1)
            landmarks = drift.Landmarks.of(places, (heights * (z > 0))[:, tops].T)
            dips = times[_dips(blocks, level, floor, sigma / size)]
            quiet = None
            if not self.noise._counts or len(self.channels) <= _FEW_IONS:
                quiet = np.maximum(_quiet(blocks, sigma / size), floor / size**0.5)
            out.append(_Sketch(landmarks, lowest, dips, quiet))
        return out

    @property
    def landmarks(self) -> list[drift.Landmarks]:
        return [sketch.landmarks for sketch in self._sketches]

    @cached_property
    def quiet(self) -> Array | None:
        each = [sketch.quiet for sketch in self._sketches if sketch.quiet is not None]
        return np.median(each, axis=0) if each else None

    def disturbed(self, aligned: Array) -> Array:
        """(m, 2) the solvent front: where a third of the runs dip below their background."""
        reach, grid = (
            _FRONT * self.usual_sigma,
            np.arange(int(aligned.min()), int(aligned.max()) + 1),
        )
        count = np.zeros(len(grid))
        for sketch, time, usual in zip(self._sketches, self.time, aligned, strict=True):
            marks = np.isin(grid, np.interp(sketch.dips, time, usual).round())
            count += maximum_filter1d(marks, 2 * round(reach) + 1)
        edges = np.flatnonzero(np.diff(np.r_[False, 3 * count >= len(aligned), False]))
        return (grid[0] + edges).reshape(-1, 2).astype(float)

    def cuts(self, aligned: Array) -> Array:
        """Times that part the runs into stretches, where fewest peaks are near."""
        low, high = float(aligned.min()), float(aligned.max())
        busy = np.zeros(int(high - low) + 2)
        for marks, time, usual in zip(self.landmarks, self.time, aligned, strict=True):
            np.add.at(busy, (np.interp(marks.times, time, usual) - low).astype(int), 1)
        busy = gaussian_filter1d(busy, 4 * self.usual_sigma)
        cuts = [low]
        while high - cuts[-1] > 1.5 * (
            length := _STRETCH * min(self.sigma(cuts[-1]), self.usual_sigma)
        ):
            first, last = (int(cuts[-1] - low + share * length) for share in (0.75, 1.25))
            cuts.append(low + first + int(busy[first:last].argmin()))
        return np.array([*cuts, high])

    @cached_property
    def delays(self) -> Array:
        """(I,) how late each channel's peaks seem, in scans."""
        if self.known_delays is not None:
            return self.known_delays
        if not self.noise._counts or self.channels.dtype.kind == "U" or not np.ptp(self.channels):
            return np.zeros(len(self.channels))
        place, found = (self.channels - self.channels.min()) / np.ptp(self.channels), []
        for k, marks in enumerate(self.landmarks[:_SKEW_SAMPLES]):
            tops = np.searchsorted(self.time[k], marks.times[np.argsort(-marks.sizes)] - 0.5)
            found += skew.slopes(self.problem.data[k], self.noise.floor[:, k], tops, place)
        return skew.delays(found, place)

    def stretches(self, aligned: Array, cuts: Array, scatter: float) -> Iterator[Stretch]:
        """One at a time, as each holds a copy of its data."""
        K, _, J = self.problem.data.shape
        lowest = np.array([sketch.lowest for sketch in self._sketches], np.float32)
        for low, high in pairwise(cuts):
            sigma = self.sigma((low + high) / 2)
            margin = (_MARGIN + 2 * scatter) * sigma
            firsts, lasts = np.array(
                [np.searchsorted(t, [low - margin, high + margin]) for t in aligned]
            ).T
            length = min(max(int((lasts - firsts).max()), 5), J)
            firsts = np.minimum(firsts, J - length)
            scans = [slice(first, first + length) for first in firsts]
            values = np.array([self.problem.data[k, :, scans[k]] for k in range(K)], np.float32)
            if self.problem.mask is not None:
                values[~np.array([self.problem.seen[k, :, scans[k]] for k in range(K)])] = np.nan
            time = np.array([aligned[k, scans[k]] for k in range(K)])
            if self.delays.any():
                values = skew.deskewed(values, self.delays)
            yield Stretch(
                values, time, firsts, (low, high), sigma, scatter, self.noise, lowest, self.quiet
            )


def _in_scans(data: Dataset) -> tuple[Problem, float, float, Array]:
    """The data, the time of their first scan and from scan to scan, and (K, J) times in scans."""
    start, end = time_span(data.times)
    step = float(np.median([np.median(np.diff(t)) for t in data.times]))
    problem = Problem.of(data, (start, end)).with_baseline(1)
    return (
        problem,
        start,
        step,
        np.broadcast_to(problem.time * ((end - start) / step), problem.observed.shape),
    )


def _quiet(blocks: Array, sigma: float) -> Array:
    """(I,): how much each trace scatters about a parabola, where it is quietest."""
    I, J = blocks.shape
    length = min(max(round(_QUIET * sigma), 8), J)
    parts = blocks[:, : J // length * length].reshape(I, -1, length).astype(float)
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, length), 3))[0]
    left = parts - parts @ basis @ basis.T
    squares = np.quantile(np.vecdot(left, left), _QUIETEST, axis=1, method="lower")
    return np.sqrt(squares / max(length / 2 - 2, 1))  # by chance they have half the usual


def _dips(blocks: Array, level: Array, floor: Array, sigma: float) -> Array:
    """The early blocks at which a trace falls, briefly, far below zero and its `level` around."""
    if blocks.min() >= 0:
        return np.zeros(0, int)
    J, near = blocks.shape[1], max(round(_FRONT * sigma), 1)
    at = np.arange(J)
    before, after = (level[:, np.clip(at + side * near, 0, J - 1)] for side in (-1, 1))
    depth = np.minimum(np.minimum(before, after), 0) - blocks
    height = maximum_filter1d(blocks, 2 * near + 1) - np.maximum(before, after)
    # The front swings both ways, where a gradient's background only sags.
    swings = (
        (depth > _DIP * floor[:, None])
        & (depth > _DIP_SHARE * height)
        & (height > _DIP_SHARE * depth)
    )
    deepest = (swings * depth / floor[:, None]).max(axis=0)[: max(J // 3, 1)]
    return np.flatnonzero(deepest > 0.5 * deepest.max())
