"""How many compounds lie under one top. Only the spectra can say: a peak is a compound of its own
if the others leave it over, whatever their profiles and spectra."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from rcp._linalg import unit_columns
from rcp._typing import Array
from rcp.runs.peaks.grouping import POOLED
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.linear import best_spectra, deviations
from rcp.runs.resolving.window import IN_KERNEL, Window, amounts

# Of a channel's signal: how much a real spectrum changes across its peak and with its amount,
# where light is absorbed and where ions are counted.
_CHANGES = 0.015, 0.2
SAME_SPECTRUM = 0.995, 0.95  # cosines, likewise
_NO_PEAK = 0.2  # of its height: what deviates more from its template is none


@dataclass(frozen=True, eq=False)
class Leftover:
    """What no blend of some compounds' spectra explains, smoothed to a peak's width."""

    signal: Array  # (K, I, J)
    ratios: Array  # (K, I, J) to the noise, beyond what a spectrum may change

    @classmethod
    def of(cls, window: Window, compounds: list[Compound], width: float, rounds: int) -> "Leftover":
        """The spectra are fitted again in so many `rounds`."""
        A, shapes = window.spectra(compounds), window.shapes(compounds)
        C, change = amounts(compounds, window)[..., None], _CHANGES[window.detector.counts]
        change = max(change, window.detector.proportional)
        weights = window.weights(window.size, change * window.size)
        # A spectrum is that of its peak's top, and not of the flanks where another may lie.
        even = window.weights(window.size, change * window.size.max(axis=2, keepdims=True))
        loose = (C + 0.1 * C.max(axis=0)) * np.sqrt(shapes.clip(0))
        for _ in range(rounds):
            profiles = shapes * C + deviations(window, A, shapes * C, loose, weights)
            A = best_spectra(window.data, profiles, even, A)
        left = (window.data - A @ profiles) * (window.counts > 0)
        sigma = window.sigma(width / 1.5)
        left, size = (gaussian_filter1d(x, sigma, mode="nearest") for x in (left, A @ profiles))
        # An error in the baseline is no peak.
        left = np.minimum(left, 2 * (left - gaussian_filter1d(left, 3 * sigma, mode="nearest")))
        variance = (window.floor[:, :, None] + window.detector.variance(size)) / (IN_KERNEL * sigma)
        doubt = change * maximum_filter1d(size, 2 * int(sigma) + 1).clip(0)
        beyond = np.maximum(left - doubt - window.detector.threshold, 0)
        return cls(left, beyond * np.sqrt(window.counts / variance))


def pooled(ratios: Array) -> Array:
    """(K, J) from the best few channels of `ratios` (K, I, J)."""
    return np.linalg.norm(np.sort(ratios, axis=1)[:, -POOLED:], axis=1)


def evidence(part: Compound, others: list[Compound], own_way: bool) -> float:
    """Its highest amount, in the engine's standard errors.

    If `own_way`, only that counts which does not follow the peak beside it, as a tail would, and is
    not alike in all runs, as an error in the baseline would be.
    """
    if part.errors is None or not np.any(runs := np.isfinite(part.errors) & (part.errors > 0)):
        return 0
    errors = part.errors[runs] / part.width + 1e-100
    left = part.amounts[runs] / errors
    if own_way:
        gaps = np.array([(c.time - part.time) / c.width for c in others])
        host = others[np.argmax([c.amounts.sum() for c in others] / (1 + gaps**2) ** 3)]
        design = host.amounts[runs, None] ** [1, 0, 2][: max(len(left) // 2, 1)] / errors[:, None]
        design /= np.linalg.norm(design, axis=0) + 1e-100
        left = np.abs(left - design @ np.linalg.lstsq(design, left)[0])
    return float(left.max())


def distinct(new: Compound, others: list[Compound], counts: bool) -> bool:
    """Whether a hidden compound, now fitted, has the shape of a peak and a spectrum of its own."""
    near = (c for c in others if abs(new.time - c.time) < c.width)
    alike = any(new.spectrum @ c.spectrum > SAME_SPECTRUM[counts] for c in near)
    return bool(new.softness < _NO_PEAK and new.amounts.any() and not alike)


def hidden(
    window: Window, group: list[Compound], others: list[Compound], least: float
) -> Compound | None:
    """The clearest peak under `group` whose spectrum is no blend of theirs and the `others`'."""
    K, I, _ = window.data.shape
    if len(group) >= I:
        return None
    width = float(np.median([c.width for c in group]))
    left = Leftover.of(window, [*group, *others], width, 3)
    ratios = pooled(left.ratios)
    # What lies beside the group is for its neighbours, and a slope is no peak.
    tops = (ratios >= maximum_filter1d(ratios, 3)) & (window.shapes(group).max(axis=1) > 0.02)
    k, j = np.unravel_index(np.argmax(ratios * tops), ratios.shape)
    if not ratios[k, j] * tops[k, j] >= least:
        return None

    spectrum = np.zeros(len(group[0].spectrum))
    own = left.signal[k, :, j] * (left.ratios[k, :, j] > 0)
    spectrum[window.rows] = unit_columns(own[:, None])[:, 0]
    host = group[np.argmax(window.peaks(group)[k, :, j])]
    places = host.expected + window.times[k, j] - host.expected[k]
    along = np.maximum(spectrum[window.rows] @ left.signal, 0)
    near = np.abs(window.times - places[:, None]) <= 3 * host.spread[0] + width / 4
    best = np.argmax(along * near, axis=1)
    heights = (along * near)[np.arange(K), best]
    found = np.where(heights > 0.1 * heights[k], window.times[np.arange(K), best], places)
    new = host.beside(places, heights, width)
    return replace(
        new, spectrum=spectrum, places=found, feet=np.c_[found, found], ratio=ratios[k, j]
    )
