"""How many compounds lie under one top. Only the spectra can say: a peak is a compound of its own
if the others leave it over, whatever their profiles and spectra."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from rcp._linalg import unit_columns
from rcp._typing import Array
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.linear import best_spectra, deviations
from rcp.runs.resolving.shape import FWHM, usual_template
from rcp.runs.resolving.window import Window, amounts

# Of a channel's signal: how much a real spectrum changes across its peak and with its amount,
# where light is absorbed and where ions are counted.
_CHANGES = 0.015, 0.2
_SAME_SPECTRUM = 0.995, 0.95  # cosines, likewise
_POOLED = 3  # channels that count towards a ratio
_SAME_PLACE, _CHANGED = 0.2, 0.7  # in widths, and a cosine
_NO_PEAK = 0.2
_STRAYS = 4
_UNRESOLVED = 0.8  # widths: two peaks so close make one top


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
        weights = window.weights(window.size, change * window.size)
        # A spectrum is that of its peak's top, and not of the flanks where another may lie.
        even = window.weights(window.size, change * window.size.max(axis=2, keepdims=True))
        loose = (C + 0.1 * C.max(axis=0)) * np.sqrt(shapes.clip(0))
        for _ in range(rounds):
            profiles = shapes * C + deviations(window, A, shapes * C, loose, weights)
            A = best_spectra(window.data, profiles, even, A)
        left = (window.data - A @ profiles) * (window.counts > 0)
        step = np.median(window.steps.max(axis=1))
        sigma = float(np.clip(width / FWHM / (1.5 * step + 1e-100), 0.5, left.shape[2]))
        left, size = (gaussian_filter1d(x, sigma, mode="nearest") for x in (left, A @ profiles))
        # An error in the baseline is no peak.
        left = np.minimum(left, 2 * (left - gaussian_filter1d(left, 3 * sigma, mode="nearest")))
        variance = (window.floor[:, :, None] + window.detector.variance(size)) / (3.5 * sigma)
        doubt = change * maximum_filter1d(size, 2 * int(sigma) + 1).clip(0)
        beyond = np.maximum(left - doubt - window.detector.threshold, 0)
        return cls(left, beyond * np.sqrt(window.counts / variance))

    @property
    def pooled(self) -> Array:
        """(K, J)"""
        return np.linalg.norm(np.sort(self.ratios, axis=1)[:, -_POOLED:], axis=1)


def _shown(compound: Compound) -> Array:
    """(K,) its amounts in the runs that plainly hold it."""
    if compound.heights.any():
        return compound.heights
    return compound.amounts * (compound.amounts > 0.1 * compound.amounts.max())


def host_of(compound: Compound, others: list[Compound], counts: bool) -> tuple[Compound | None, bool]:
    """The likest of the `others` from which no top parts it; and whether they are surely one."""
    hosts, shown = [], _shown(compound)
    for other in others:
        distance = np.abs(compound.places - other.places) @ shown / shown.sum()
        gap, cosine = distance / max(compound.width, other.width), compound.spectrum @ other.spectrum
        same, together = cosine > _SAME_SPECTRUM[counts], np.any(shown * _shown(other) > 0)
        # Its spectrum has changed with its amount; or it has strayed in a few runs.
        sure = gap < _SAME_PLACE and cosine > _CHANGED
        sure |= same and not together and distance < _STRAYS * max(compound.spread[0], other.spread[0])
        two_tops = same and np.any(compound.ratios * other.ratios > 0)
        if sure or (gap < _UNRESOLVED and not two_tops):
            hosts.append((not sure, gap - cosine, other))
    if not hosts:
        return None, False
    unsure, _, host = min(hosts, key=lambda host: host[:2])
    return host, not unsure


def distinct(new: Compound, others: list[Compound], counts: bool) -> bool:
    """Whether a hidden compound, now fitted, has the shape of a peak and a spectrum of its own."""
    if new.softness > _NO_PEAK or not new.amounts.any():
        return False
    alike = any(new.spectrum @ c.spectrum > _SAME_SPECTRUM[counts] and abs(new.time - c.time) < c.width for c in others)
    return not alike


def united(host: Compound, part: Compound) -> Compound:
    """`host`, with the peaks of `part` in the runs where those are the higher."""
    cosine = host.spectrum @ part.spectrum
    taken = (cosine > _CHANGED) & (_shown(part) > host.heights) & (2 * part.amounts > host.amounts)
    return replace(
        host,
        places=np.where(taken, part.places, host.places),
        amounts=host.amounts + cosine * part.amounts,
        feet=np.where(taken[:, None], part.feet, host.feet),
        ratios=np.where(taken, np.maximum(part.ratios, host.ratios), host.ratios),
        ratio=max(host.ratio, part.ratio * taken.any()),
        heights=host.heights + cosine * part.heights,
    )


def hidden(
    window: Window, group: list[Compound], others: list[Compound], least: float
) -> Compound | None:
    """The clearest peak under `group` whose spectrum is no blend of theirs and the `others`'."""
    K, I, _ = window.data.shape
    if I <= len(group):
        return None
    width = float(np.median([c.width for c in group]))
    left = Leftover.of(window, [*group, *others], width, 3)
    ratios = left.pooled
    # What lies beside the group is for its neighbours, and a slope is no peak.
    tops = (ratios >= maximum_filter1d(ratios, 3)) & (window.shapes(group).max(axis=1) > 0.02)
    k, j = np.unravel_index(np.argmax(ratios * tops), ratios.shape)
    if not ratios[k, j] * tops[k, j] >= least:
        return None

    spectrum = np.zeros(len(group[0].spectrum))
    own = left.signal[k, :, j] * (left.ratios[k, :, j] > 0)
    spectrum[window.rows] = unit_columns(own[:, None])[:, 0]
    host = group[np.argmax((window.shapes(group)[:, :, j] * amounts(group, window))[k])]
    places, halves = host.expected + window.times[k, j] - host.expected[k], np.full(2, width / 2)
    along = np.maximum(spectrum[window.rows] @ left.signal, 0)
    near = np.abs(window.times - places[:, None]) <= 3 * host.spread[0] + width / 4
    best = np.argmax(along * near, axis=1)
    heights = (along * near)[np.arange(K), best]
    found = np.where(heights > 0.1 * heights[k], window.times[np.arange(K), best], places)
    return replace(
        host,
        spectrum=spectrum,
        template=usual_template(halves),
        halves=halves,
        time=host.time + places[k] - host.expected[k],
        expected=places,
        places=found,
        stretches=np.zeros(K),
        amounts=heights,
        feet=np.c_[found, found],
        ratios=np.zeros(K),
        ratio=float(ratios[k, j]),
        heights=np.zeros(K),
        known=None,
    )
