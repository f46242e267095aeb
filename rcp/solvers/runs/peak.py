"""One compound of a whole run, and its passage to and from the engine's windows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rcp._typing import Array
from rcp.model.run import half_height_width
from rcp.solvers.registered.problem.objective import Point, State
from rcp.solvers.registered.problem.weights import Weights
from rcp.solvers.registered.starts.matched_filter import FWHM
from rcp.warps import Affine, Splines

_FOOT = 2e-3  # of its height, at which a peak is taken to end
_RISE = 0.02  # of its height: a template that climbs this much again has reached another peak
_TOP = 0.02  # of the peaks' sum of squares: a seventh of their height
_STRONG = 0.03  # of a spectrum's strongest channel
_FOLLOWS = 0.8  # cosine between a channel's residual and a profile
_MAIN = 0.1  # of a spectrum's strongest channel
_BY_SAMPLE = ("amounts", "places", "stretches", "presence", "firsts", "profiles")
_FLOOR = 1e-7  # of its height, below which a template's coefficients are dropped


@dataclass(frozen=True, eq=False)
class Measures:
    """What the last fit of a peak adds."""

    errors: Array  # (K,) of the areas, over scans
    softness: float
    inflation: float
    settled: bool
    signal_to_noise: float = 0.0  # of its height, in the sample where that is highest
    missed: float = 0.0  # share of its height that is left there, in its strongest channel
    share: float = 0.0  # of all peaks' signal at its apex, in the channel where that is highest


@dataclass(frozen=True, eq=False)
class Peak:
    """In sample k it is near `amounts`[k] `template`(exp(`stretches`[k]) (t − `places`[k]))."""

    spectrum: Array  # (I,) of unit norm
    template: Splines  # of height 1 at 0
    time: float  # the usual place
    amounts: Array  # (K,)
    places: Array  # (K,)
    stretches: Array  # (K,)
    presence: Array  # (K,) from 0 to 1
    firsts: Array  # (K,) the scan at which `profiles` begin
    profiles: Array  # (K, n) as fitted, with the deviations
    measures: Measures | None = None
    outlined: float = 0.0  # the misfit of the outline that found it, if one did
    # If it is a model's: its usual amount, and the standard deviations of its place and stretch.
    usual: tuple[float, float, float] = (0, 0, 0)

    @cached_property
    def sigma(self) -> float:
        return half_height_width(self.template) / FWHM

    @cached_property
    def feet(self) -> tuple[float, float]:
        """How far before and after its apex the template ends."""
        knots, coefs = self.template.knots, self.template.coefs[0]
        above = knots[coefs >= _FOOT * coefs.max()]
        return float(above[0] - self.template.step), float(above[-1] + self.template.step)

    @cached_property
    def heights(self) -> Array:
        return self.profiles.max(axis=1)

    @property
    def precision(self) -> float:
        """Its area over that area's standard error, in the sample where that is highest."""
        assert self.measures
        return float(np.max(self.profiles.sum(axis=1) / (self.measures.errors + 1e-100)))

    @property
    def spread(self) -> list[float]:
        """The standard deviations of its places and of its stretches."""
        weight = self.presence**2 + 1e-12
        return [
            np.sqrt(np.average(x**2, weights=weight))
            for x in (self.places - self.time, self.stretches)
        ]

    def shape(self, offsets: Array) -> Array:
        curve = self.template
        inside = (offsets >= curve.low) & (offsets <= curve.high)
        return curve(offsets[..., None, :])[..., 0, :] * inside

    def of(self, samples: Array) -> "Peak":
        """As it is in some of the samples."""
        return replace(self, **{name: getattr(self, name)[samples] for name in _BY_SAMPLE})

    def updated(self, part: "Peak", samples: Array, scans: int) -> "Peak":
        """With the shape of `part`, fitted to `samples`, on a stretch of so many `scans`."""
        if len(samples) == len(self.amounts):
            return replace(part, outlined=self.outlined)
        length = max(self.profiles.shape[1], part.profiles.shape[1])
        main = self.spectrum >= _MAIN * self.spectrum.max()
        own, new = self.spectrum[main], part.spectrum[main]
        scale = own @ own / max(own @ new, _MAIN)  # so that the main channels keep their heights
        merged = {name: getattr(self, name).copy() for name in _BY_SAMPLE}
        merged["firsts"][samples] = part.firsts
        firsts = merged["firsts"] = np.minimum(merged["firsts"], scans - length)
        merged["amounts"], merged["profiles"] = (
            self.amounts * scale,
            self.on(firsts, length) * scale,
        )
        part = replace(part, firsts=firsts[samples], profiles=part.on(firsts[samples], length))
        for name, values in merged.items():
            values[samples] = getattr(part, name)
        return replace(part, outlined=self.outlined, **merged)

    def on(self, firsts: Array, length: int) -> Array:
        """(K, length): the profiles on a window that begins at `firsts` (K,)."""
        index = (firsts - self.firsts)[:, None] + np.arange(length)
        inside = (index >= 0) & (index < self.profiles.shape[1])
        return np.take_along_axis(self.profiles, index * inside, axis=1) * inside


@dataclass(frozen=True, eq=False)
class Misfit:
    chi2: float
    squares: float  # of the residual, with no weights
    signal: float  # the peaks' own sum of squares
    explained: Array  # (R,) each peak's χ²

    def within(self, before: "Misfit", chi2: float) -> bool:
        """Whether it is under `chi2`, and has not given up the strongest channels to get there.

        Weights count a peak's few strong channels for no more than any of its many weak ones.
        """
        return self.chi2 < chi2 and self.squares < 1.5 * before.squares + _TOP * before.signal


@dataclass(frozen=True, eq=False)
class Frame:
    """A window of a stretch, whose times the engine sees as 0 to 1."""

    samples: Array  # (K,) of the stretch's
    firsts: Array  # (K,) scans
    length: int
    rows: Array  # its channels
    channels: int  # of the stretch
    low: float
    high: float
    intervals: int  # of the templates

    def unit(self, time: Array) -> Array:
        return (time - self.low) / (self.high - self.low)

    def state(self, peaks: list[Peak], time: Array) -> State:
        """`peaks` as the engine wants them. `time` (K, J) is on its scale."""
        family, knots = Affine(), np.linspace(self.low, self.high, self.intervals + 1)
        curves = Splines.through(np.array([peak.shape(knots - peak.time) for peak in peaks]))
        curves = Splines(curves.coefs * (curves.coefs > _FLOOR))
        C, places, stretches = (
            np.transpose([getattr(peak, name) for peak in peaks])
            for name in ("amounts", "places", "stretches")
        )
        usual = self.unit(np.array([peak.time for peak in peaks]))
        shifts = usual - 0.5 + np.exp(stretches) * (0.5 - self.unit(places))
        params = np.clip(np.stack([shifts, stretches], axis=2), -family.limits, family.limits)
        profiles = np.stack([peak.on(self.firsts, self.length) for peak in peaks], axis=1)
        w = profiles - curves(family(params, time[:, None])) * C[:, :, None]
        A = np.transpose([peak.spectrum[self.rows] for peak in peaks])
        return State(A, C, params, curves, family, w)

    def places(self, state: State, apexes: Array) -> Array:
        """(K, R): when each sample shows the templates' `apexes` (R,), on the engine's scale."""
        shifts, stretches = np.moveaxis(state.params, 2, 0)
        return self.low + (self.high - self.low) * (
            0.5 + (apexes - 0.5 - shifts) * np.exp(-stretches)
        )

    def misfit(self, weights: Weights, peaks: list[Peak]) -> "Misfit":
        """That of `peaks` as they are, on the best baseline."""
        A = np.reshape([peak.spectrum[self.rows] for peak in peaks], (-1, len(self.rows))).T
        profiles = np.zeros((len(self.firsts), len(peaks), self.length))
        for r, peak in enumerate(peaks):
            profiles[:, r] = peak.on(self.firsts, self.length)
        problem, projection = weights.problem, weights.project(profiles, lambda *_: A)
        left = problem.masked(problem.detrended(problem.data - A @ profiles))
        own = np.einsum("krj,krrj,krj->r", profiles, projection.gram, profiles)
        signal = np.vdot(profiles, profiles)
        return Misfit(
            float(projection.misfit.sum()), float(np.vdot(left, left)), float(signal), own
        )

    def peaks(self, point: Point, profiles: Array | None = None) -> list[Peak | None]:
        """The components of `point`, each cut down to one peak; None for one that is empty."""
        profiles = point.profiles if profiles is None else profiles
        A = point.state.A if point.objective.held else topped_up(point)
        return [self._peak(point, A[:, r], profiles[:, r], r) for r in range(A.shape[1])]

    def _peak(self, point: Point, own: Array, profiles: Array, r: int) -> Peak | None:
        state, length = point.state, self.high - self.low
        curves, presence = state.curves, point.presence[:, r]
        norm, coefs = float(np.linalg.norm(own)), curves.coefs[r]
        if not (norm > 0 and coefs.max() > 0 and presence.max() > 1e-6):
            return None
        kept = single_peak(coefs)
        fine = np.linspace(-1, 1, 41) * curves.step + curves.knots[np.argmax(coefs * kept)]
        values = replace(curves, coefs=(coefs * kept)[None])(fine)[0]
        apex, height = fine[values.argmax()], values.max()

        places, stretches = self.places(state, apex)[:, r], state.params[:, r, 1]
        weight = presence**2 + 1e-12
        stretch = np.average(stretches, weights=weight)
        # Four empty coefficients at each end bring the curve to zero within its range.
        used = np.flatnonzero(coefs * kept > _FLOOR * height)
        padded = np.pad((coefs * kept)[used[0] : used[-1] + 1], 3) / height
        ends = curves.knots[used[[0, -1]]] + np.array([-2, 2]) * curves.step
        template = Splines(padded[None], *((ends - apex) * length * np.exp(-stretch)).tolist())

        spectrum = np.zeros(self.channels)
        spectrum[self.rows] = own / norm
        if np.any(coefs * ~kept > _FLOOR * height):
            gamma = state.family(state.params[:, r], point.objective.problem.time)
            profiles = profiles * np.interp(gamma, curves.knots, kept)
        return Peak(
            spectrum,
            template,
            float(np.average(places, weights=weight)),
            state.C[:, r] * norm * height,
            places,
            stretches - stretch,
            presence,
            self.firsts,
            profiles * norm,
        )


def topped_up(point: Point) -> Array:
    """(I, R) spectra, raised in each strong channel whose residual is the peak's own profile.

    Weights that fall with the signal follow a channel's flanks. If the shape is distorted, as by
    overload, that leaves the top far too low.
    """
    A, profiles, residual = point.state.A, point.profiles, point.fitted()[1]
    products, energy = (residual @ profiles.mT).sum(axis=0), np.sum(profiles**2, axis=(0, 2))
    cosines = products / np.sqrt(
        np.vecdot(residual, residual).sum(axis=0)[:, None] * energy + 1e-100
    )
    cosines *= _STRONG * A.max(axis=0) < A
    own = (cosines > _FOLLOWS) & (cosines == cosines.max(axis=1, keepdims=True))
    return A + own * products / (energy + 1e-100)


def single_peak(coefs: Array) -> Array:
    """True from the highest of `coefs` down to the valley before the next peak on either side."""
    kept, top = np.zeros(len(coefs), bool), int(coefs.argmax())
    for side, marks in (coefs[top:], kept[top:]), (coefs[top::-1], kept[top::-1]):
        lowest = np.minimum.accumulate(side)
        ends = (side - lowest > np.minimum(_RISE * side[0], lowest) + 0.1 * lowest) | (lowest <= 0)
        last = int(np.argmax(np.r_[ends, True]))
        marks[: last if last == len(side) else int(side[: last + 1].argmin()) + 1] = True
    return kept
