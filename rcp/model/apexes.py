"""Retention times: where each profile peaks, in the samples that hold the component."""

import numpy as np

from rcp._typing import Array

SIGNIFICANT = 3  # standard errors
NEGLIGIBLE = 1e-3  # of the component's largest area
NEGLIGIBLE_WITHOUT_ERRORS = 1e-2


def present(areas: Array, errors: Array) -> Array:
    """(K, R): whether each area stands clear of its error, and of nothing."""
    size = np.abs(areas)
    share = np.where(np.isnan(errors), NEGLIGIBLE_WITHOUT_ERRORS, NEGLIGIBLE)
    return size > np.fmax(SIGNIFICANT * errors, share * size.max(axis=0))


def apex(profile: Array, times: Array) -> float:
    """The vertex of the parabola through the largest scan and its neighbours, if it has both."""
    j = int(np.abs(profile).argmax())
    if j in (0, len(times) - 1):
        return float(times[j])
    t = times[j - 1 : j + 2]
    before, after = np.diff(profile[j - 1 : j + 2]) / np.diff(t)
    # A parabola's slope is linear, and equals each chord's at that chord's middle.
    return float((t[0] + t[1]) / 2 + (t[2] - t[0]) / 2 * before / (before - after))
