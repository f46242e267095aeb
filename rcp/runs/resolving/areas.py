"""The last step: share the measured signal out among the compounds, and give each area an error."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from rcp._typing import Array
from rcp.runs.resolving.cluster import Cluster
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.linear import deviations, spectrum_on
from rcp.runs.resolving.skimming import skimmed
from rcp.runs.resolving.window import IN_KERNEL, Window

_ALONE = 0.3  # of its height, by which a peak may deviate if no template was fitted to it
_PARTED = 0.01, 0.1  # likewise, the least and the most if one was
_TAIL = 1e-3  # of its height: it may deviate like a peak this high, anywhere between its feet
_NEIGHBOUR, _OWN = 0.05, 0.01  # misfit in a channel: of the others there, and of its own highest
_BASELINE = 0.5  # the noise in the baseline under a peak, over that of the peak's own scans
_WANDER = 1.8  # widths: under white noise, an area's error over that of its top's height
_SHARED = 0.015  # of a spectrum: a like neighbour must not grow a bump to explain so small a change
_SKIMMED = 0.2  # of the tail under a rider: its standard error
_MAIN = 0.3  # of its highest channel


@dataclass(frozen=True, eq=False)
class Resolved:
    compound: Compound
    firsts: Array  # (K,) the scan of each run at which its profile begins
    profiles: list[Array]  # K of them, with the amounts
    errors: Array  # (K,) of the areas
    parted: bool
    share: float  # of all signal at its apex, in the channel and run where that is highest
    misfit: float  # the share of its area that its template does not explain, in a usual run


@dataclass(frozen=True, eq=False)
class _Shares:
    """A window's signal, shared out among its compounds. The arrays are (K, R, J) but for two."""

    window: Window
    A: Array  # (I, R)
    weights: Array  # (K, I, J)
    peaks: Array
    softness: Array
    profiles: Array

    @classmethod
    def of(cls, window: Window, compounds: list[Compound]) -> "_Shares":
        A, peaks = window.spectra(compounds), window.peaks(compounds)
        softness = np.stack([_softness(c, window) for c in compounds], axis=1)
        if compounds[1:]:  # lest a high peak's tail grow a bump under a low one
            peaks, softness = window.capped(compounds, softness)
        expected = A @ peaks
        window = replace(window, data=window.uncensored(expected))
        size = window.size_of(expected)
        weights = window.weights(size, window.spectral_misfit(size, _SHARED))
        profiles = peaks + deviations(window, A, peaks, softness, weights)
        return cls(window, A, weights, peaks, softness, profiles)

    def own_and_beside(self, r: int) -> tuple[Array, Array]:
        """(K, I, J) the signal of compound r, and that of the others."""
        own = self.A[:, r, None] * self.profiles[:, None, r]
        return own, self.A @ self.profiles - own

    def settle(self, r: int, compound: Compound) -> tuple["_Trace", Array]:
        """Let its strongest channels set its profile. Gives their trace, and the share followed."""
        window, spectrum, peaks = self.window, self.A[:, r], self.peaks[:, r]
        own, beside = self.own_and_beside(r)
        misfit = _NEIGHBOUR * beside + _OWN * own.max(axis=1, keepdims=True)
        weights = window.weights(window.size_of(own), misfit)
        trace = _Trace.of(window, spectrum, window.data - beside, weights)
        precision = np.minimum(spectrum**2 @ self.weights, 1 / (trace.variances + 1e-100))
        sigma = window.sigma(compound.width)
        change, followed = _followed(trace.values - peaks, self.softness[:, r], precision, sigma)
        profiles = np.maximum(peaks + change, 0)
        self.profiles[:, r] = window.unimodal(compound, profiles, np.sqrt(trace.variances))
        return trace, followed

    def unfitted(self, r: int, shape: Array, trace: "_Trace") -> tuple[Array, Array]:
        """(K,) areas beyond the noise: what its template misses, and its neighbours' under it."""
        changes, spectrum = self.profiles - self.peaks, self.A[:, r]
        theirs = spectrum @ self.A @ changes / (spectrum @ spectrum) - changes[:, r]
        own, theirs = np.maximum(np.abs([changes[:, r], theirs]) - 2 * np.sqrt(trace.variances), 0)
        steps = self.window.steps
        return np.vecdot(own, steps), np.vecdot(theirs * (shape > 0.05), steps)

    def at_apex(self, r: int, tail: Array) -> float:
        """Its share of all signal there, a skimmed `tail` included, in its best main channel."""
        spectrum, profiles = self.A[:, r], self.profiles
        k, j = np.unravel_index(profiles[:, r].argmax(), profiles[:, r].shape)
        shares = (
            spectrum * profiles[k, r, j] / (self.A @ profiles[k, :, j] + tail[k, :, j] + 1e-100)
        )
        return float(np.max(shares[spectrum >= _MAIN * spectrum.max()]))


def with_plain_spectra(
    window: Window, group: list[Compound], others: list[Compound]
) -> list[Compound]:
    """With ratios of plain integrals in their strong, clean channels, whose shapes may differ."""
    window, others = window.around(group, others)
    shares, out = _Shares.of(window, [*(replace(c, errors=None) for c in group), *others]), []
    for r, compound in enumerate(group):
        new = _plain_spectrum(shares, r)
        norm = np.linalg.norm(new)
        spectrum = spectrum_on(window, compound, new / norm)
        out.append(replace(compound, spectrum=spectrum, amounts=compound.amounts * norm))
    return out


def measured(
    cluster: Cluster, whole: Window, group: list[Compound], others: list[Compound], parted: bool
) -> list[Resolved]:
    window, group, others = skimmed(whole, group, others)
    tail, parted = (whole.data - window.data) * (window.counts > 0), parted or window is not whole
    window, others = window.around(group, others)
    loose = [c if parted else replace(c, errors=None) for c in group]
    shares, shapes, out = _Shares.of(window, [*loose, *others]), window.shapes(group), []
    for r, compound in enumerate(group):
        trace, followed = shares.settle(r, compound)
        shape, spectrum, profiles = shapes[:, r], shares.A[:, r], shares.profiles[:, r]
        errors = _errors(shares.window, trace, shape, followed, spectrum)
        # What the neighbours' templates miss under it may be its own.
        own, theirs = shares.unfitted(r, shape, trace)
        under = np.vecdot(spectrum @ tail * shape, window.steps)
        errors = np.maximum(errors, _least_errors(compound))
        errors = np.linalg.norm([errors, theirs / 2, _SKIMMED * under], axis=0)
        misfit = np.sum(own * (1 + 2 * parted) + 2 * theirs)
        misfit /= np.vdot(profiles, window.steps) + 1e-100
        change = profiles - shape * compound.amounts[:, None]
        on_scans = _on_scans(cluster, window, compound, change, np.isfinite(errors))
        out.append(Resolved(compound, *on_scans, errors, parted, shares.at_apex(r, tail), misfit))
    return out


def _least_errors(compound: Compound) -> Array:
    """(K,) the engine's, or those of the noise at a top's own width, which holds slow wander."""
    noise = compound.heights / np.where(compound.ratios > 0, compound.ratios, np.inf)
    errors = _WANDER * noise * compound.spectrum.max() * compound.width
    return errors if compound.errors is None else np.maximum(errors, compound.errors)


def _followed(left: Array, softness: Array, precision: Array, sigma: float) -> tuple[Array, Array]:
    """(K, J) how much of what a template has `left` is the peak's, and that as a share.

    A deviation is partly white, and partly as smooth as the peak, which has this `sigma`. Noise may
    hide a shoulder from each single point, but not from their mean.
    """
    white, seen = 1 - 1 / (1 + softness**2 * precision), (precision > 0).astype(float)
    each = [seen, seen * (1 - white) * left, seen / (precision + 1e-100)]
    count, sums, variances = gaussian_filter1d(each, sigma)
    count = count + 1e-9
    variances = variances / count**2 / (IN_KERNEL * sigma)
    smooth = seen * softness**2 / (softness**2 + variances + 1e-100)
    return white * left + smooth * sums / count, 1 - (1 - white) * (1 - smooth)


def _softness(compound: Compound, window: Window) -> Array:
    """(K, J) standard deviations of its profiles about its peaks."""
    share = (
        _ALONE
        if compound.errors is None
        else np.clip(3 * max(compound.softness, window.spectral), *_PARTED)
    )
    if compound.proven and compound.errors is not None and compound.softness < _PARTED[0] / 3:
        share = 1e-6  # what exact peaks leave is the baseline's error
    between = (compound.feet[:, :1] <= window.times) & (window.times <= compound.feet[:, 1:])
    shape = window.shapes([compound])[:, 0].clip(0)
    return share * compound.amounts[:, None] * np.sqrt(shape + _TAIL * between)


def _plain_spectrum(shares: _Shares, r: int) -> Array:
    window, spectrum, profiles = shares.window, shares.A[:, r], shares.profiles[:, r]
    own, beside = shares.own_and_beside(r)
    inside = profiles / (profiles + 0.2 * profiles.max(axis=1, keepdims=True) + 1e-30)
    trust = inside[:, None] * window.counts * own / (own + 5 * beside + 1e-30)
    plain = np.sum(trust * (window.data - beside), axis=(0, 2))
    plain /= np.vecdot(trust, profiles[:, None]).sum(axis=0) + 1e-100
    clean = np.sum((own - 2 * beside) * profiles[:, None], axis=(0, 2)) > 0
    new = np.where(clean & (spectrum > 0.05 * spectrum.max()), plain.clip(0), spectrum)
    return new if new.any() else spectrum


@dataclass(frozen=True, eq=False)
class _Trace:
    """(K, J) each: the signal along one spectrum, by weighted least squares."""

    values: Array
    weights: Array
    variances: Array

    @classmethod
    def of(cls, window: Window, spectrum: Array, signal: Array, weights: Array) -> "_Trace":
        total = spectrum**2 @ weights
        shares = spectrum[:, None] * weights / (total[:, None] + 1e-100)
        variances = np.sum(shares**2 * window.variances, axis=1)
        return cls(np.sum(shares * signal, axis=1), total, variances)


def _errors(window: Window, trace: _Trace, shape: Array, followed: Array, spectrum: Array) -> Array:
    """(K,) of the areas: from the noise, and from the baseline. Infinite where nothing was seen."""
    steps, held = window.steps, shape * (1 - followed)
    # Each point counts for itself as far as the profile follows it, and else through the height.
    by_height = np.vecdot(held, steps) / (np.vecdot(shape**2, trace.weights) + 1e-100)
    influence = followed * steps + by_height[:, None] * shape * trace.weights
    floor = spectrum**2 @ window.weights(0.0)
    baseline = np.vecdot(shape > 0.01, steps) ** 2 / (np.vecdot(shape > 0.01, floor) + 1e-100)
    # A run with a pedestal beside the peak may have one under it.
    flanks = (shape < 0.05) * (shape > 1e-4) * trace.weights * (1 - followed)
    level = np.vecdot(trace.values, flanks) / (flanks.sum(axis=1) + 1e-100)
    pedestal = np.maximum(
        level - np.vecdot(shape, flanks) / (flanks.sum(axis=1) + 1e-100) * trace.values.max(axis=1),
        0,
    ) * np.vecdot(shape > 0.05, steps)
    variances = np.vecdot(influence**2, trace.variances) + _BASELINE**2 * baseline + pedestal**2
    seen = (np.vecdot(shape, trace.weights > 0) > 0.1) & (variances > 0)
    return np.where(seen, np.sqrt(variances), np.inf)


def _on_scans(
    cluster: Cluster, window: Window, compound: Compound, change: Array, seen: Array
) -> tuple[Array, list[Array]]:
    scans = cluster.scans(compound.reach)
    index = np.minimum(scans[:, :1] + np.arange(np.diff(scans).max()), len(cluster.times) - 1)
    times = cluster.times[index]
    peaks, profiles = compound.shape(times) * compound.amounts[:, None], []
    for k, n in enumerate(np.diff(scans)[:, 0] * (seen & (compound.amounts > 0))):
        own = peaks[k, :n] + np.interp(times[k, :n], window.times[k], change[k])
        profiles.append(np.maximum(own, 0))
    return scans[:, 0] - cluster.bounds[:-1] + cluster.firsts, profiles
