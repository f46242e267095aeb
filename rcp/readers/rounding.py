"""Scan times that were written with too few decimals, put back where the scans were taken."""

import numpy as np

from rcp._typing import Array

_FEWEST_SCANS = 12
_EVIDENCE = 3  # odd steps; fewer are as likely a repeated or a dropped row
_COARSE = 10  # last digits to a step, beyond which rounding changes no area
_SLACK = 0.05  # of the last digit, for single precision and for times converted after rounding
_CROWDED = 0.1  # share of repeated times that shows rounding even where the rate varies
_SMOOTHING = 3  # last digits on each side, over which a varying rate is averaged
_NOTE = "The times are rounded too coarsely for the scan rate, and are spaced evenly again."


def restored(times: Array, notes: list[str] | None = None, ties: int = _EVIDENCE) -> Array:
    """The scans' true times, or `times` itself unless they are evidently rounded.

    It takes `ties` repeated times to show that. Any change is told in `notes`.
    """
    if len(times) < _FEWEST_SCANS or not np.isfinite(times).all():
        return times
    stated = np.asarray(times, dtype=float)
    steps = np.diff(stated)
    repeats = int(np.count_nonzero(steps == 0))
    if not (steps >= 0).all() or not steps.any() or 0 < repeats < ties:
        return times
    usual = float(np.median(steps[steps > 0]))
    digit = usual if repeats >= _EVIDENCE else _last_digit(stated, usual)
    if not digit:
        return times
    counts = np.rint(steps / digit)
    # Rounding gives steps of two lengths, one digit apart. A longer one is a gap, and stays.
    longest = 1 if repeats else np.quantile(counts, 0.1, method="lower") + 1
    if not repeats and min(np.sum(counts == longest), np.sum(counts < longest)) < _EVIDENCE:
        return times
    pieces = np.split(stated, np.flatnonzero(counts > longest) + 1)
    crowded = repeats >= _CROWDED * len(steps)
    result = np.concatenate([_piece(own, digit, crowded) for own in pieces])
    if not (np.diff(result) > 0).all() or np.abs(result - stated).max() < _SLACK * digit:
        return times
    if notes is not None and _NOTE not in notes:
        notes.append(_NOTE)
    return result


def _last_digit(times: Array, step: float) -> float:
    """What all times are multiples of, in their unit or as minutes or seconds; 0 if it is fine."""
    powers = [
        10.0 ** np.floor(np.log10(step * (1 + _SLACK) / own)) * own for own in (1, 60, 1 / 60)
    ]
    for digit in sorted(powers, reverse=True):
        multiples = times / digit
        if step <= _COARSE * digit and np.abs(multiples - np.rint(multiples)).max() < _SLACK:
            return float(digit)
    return 0.0


def _piece(times: Array, digit: float, crowded: bool) -> Array:
    """A stretch of scans with no gap in it."""
    if times[-1] > times[0]:
        even = _nearest_line(times, digit)
        if np.ptp(times - even) <= (1 + _SLACK) * digit:
            return even
    return _spread(times, digit) if crowded else times


def _nearest_line(times: Array, digit: float) -> Array:
    """The even times whose largest error is least, as rounding errors are bounded, not normal."""
    scans, mean = np.arange(len(times)), (times[-1] - times[0]) / (len(times) - 1)
    low, high = max(mean - 2 * digit / scans[-1], 0), mean + 2 * digit / scans[-1]
    for _ in range(40):
        step = (low + high) / 2
        errors = times - step * scans
        low, high = (step, high) if errors.argmax() > errors.argmin() else (low, step)
    return step * scans + (errors.max() + errors.min()) / 2


def _spread(times: Array, digit: float) -> Array:
    """Where the rate varies, the scans of one time share its interval, and are then smoothed."""
    _, first, group, sizes = np.unique(
        times, return_index=True, return_inverse=True, return_counts=True
    )
    shared = times + digit * ((np.arange(len(times)) - first[group] + 0.5) / sizes[group] - 0.5)
    reach = min(round(_SMOOTHING * sizes.mean()), len(times) - 1)
    sums = np.cumsum(np.r_[0, np.pad(shared - times[0], reach, "reflect", reflect_type="odd")])
    return times[0] + (sums[2 * reach + 1 :] - sums[: -2 * reach - 1]) / (2 * reach + 1)
