"""A scanning mass spectrometer measures each mass a little later than the last, which skews the
spectrum across a peak. Left in, that would split strong peaks into an early and a late compound."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import find_peaks

from rcp._typing import Array
from rcp.model.run import MOST_SKEW

_PEAKS = 40  # the highest of a run, from which the skew is read
_CLEAR = 40  # times its floor, for a channel to take part
_FEWEST_CHANNELS, _FEWEST_PEAKS = 6, 5
_SIGNIFICANT = 5  # standard errors
_SLIGHT = 0.1  # scans from the first mass to the last
_TAPS = np.arange(-2, 4)  # of Lagrange's polynomial, which misses a peak 4 scans wide by 0.2%
_LAGRANGE = np.linalg.inv(np.vander(_TAPS))


def places(channels: Array) -> Array:
    """(I,) from 0 at the lowest mass to 1 at the highest; all 0 if they are no numbers."""
    if channels.dtype.kind == "U" or not np.ptp(channels):
        return np.zeros(len(channels))
    return (channels - channels.min()) / np.ptp(channels)


def slopes(values: Array, floor: Array, place: Array) -> list[float]:
    """How much later each high peak's apex is at the last channel than at the first, in scans.

    `values` (I, J) is above the baseline, and `place` (I,) runs from 0 to 1.
    """
    tops, about = find_peaks(values.max(axis=0), prominence=0)
    found = []
    for j in tops[np.argsort(-about["prominences"], kind="stable")[:_PEAKS]]:
        three = values[:, j - 1 : j + 2]
        rows = np.flatnonzero(three.min(axis=1) > _CLEAR * floor)
        before, top, after = np.log(three[rows].astype(float)).T
        bend = 2 * top - before - after
        peaked = (
            (bend > np.median(bend) / 2) & (np.abs(after - before) < 3 * bend)
            if len(rows)
            else rows
        )
        if np.sum(peaked) >= _FEWEST_CHANNELS:
            x, apex = place[rows][peaked], (after - before)[peaked] / (2 * bend[peaked])
            first, second = np.triu_indices(len(x), 1)
            apart = np.abs(x[second] - x[first]) > np.ptp(x) / 3
            if apart.any():  # Theil and Sen's slope, which a neighbour's channels do not move
                found.append(
                    float(
                        np.median(
                            (apex[second] - apex[first])[apart] / (x[second] - x[first])[apart]
                        )
                    )
                )
    return found


def delays(found: list[float], place: Array) -> Array:
    """(I,) how late each channel's peaks seem, in scans; zero if the peaks show no clear skew."""
    if len(found) < _FEWEST_PEAKS:
        return 0 * place
    slope = np.median(found)
    error = (
        1.86 * np.median(np.abs(np.array(found) - slope)) / len(found) ** 0.5
    )  # that of a median
    clear = abs(slope) > max(_SIGNIFICANT * error, _SLIGHT)
    return clear * np.clip(slope, -MOST_SKEW, MOST_SKEW) * (place - np.median(place) / 2)


def deskewed(values: Array, delay: Array) -> Array:
    """`values` (I, J) with each channel brought forward by its `delay`. Zeros and gaps stay."""
    J, whole = values.shape[1], np.floor(delay).astype(int)
    powers = np.vander(delay - whole, len(_TAPS))
    weights, out = (powers @ _LAGRANGE).astype(values.dtype), np.empty_like(values)
    padded = np.hstack([values[:, [0] * 5], values, values[:, [-1] * 5]])
    for offset in np.unique(whole):
        rows = np.flatnonzero(whole == offset)
        taps = sliding_window_view(padded[rows], J, axis=1)[:, 5 + offset + _TAPS[0] :]
        out[rows] = np.einsum("it,itj->ij", weights[rows], taps[:, : len(_TAPS)])
    np.copyto(out, values, where=(values == 0) | np.isnan(out))
    return out
