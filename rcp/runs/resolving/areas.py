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


def with_plain_spectra(
    window: Window, group: list[Compound], others: list[Compound]
) -> list[Compound]:
    """With ratios of plain integrals in their strong, clean channels, whose shapes may differ."""
    window, others = window.around(group, others)
    loose = [replace(c, errors=None) for c in group]
    window, A, *_, profiles = _shared(window, [*loose, *others])
    out, signal = [], A @ profiles
    for r, compound in enumerate(group):
        beside = signal - A[:, r, None] * profiles[:, None, r]
        new = _plain_spectrum(window, A[:, r], profiles[:, r], window.data - beside, beside)
        norm = np.linalg.norm(new)
        spectrum = spectrum_on(window, compound, new / norm)
        out.append(replace(compound, spectrum=spectrum, amounts=compound.amounts * norm))
    return out


def _shared(
    window: Window, every: list[Compound]
) -> tuple[Window, Array, Array, Array, Array, Array]:
    A, softness = window.spectra(every), np.stack([_softness(c, window) for c in every], axis=1)
    # Capped, lest a high peak's tail grow a bump under a low one.
    peaks, softness = (
        window.capped(every, softness) if every[1:] else (window.peaks(every), softness)
    )
    expected = A @ peaks
    window = replace(window, data=window.uncensored(expected))
    size = window.size_of(expected)
    weights = window.weights(size, window.spectral_misfit(size, _SHARED))
    profiles = peaks + deviations(window, A, peaks, softness, weights)
    return window, A, peaks, softness, weights, profiles


def measured(
    cluster: Cluster, window: Window, group: list[Compound], others: list[Compound], parted: bool
) -> list[Resolved]:
    whole, (window, group, near) = window, skimmed(window, group, others)
    tail, parted = (whole.data - window.data) * (window.counts > 0), parted or window is not whole
    window, others = window.around(group, near)
    shapes = window.shapes(group)
    loose = [c if parted else replace(c, errors=None) for c in group]
    window, A, peaks, softness, weights, profiles = _shared(window, [*loose, *others])
    out = []
    for r, compound in enumerate(group):
        # With the others settled, its own strongest channels decide what each compound has.
        own = A[:, r, None] * profiles[:, None, r]
        beside = A @ profiles - own
        rest = window.data - beside
        misfit = _NEIGHBOUR * beside + _OWN * own.max(axis=1, keepdims=True)
        trace = _Trace.of(window, A[:, r], rest, window.weights(window.size_of(own), misfit))
        precision = np.minimum(A[:, r] ** 2 @ weights, 1 / (trace.variances + 1e-100))
        left, sigma = trace.values - peaks[:, r], window.sigma(compound.width)
        change, followed = _followed(left, softness[:, r], precision, sigma)
        change = np.maximum(change, -peaks[:, r])
        profiles[:, r] = peaks[:, r] + change

        errors = _errors(window, trace, shapes[:, r], followed, A[:, r])
        errors = errors if compound.errors is None else np.maximum(errors, compound.errors)
        # The noise at a top's own width holds the baseline's wander, which one scan does not show.
        noise = compound.heights / np.where(compound.ratios > 0, compound.ratios, np.inf)
        errors = np.maximum(errors, _WANDER * noise * compound.spectrum.max() * compound.width)
        sure = np.maximum(np.abs(change) - 2 * np.sqrt(trace.variances), 0)
        # What the neighbours' templates miss under it may be its own.
        theirs = np.abs(A[:, r] @ A @ (profiles - peaks) - A[:, r] @ A[:, r] * change) / (
            A[:, r] @ A[:, r]
        )
        theirs = np.vecdot(
            np.maximum(theirs - 2 * np.sqrt(trace.variances), 0) * (shapes[:, r] > 0.05),
            window.steps,
        )
        areas = np.vecdot(profiles[:, r], window.steps)
        unfitted = (np.vdot(sure, window.steps) * (1 + 2 * parted) + 2 * theirs.sum()) / (
            areas.sum() + 1e-100
        )
        under = np.vecdot(A[:, r] @ tail * shapes[:, r], window.steps)
        errors = np.linalg.norm([errors, theirs / 2, _SKIMMED * under], axis=0)
        k, j = np.unravel_index(profiles[:, r].argmax(), change.shape)
        shares = A[:, r] * profiles[k, r, j] / (A @ profiles[k, :, j] + tail[k, :, j] + 1e-100)
        share = np.max(shares[A[:, r] >= _MAIN * A[:, r].max()])
        change = profiles[:, r] - shapes[:, r] * compound.amounts[:, None]
        on_scans = _on_scans(cluster, window, compound, change, np.isfinite(errors))
        out.append(Resolved(compound, *on_scans, errors, parted, float(share), float(unfitted)))
    return out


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


def _plain_spectrum(
    window: Window, spectrum: Array, profiles: Array, rest: Array, beside: Array
) -> Array:
    """With ratios of plain integrals in its strong, clean channels, whose shapes may differ."""
    own = spectrum[:, None] * profiles[:, None]
    inside = profiles / (profiles + 0.2 * profiles.max(axis=1, keepdims=True) + 1e-30)
    trust = inside[:, None] * window.counts * own / (own + 5 * beside + 1e-30)
    plain = np.sum(trust * rest, axis=(0, 2)) / (
        np.vecdot(trust, profiles[:, None]).sum(0) + 1e-100
    )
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
