"""Two compounds under one top, with spectra too alike to tell. Only their shapes can.

A poor fit is no evidence, as real peaks take all manner of shapes. So this is tried only in a
series whose plain peaks prove to be regular, and is kept only where it explains the data exactly.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from rcp._typing import Array
from rcp.runs.peaks import CLEAR
from rcp.runs.resolving import engine
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.linear import best_spectra, spectrum_on
from rcp.runs.resolving.purity import evidence
from rcp.runs.resolving.window import Window

STRONG = 100  # times the noise: a lower peak cannot show how regular it is
_EXACT, _STEADY = 0.003, 0.06  # its deviation from its template, and the spread of its stretches
_HIGHEST = 12  # peaks, of which a third must be regular
_ALIKE = 0.2  # the most scatter in the logarithms of their widths; some may be pairs
_WIDTHS = 0.7, 1.8  # of the regular one, for a peak to be one of them or two
_MOST_TRIALS = 10
_CLEAR = 6  # times the noise: what is left over of a fit that is not exact
_SAME = 0.42, 0.97  # widths, and a cosine: two peaks so close are one


def _is_regular(compound: Compound, slack: float = 1) -> bool:
    exact = compound.errors is not None and compound.softness < slack * _EXACT
    return exact and compound.spread[1] < _STEADY


def worth_splitting(group: list[Compound]) -> bool:
    unproven = any(c.ratio > STRONG and not c.proven for c in group)
    return unproven and (len(group) > 1 or not _is_regular(group[0]))


@dataclass(frozen=True, eq=False)
class Regular:
    """A series' regular peaks."""

    times: Array
    widths: Array
    highest: float  # a higher peak may be overloaded

    @classmethod
    def of(cls, compounds: list[Compound]) -> "Regular | None":
        strong = sorted((c for c in compounds if c.ratio > STRONG), key=lambda c: -c.amounts.max())
        own = sorted((c for c in strong[:_HIGHEST] if _is_regular(c, 2)), key=lambda c: c.time)
        if not own or len(own) < len(strong[:_HIGHEST]) / 3:
            return None
        times, widths = np.array([(c.time, c.width) for c in own]).T
        if len(own) > 1 and np.median(np.abs(np.diff(np.log(widths)))) > _ALIKE:
            return None
        return cls(times, widths, 3 * max(c.amounts.max() for c in own))

    def allows(self, compound: Compound) -> bool:
        plain = _WIDTHS[0] < compound.width / self.width(compound.time) < _WIDTHS[1]
        return bool(plain and compound.amounts.max() < self.highest)

    def width(self, time: float) -> float:
        return float(np.median(self.widths[np.argsort(np.abs(self.times - time))[:5]]))


def split(
    window: Window, group: list[Compound], others: list[Compound], regular: Regular
) -> list[Compound]:
    """`group` as regular peaks, as many as it takes; or as it is, if those cannot explain it."""
    width = regular.width(group[0].time)
    trial = [c if _is_regular(c) and c.width < 1.15 * width else c.usual(width / 2) for c in group]
    trial = [replace(c, masked=c.masked & False, proven=True) for c in trial]
    window, others = window.teaching(group).around(group, others)
    best, tried = group, [np.inf] * 2  # the ratios of those trials that had no needless compound
    for attempt in range(_MOST_TRIALS):
        trial = engine.learnt(window, _with_spectra(window, trial, others), others, width)
        new, ratio = _left_over(window, trial, others, width)
        if (n := _redundant(trial)) is not None:
            if attempt and n == len(trial) - 1 and len(tried) > 2:  # the latest was of no use
                break
            del trial[n]
        else:
            best, tried = trial if ratio < min(tried) else best, [*tried, ratio]
            if ratio < _CLEAR / 2 or ratio > 0.7 * tried[-3]:  # or two more have hardly helped
                break
        trial = [*trial, new] if ratio > _CLEAR / 2 else trial
    return best if min(tried) < _CLEAR else group


def _with_spectra(window: Window, group: list[Compound], others: list[Compound]) -> list[Compound]:
    """Those that suit their peaks as they stand."""
    weights, last = window.weights(window.size, 0.02 * window.size), window.spectra(group)
    A = best_spectra(window.data - window.signal(others), window.peaks(group), weights, last)
    A = 0.98 * A + 0.02 * last
    norms = np.linalg.norm(A, axis=0)
    return [
        replace(c, spectrum=spectrum_on(window, c, a / norm), amounts=c.amounts * norm)
        for c, a, norm in zip(group, A.T, norms, strict=True)
    ]


def _redundant(group: list[Compound]) -> int | None:
    """The least of those that no run shows clearly, or that stand on another."""
    *ranked, largest = np.argsort([c.amounts.sum() for c in group])
    for r in ranked if group[largest].heights.any() or not ranked else [*ranked, largest]:
        c, others = group[r], [o for o in group if o is not group[r]]
        near = (o for o in others if abs(o.time - c.time) < _SAME[0] * c.width)
        if (
            any(o.spectrum @ c.spectrum > _SAME[1] for o in near)
            or evidence(c, others, not c.heights.any()) < CLEAR
        ):
            return int(r)
    return None


def _left_over(
    window: Window, group: list[Compound], others: list[Compound], width: float
) -> tuple[Compound, float]:
    """The clearest peak in what `group` leaves, and its signal-to-noise ratio in a usual run."""
    beside, doubt = window.beside(others)
    fitted = window.signal(group) + beside
    left = (window.data - fitted) * (window.counts > 0)
    points = width / np.median(window.steps.max(axis=1))
    peaks, level = (gaussian_filter1d(left, x, mode="nearest") for x in (points / 5, points))
    doubt += window.spectra(group) @ window.doubt([replace(c, softness=_EXACT / 6) for c in group])
    # Its spectrum is like that of the signal around it.
    spectra = np.abs(fitted) + 1e-100
    sizes = np.linalg.norm(spectra, axis=1)
    spectra /= sizes[:, None]
    heights = np.sum(spectra * (peaks - level), axis=1).clip(0)
    variances = np.sum(spectra**2 / (window.weights(0.0, doubt) + 1e-100) + doubt**2, axis=1)

    times = [c.time for c in group]
    late = np.mean([c.expected - c.time for c in group], axis=0)
    grid = np.arange(min(times) - 2.5 * width, max(times) + 2.5 * width, width / 8)

    def aligned(values: Array) -> Array:
        runs = zip(window.times - late[:, None], values, strict=True)
        return np.array([np.interp(grid, t, y, 0, 0) for t, y in runs])

    ratios = np.sqrt(np.mean(aligned(heights**2 / variances), axis=0))
    j = int(ratios.argmax())
    host = group[np.abs(times - grid[j]).argmin()]
    return host.beside(grid[j] + late, aligned(3 * heights + 0.03 * sizes)[:, j], width), ratios[j]
