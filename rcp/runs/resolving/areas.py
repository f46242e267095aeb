"""The last step: share the measured signal out among the compounds, and give each area an error."""

from dataclasses import dataclass, replace

import numpy as np

from rcp._typing import Array
from rcp.runs.resolving.cluster import Cluster, reach
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.linear import NEIGHBOUR_MISFIT, Shares, shared_out, spectrum_on
from rcp.runs.resolving.window import Window, amounts

_SOFTNESS = 0.3, 0.1  # of its height, by which a peak may deviate: alone, and if it was parted
_TAIL = 1e-3  # of its height: it may deviate like a peak this high, anywhere between its feet
_SPECTRAL = (
    0.02  # of a signal: noise in proportion to it counts for no more, or it would bias areas
)
_BASELINE = 0.5  # the noise in the baseline under a peak, over that of the peak's own scans


@dataclass(frozen=True, eq=False)
class Resolved:
    compound: Compound
    firsts: Array  # (K,) the scan of each run at which its profile begins
    profiles: list[Array]  # K of them, with the amounts
    errors: Array  # (K,) of the areas
    parted: bool
    share: float  # of all signal at its apex, in the channel and run where that is highest
    misfit: float  # the share of its area that its template does not explain, in a usual run


def measured(
    cluster: Cluster, window: Window, group: list[Compound], others: list[Compound], parted: bool
) -> list[Resolved]:
    every, R = [*group, *others], len(group)
    A, shapes, C = window.spectra(every), window.shapes(every), amounts(every, window)[..., None]
    feet = np.stack([c.feet for c in every], axis=1)[..., None]
    between = (feet[:, :, 0] <= window.times[:, None]) & (window.times[:, None] <= feet[:, :, 1])
    softness = np.array([_SOFTNESS[c.errors is not None] for c in every])[:, None]
    softness = softness * C * np.sqrt(shapes.clip(0) + _TAIL * between)
    peaks, steps = shapes * C, window.steps[:, None]
    weights = window.weights(window.size, window.spectral * window.size)
    shares = shared_out(window, A, peaks, softness, weights)
    profiles, residual, precision = peaks + shares.deviations, shares.residual, shares.precision
    for r, compound in enumerate(group):
        # With the others settled, its own strongest channels decide what each compound has.
        own = A[:, r, None] * profiles[:, None, r]
        others_size = A @ profiles - own
        best = window.weights(
            window.size, NEIGHBOUR_MISFIT * others_size + 0.01 * own.max(axis=1, keepdims=True)
        )
        rest = own + residual
        if compound.known is None:
            trust = (
                profiles[:, None, r]
                * window.counts
                * own
                / (own + 5 * others_size + 1e-30)
                / (profiles[:, None, r] + 0.2 * C[:, None, r] + 1e-30)
            )
            plain = np.sum(trust * rest, axis=(0, 2)) / (
                np.sum(trust * profiles[:, None, r], axis=(0, 2)) + 1e-100
            )
            pure = own.sum(axis=(0, 2)) > 2 * np.sum(others_size * shapes[:, None, r], axis=(0, 2))
            new = np.where(pure & (A[:, r] > 0.05 * A[:, r].max()), plain.clip(0), A[:, r])
            A[:, r] = new if new.any() else A[:, r]
        gram = A[:, r] ** 2 @ best
        variance = softness[:, r] ** 2
        step = (A[:, r] @ (best * rest) - gram * peaks[:, r]) * variance / (1 + variance * gram)
        profiles[:, r] = np.maximum(peaks[:, r] + step, 0)
        residual = rest - A[:, r, None] * profiles[:, None, r]
    shares, noise = Shares(profiles - peaks, precision, residual), 1 / (precision + 1e-100)

    followed = softness**2 / (softness**2 + noise)
    by_height = np.vecdot(shapes * (1 - followed), steps) ** 2
    by_height /= np.vecdot(shapes**2 * (1 - followed), shares.precision) + 1e-100
    own = by_height + np.vecdot(followed * noise, steps**2)
    floor = (A**2).T @ window.weights(0 * window.size)
    bare = np.vecdot(shapes > 0.01, steps) ** 2 / (np.vecdot(shapes > 0.01, floor) + 1e-100)
    # A run with a pedestal beside the peak may have one under it.
    flanks = (shapes < 0.05) * (shapes > 1e-4) * shares.precision
    along = A.T @ (weights * shares.residual) * noise
    pedestal = np.vecdot(along, flanks) / (flanks.sum(axis=2) + 1e-100)
    doubt = _BASELINE**2 * bare + (pedestal * np.vecdot(shapes > 0.05, steps)) ** 2

    out = []
    for r, compound in enumerate(group):
        variance = (
            own[:, r] if compound.errors is None else np.maximum(own[:, r], compound.errors**2)
        )
        seen = np.vecdot(shapes[:, r], shares.precision[:, r] > 0) > 0.1
        errors = np.where(seen, np.sqrt(variance + doubt[:, r]), np.inf)
        k = int(profiles[:, r].max(axis=1).argmax())
        j = profiles[k, r].argmax()
        main = A[:, r] >= 0.3 * A[:, r].max()
        share = np.max(A[main, r] * profiles[k, r, j] / (A[main] @ profiles[k, :, j] + 1e-100))
        sure = (np.abs(shares.deviations[:, r]) - 2 * np.sqrt(noise[:, r])).clip(0)
        misfit = np.vdot(sure, steps) / (np.vdot(profiles[:, r], steps) + 1e-100)
        norm = np.linalg.norm(A[:, r])
        compound = replace(
            compound,
            spectrum=spectrum_on(window, compound, A[:, r] / norm),
            amounts=compound.amounts * norm,
        )
        firsts, own_scans = _on_scans(
            cluster, window, compound, norm * shares.deviations[:, r], seen
        )
        out.append(
            Resolved(compound, firsts, own_scans, errors, parted, float(share), float(misfit))
        )
    return out


def _on_scans(
    cluster: Cluster, window: Window, compound: Compound, deviations: Array, seen: Array
) -> tuple[Array, list[Array]]:
    scans = cluster.scans(reach(compound))
    index = np.minimum(scans[:, :1] + np.arange(np.diff(scans).max()), len(cluster.times) - 1)
    times = cluster.times[index]
    peaks, profiles = compound.shape(times) * compound.amounts[:, None], []
    for k, n in enumerate(np.diff(scans)[:, 0] * (seen & (compound.amounts > 0))):
        own = peaks[k, :n] + np.interp(times[k, :n], window.times[k], deviations[k])
        profiles.append(np.maximum(own, 0))
    return scans[:, 0] - cluster.bounds[:-1] + cluster.firsts, profiles
