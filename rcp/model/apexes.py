"""Retention times: where each profile peaks, in the samples that hold the component."""

from itertools import pairwise

import numpy as np

from rcp._typing import Array

SIGNIFICANT, QUANTIFIED = 3, 10  # standard errors: the usual limits of detection and quantification
NEGLIGIBLE_WITHOUT_ERRORS = 1e-2  # of the component's largest area
_VALLEY = 1 / 3  # of the lower peak's height: a resolution of about 1
_MINOR = 0.05  # of a profile's area: a further peak with less changes little
_CLEAR = 8  # standard errors of a further peak, which is sought everywhere


def presence(z: Array) -> Array:
    """How much a peak `z` standard errors high counts: 0 to 1, and a half if just quantified."""
    return z * z / (z * z + QUANTIFIED**2)


def present(areas: Array, errors: Array) -> Array:
    """(K, R): whether each area stands clear of its error, and of nothing."""
    size = np.abs(areas)
    least = NEGLIGIBLE_WITHOUT_ERRORS * size.max(axis=0)
    return size > np.where(np.isnan(errors), least, SIGNIFICANT * errors)


def resolved_peaks(profile: Array, signal_to_noise: float) -> Array:
    """The scans at which `profile` has peaks of some size, with a deep valley between any two."""
    edged = np.r_[0, profile, 0]
    tops = np.flatnonzero((profile > edged[:-2]) & (profile >= edged[2:]))
    kept: list[int] = []
    for top in tops[np.argsort(-profile[tops])]:
        between = (profile[min(top, other) : max(top, other)] for other in kept)
        if all(stretch.min() < _VALLEY * profile[top] for stretch in between):
            kept.append(int(top))
    kept.sort()
    valleys = [a + int(profile[a:b].argmin()) for a, b in pairwise(kept)]
    parts = np.split(profile, valleys)
    shares = (
        np.array([[part.sum() / profile.sum(), np.linalg.norm(part)] for part in parts])
        if kept
        else np.zeros((0, 2))
    )
    clear = shares[:, 1] * signal_to_noise > _CLEAR * np.linalg.norm(profile)
    return np.array(kept, int)[clear & (shares[:, 0] > _MINOR)]


def apex(profile: Array, times: Array) -> float:
    """The vertex of the parabola through the largest scan and its neighbours, if it has both."""
    j = int(np.abs(profile).argmax())
    if j in (0, len(times) - 1):
        return float(times[j])
    t = times[j - 1 : j + 2]
    before, after = np.diff(profile[j - 1 : j + 2]) / np.diff(t)
    # A parabola's slope is linear, and equals each chord's at that chord's middle.
    return float((t[0] + t[1]) / 2 + (t[2] - t[0]) / 2 * before / (before - after))
