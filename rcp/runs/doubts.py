"""The reasons to doubt a compound, as compounds.csv gives them."""

import numpy as np

from rcp._typing import Array
from rcp.model.apexes import SIGNIFICANT
from rcp.model.method import Method
from rcp.runs.matching import Clock
from rcp.runs.method import known
from rcp.runs.peaks import CLEAR, SURE

_FAINT = 2  # times the threshold
_HIDDEN = 0.3  # share of the signal, in its best channel
_MISFIT = 0.25  # of its area
_BROAD = 2.5  # times the usual width
_ALIKE = 0.95  # cosine between spectra
_CLOSE, _FAR = 0.8, 8  # in widths: for two that stand in one run, and for two that never do


def doubts(
    method: Method,
    z: Array,
    misfits: Array,
    shares: Array,
    clock: Clock,
    span: tuple[float, float],
    threshold: float,
) -> tuple[str, ...]:
    """`z` (K, R) are the areas over their errors. `misfits` and `shares` are as in `Resolved`."""
    times, widths, out = method.times, known(method).widths, []
    usual, present = clock.width(times), z > SIGNIFICANT
    for r, (time, width, ratio) in enumerate(
        zip(times, widths, method.signal_to_noise, strict=True)
    ):
        gaps = np.abs(times - time) / width
        near = np.flatnonzero((gaps < _FAR) & (method.signal_to_noise > 0))
        own = np.flatnonzero(method.spectra[r])
        alike = [
            s
            for s in near[method.spectra[np.ix_(near, own)] @ method.spectra[r, own] > _ALIKE]
            if s != r and (gaps[s] < _CLOSE or not np.any(present[:, r] & present[:, s]))
        ]
        # An unsure area is due to noise if the peak is low, and else to misfit.
        unsure = z[:, r].max() < min(threshold, CLEAR)
        edge = min(time - span[0], span[1] - time)
        reasons = {
            "near the detection threshold": ratio < _FAINT * threshold or (unsure and ratio < SURE),
            "its peak is fitted poorly": misfits[r] > _MISFIT or (unsure and ratio >= SURE),
            "lies under larger peaks in all its channels": shares[r] < _HIDDEN,
            "much broader than the peaks around it": width > _BROAD * usual[r],
            "cut off by the start or end of the run": edge < 0.85 * width,
            f"may be one compound with component {alike and alike[0] + 1}": alike,
        }
        # A listed compound that no run shows has no peak to doubt.
        out.append("; ".join(reason for reason, holds in reasons.items() if holds and ratio))
    return tuple(out)
