"""A few compounds' part of a cluster, with scans averaged until a peak has a dozen or two."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import median

import numpy as np

from rcp._linalg import MAD
from rcp._typing import Array
from rcp.runs.peaks.detector import Detector
from rcp.runs.resolving.cluster import Cluster
from rcp.runs.resolving.compound import HIGHER, Compound
from rcp.warps.peak_shapes import FWHM

IN_KERNEL = 3.5  # points that a Gaussian kernel averages, for each of its sigma: 2 √π
_POINTS = 4  # at least, to the narrowest peak's width
_MOST_POINTS = 250
_SPOTS = np.linspace(0.1, 0.9, 5)  # at which its noise is read, as a tall peak's edge may be at one
_NEAREST = 6  # neighbours that are kept beside a group
_TOP = 0.6  # of its height
_MINOR = 0.1  # of a group's highest peak
_VAGUE = 0.3  # of the others' signal
_BARE, _FEWEST = 0.003, 6  # of the highest signal; and the points under it that show a scatter
_SPECTRAL = 0.005, 0.05  # the least and the most


@dataclass(frozen=True, eq=False)
class Window:
    data: Array  # (K, I, J) means; 0 where nothing was measured
    counts: Array  # (K, I or 1, J) of the scans in each
    times: Array  # (K, J)
    floor: Array  # (K, I) variances of one scan
    rows: Array  # (I,) channels
    scans: Array  # (K, 2) of the cluster
    detector: Detector
    spacing: float  # of the points, if they are means of several scans; else 0
    vague: Array | None = None  # (K, I, J) the doubt in what was taken off the data
    _shapes: dict[tuple[int, ...], tuple[Compound, Array]] = field(default_factory=dict)

    @classmethod
    def of(cls, cluster: Cluster, spans: Array, width: float, rows: Array | None) -> "Window":
        """Over each run's span (K, 2) and in these channels, for peaks of that `width` or more."""
        rows = cluster.rows if rows is None else rows
        scans = cluster.scans(spans)
        scans[:, 0] = np.minimum(scans[:, 0], cluster.bounds[1:] - 1)
        scans[:, 1] = np.maximum(scans[:, 1], scans[:, 0] + 1)
        lengths = np.diff(scans)[:, 0]
        steps = np.diff(cluster.times[scans - [0, 1]])[:, 0] / np.maximum(lengths - 1, 1)
        sizes = np.maximum(
            width / _POINTS / np.where(steps > 0, steps, np.inf), lengths / _MOST_POINTS
        )
        sizes = np.maximum(sizes, 1).astype(int)[:, None]
        J = max(int(np.max(-(-lengths[:, None] // sizes))), 5)
        within = np.arange(sizes.max())[:, None, None]  # each point's scans
        index = scans[:, :1] + sizes * np.arange(J) + within
        inside = (index < scans[:, 1:]) & (within < sizes)
        index, seen = np.minimum(index, scans[:, 1:] - 1), inside[:, :, None]
        starts = np.searchsorted(cluster.rows, rows)[:, None] * len(cluster.times)
        values = cluster.signal.take(starts + index[:, :, None])
        if cluster.has_gaps and (missing := np.isnan(values)).any():
            values[missing], seen = 0, seen & ~missing
        counts = seen.sum(axis=0, dtype=np.float32)
        data = (values * seen).sum(axis=0) / np.maximum(counts, 1, dtype=float)
        if cluster.has_gaps:  # a point at the edge of a gap is no mean about its own time
            sides = counts[..., :-2], counts[..., 2:]
            whole = (np.minimum(*sides) > 0) | (counts[..., 1:-1] >= np.maximum(*sides))
            counts[..., 1:-1] *= whole
        times, full = cluster.times[index], inside.sum(axis=0)
        times = np.where(full, (times * inside).sum(axis=0) / np.maximum(full, 1), times[0])
        blocks = cluster.blocks[scans[:, :1] + (lengths[:, None] * _SPOTS).astype(int)]
        floor = np.sort(cluster.noise[blocks[..., None], rows], axis=1)[:, len(_SPOTS) // 2] ** 2
        spacing = median((steps * sizes[:, 0] * (sizes[:, 0] > 1)).tolist())
        return cls(data, counts, times, floor, rows, scans, cluster.detector, spacing)

    def on(self, rows: Array) -> "Window":
        """In some of its channels."""
        rows = np.searchsorted(self.rows, rows)
        counts = self.counts if self.counts.shape[1] == 1 else self.counts[:, rows]
        data = np.ascontiguousarray(self.data[:, rows])
        return replace(
            self, data=data, counts=counts, floor=self.floor[:, rows], rows=self.rows[rows]
        )

    def teaching(self, group: list[Compound]) -> "Window":
        """Without the runs that lack some of these peaks, and so can teach nothing of them."""
        least = _MINOR * max(c.amounts.max() for c in group)
        whole = np.all([(c.missing < 1) | (c.amounts.max() < least) for c in group], axis=0)
        return replace(self, counts=self.counts * whole[:, None, None]) if whole.any() else self

    def live(self, group: list[Compound]) -> Array:
        """The channels that are in the spectra of `group`, or that may rise with its peaks."""
        profiles = self.peaks(group)
        sums = np.sum(self.data @ profiles.mT, axis=0)
        counts = np.maximum(self.counts.max(axis=1, keepdims=True), 1)
        noise = np.sqrt(self.floor.T @ np.vecdot(profiles, profiles / counts))
        return self.rows[np.any((sums > 3 * noise) | (self.spectra(group) > 0), axis=1)]

    def around(
        self, group: list[Compound], others: list[Compound]
    ) -> tuple["Window", list[Compound]]:
        """With the few `others` that lie most under `group`; the rest are taken off the data.

        Its noise is then at least the scatter beside the peaks, which holds the baseline's errors.
        """
        others = [c for c in others if c.spectrum[self.rows].any()]
        signal, profiles = self.signal([*group, *others]), self.peaks(others)
        under = np.vecdot(self.spectra(others).T @ self.signal(group), profiles).sum(axis=0)
        under *= under > 1e-6 * under.max(initial=0)  # rounding must not rank the farthest
        # A peak that is narrower than these points cannot be followed in them.
        coarse = min(c.width for c in group) / _POINTS
        near = [others[n] for n in np.argsort(-under, kind="stable") if others[n].width > coarse][
            :_NEAREST
        ]
        far = self.signal([c for c in others if c not in near])
        width = max(c.width for c in group)
        narrow = self.signal([*group, *(c for c in others if c.width < 3 * width)])
        bare = (narrow <= _BARE * narrow.max(axis=(0, 2), keepdims=True)) & (self.counts > 0)
        left = self.data - np.minimum(signal, self.size)  # a template's false tail is no scatter
        squares = np.where(bare, left**2 * self.counts, np.inf)
        count = bare.sum(axis=2, keepdims=True)
        middle = np.take_along_axis(np.sort(squares), count // 3, axis=2)
        scatter = np.where(count > _FEWEST, MAD**2 * middle, 0)[..., 0]
        return replace(
            self,
            data=self.data - far,
            floor=np.maximum(self.floor, scatter),
            vague=_VAGUE * _widened(far),
        ), near

    def uncensored(self, expected: Array) -> Array:
        """`data`, with each zero that only means "under the detector's threshold" as `expected`."""
        least = self.detector.threshold
        if not least:
            return self.data
        zero = (self.data < least / 100) & (self.data > -least / 4)
        zero &= self.floor[:, :, None] < 1.01 * least**2
        # A little under it, so that a compound which is absent fades.
        return np.where(zero, np.minimum(0.9 * expected, 0.6 * least), self.data)

    def of_runs(self, runs: Array) -> "Window":
        parts = self.data, self.counts, self.times, self.floor
        data, counts, times, floor = (x[runs] for x in parts)
        vague = None if self.vague is None else self.vague[runs]
        return Window(
            data,
            counts,
            times,
            floor,
            self.rows,
            self.scans[runs],
            self.detector,
            self.spacing,
            vague,
        )

    @cached_property
    def steps(self) -> Array:
        """(K, J): each point's weight in an integral over time."""
        edged = np.concatenate([self.times[:, :1], self.times, self.times[:, -1:]], axis=1)
        return (edged[:, 2:] - edged[:, :-2]) / 2

    def sigma(self, width: float) -> float:
        """In points: that of a Gaussian kernel for a peak of that `width`."""
        step = median(self.steps.max(axis=1).tolist())
        return float(min(max(width / FWHM / (step + 1e-100), 0.5), self.times.shape[1]))

    def spectra(self, compounds: list[Compound]) -> Array:
        """(I, R)"""
        each = np.array([c.spectrum[self.rows] for c in compounds])
        return each.reshape(len(compounds), len(self.rows)).T

    def support(self, compounds: list[Compound]) -> Array | None:
        """(I, R) the entries that their spectra may have, unless any will do."""
        return self.spectra(compounds) > 0 if self.detector.soft else None

    def shapes(self, compounds: list[Compound]) -> Array:
        """(K, R, J) of height 1."""
        out = np.empty((len(self.times), len(compounds), self.times.shape[1]))
        for r, c in enumerate(compounds):
            # A new amount or spectrum keeps the shape. The compound is held, so that its ids last.
            if (key := (id(c.template), id(c.places), id(c.stretches))) not in self._shapes:
                self._shapes[key] = c, self._shape(c)
            out[:, r] = self._shapes[key][1]
        return out

    def _shape(self, compound: Compound) -> Array:
        """Averaged over each point as the data are, if it is about as narrow as those."""
        count = min(int(3 * self.spacing / compound.width) + 1, 30)
        if count == 1:
            return compound.shape(self.times)
        offsets = self.spacing * ((np.arange(count) + 0.5) / count - 0.5)
        shape = compound.shape((self.times[..., None] + offsets).reshape(len(self.times), -1))
        return shape.reshape(len(shape), -1, count).mean(axis=2)

    def peaks(self, compounds: list[Compound]) -> Array:
        """(K, R, J) in their amounts."""
        return self.shapes(compounds) * amounts(compounds, self)[..., None]

    def capped(self, compounds: list[Compound], doubt: Array) -> tuple[Array, Array]:
        """(K, R, J) their peaks and `doubt`, but none higher than the signal nearer to its top."""
        A, seen = self.spectra(compounds).T, np.broadcast_to(self.counts > 0, self.data.shape)
        norms, noise = A**2 @ seen, np.sqrt(A**2 @ (self.variances * seen))
        highest = (A @ (self.size * seen) + noise) / (norms + 1e-100)
        highest[(self.shapes(compounds) > _TOP) | (norms < 0.5)] = np.inf
        ceilings = self._falling(compounds, highest)
        return np.minimum(self.peaks(compounds), ceilings), np.minimum(doubt, ceilings / 2)

    def most(self, compounds: list[Compound]) -> Array:
        """(K, R) the highest amounts that the signal at their tops allows."""
        A, tops = self.spectra(compounds).T, self.shapes(compounds).argmax(axis=2)
        at = np.arange(len(tops))[:, None], slice(None), tops
        highest = np.vecdot(self.size[at] + 3 * np.sqrt(self.floor[:, None]), A)
        seen = np.sum(A**2 * (self.counts[at] > 0), axis=2) > 0.9
        return np.minimum(np.where(seen, HIGHER * highest, np.inf), [c.most for c in compounds])

    def unimodal(self, compound: Compound, profiles: Array, noise: Array) -> Array:
        """(K, J) its `profiles`, which rise again on neither flank by more than the `noise`."""
        highest = _widened(profiles) + noise
        highest[(self.shapes([compound])[:, 0] > _TOP / 2) | (noise == 0)] = np.inf
        return np.minimum(profiles, self._falling([compound], highest[:, None])[:, 0])

    def _falling(self, compounds: list[Compound], values: Array) -> Array:
        """(K, R, J) the least of the `values` between each point and its compound's top."""
        later = self.times[:, None] > np.transpose([c.places for c in compounds])[..., None]
        after = np.minimum.accumulate(np.where(later, values, np.inf), axis=2)
        before = np.minimum.accumulate(np.where(later, np.inf, values)[..., ::-1], axis=2)
        return np.where(later, after, before[..., ::-1])

    def signal(self, compounds: list[Compound]) -> Array:
        """(K, I, J) as they are fitted."""
        return self.spectra(compounds) @ self.peaks(compounds)

    def seen(self, compound: Compound) -> Compound:
        """Without the channels and runs in which its top falls on missing scans."""
        shape, spectrum = self.shapes([compound]), compound.spectrum.copy()
        top = shape >= _TOP * shape.max(axis=2, keepdims=True)
        watched = np.any(top & (self.counts > 0), axis=2) | np.zeros(len(self.rows), bool)
        watched |= compound.recoverable[:, None]
        if not watched.all() and compound.known is None:
            spectrum[self.rows] *= watched[compound.amounts > 0].any(axis=0)
        norm = np.linalg.norm(spectrum)
        runs = watched @ spectrum[self.rows] ** 2 > 0.1 * norm**2
        if norm and compound.known is None:
            compound = replace(compound, spectrum=spectrum / norm, amounts=compound.amounts * norm)
        return replace(compound, amounts=compound.amounts * runs)

    def doubt(self, compounds: list[Compound]) -> Array:
        """(K, R, J) by how much their peaks may be off."""
        heights = amounts(compounds, self) * [c.softness for c in compounds]
        return np.sqrt(self.shapes(compounds).clip(0)) * heights[..., None]

    def beside(self, others: list[Compound]) -> tuple[Array | float, Array | float]:
        """(K, I, J) the signal of a group's neighbours, and by how much it may be off."""
        if not others:
            return 0.0, 0.0
        A, (peaks, doubt) = self.spectra(others), self.capped(others, self.doubt(others))
        return A @ peaks, A @ doubt

    @cached_property
    def size(self) -> Array:
        """(K, I, J) the highest signal near each point, so that a jag does not sway its weight."""
        return _widened(self.data)

    @cached_property
    def variances(self) -> Array:
        """(K, I, J) of the `data`, from the noise alone."""
        return (self.floor[:, :, None] + self.detector.variance(self.size)) / self.counts.clip(1)

    def size_of(self, expected: Array) -> Array:
        """Or the `expected` signal, lest an ion that drops out under a peak weigh the most."""
        return np.maximum(self.size, expected)

    def weights(self, size: Array | float, misfit: Array | float = 0.0) -> Array:
        """(K, I, J) inverse variances under a signal of that `size`, which may be `misfit` off.

        Noise in proportion to a peak is left to its deviations: as a weight, it would hand the
        peak's area to its weakest channels and its flanks.
        """
        variance = self.floor[:, :, None] + self.detector.gain * size
        squares = np.square(misfit) if self.vague is None else np.square(misfit) + self.vague**2
        variance = variance + self.counts * squares
        return np.divide(self.counts, variance, out=variance)

    def spectral_misfit(self, size: Array, shared: float) -> Array:
        """Of a signal of that `size`. Where light is absorbed, a share of it is `shared`.

        All channels then err together, as under stray light, and their number averages nothing out.
        """
        others = (len(self.rows) - 1) * (not self.detector.counts)
        return size * float(np.sqrt(self.spectral**2 + others * shared**2))

    @property
    def spectral(self) -> float:
        """The share of a signal by which its spectrum changes from point to point."""
        return float(np.clip(self.detector.proportional, *_SPECTRAL))


def _widened(signal: Array) -> Array:
    """The highest of zero, each point and its two neighbours; far quicker than SciPy's filter."""
    out = np.maximum(signal, 0)
    np.maximum(out[..., 1:], signal[..., :-1], out=out[..., 1:])
    np.maximum(out[..., :-1], signal[..., 1:], out=out[..., :-1])
    return out


def amounts(compounds: list[Compound], window: Window) -> Array:
    """(K, R)"""
    return np.array([c.amounts for c in compounds]).reshape(-1, len(window.times)).T


def channels(compounds: list[Compound]) -> Array:
    return np.flatnonzero(np.any([compound.spectrum for compound in compounds], axis=0))
