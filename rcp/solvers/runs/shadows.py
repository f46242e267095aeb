"""A compound can stand in for part of a neighbour's spectrum, by moving onto that neighbour's apex
in the samples that lack it. The data fit as well, but it is then found where it is not."""

from dataclasses import replace

import numpy as np

from rcp.solvers.runs.peak import Peak
from rcp.solvers.runs.twins import in_common

_PRESENT = 0.5
_SAME_SHAPE = 0.97  # cosine between the two profiles of a sample
_FAINT = 0.3  # the most that a shadow is of its peak
_STEADY = 0.25  # by how much that share may vary between samples
_OWN = 3  # times the shadow, from which a sample holds the compound itself


def without_shadow(caster: Peak, other: Peak) -> list[Peak] | None:
    """Both peaks, with the shadow in `other` given back to `caster`; None if there is none."""
    if not (both := in_common(caster, other)):
        return None
    firsts, a, b = both
    products, squares = np.vecdot(a, b), np.vecdot(a, a) + 1e-100
    shares, stands = products / squares, caster.presence > _PRESENT
    alike = products > _SAME_SHAPE * np.sqrt(squares * np.vecdot(b, b))
    shadowed = stands & alike & (shares < _FAINT)
    if shadowed.sum() < 2:
        return None
    share = np.median(shares[shadowed])
    shadowed &= np.abs(shares / share - 1) < _STEADY
    own = (other.presence > _PRESENT) & (other.heights > _OWN * share * caster.heights)
    # Part of a spectrum is missed wherever its compound stands, and in the same proportion.
    high = stands & (caster.heights > _FAINT * np.median(caster.heights[stands]))
    if shadowed.sum() < 2 or not own.any() or np.mean((shadowed | own)[high]) < 1 - _STEADY:
        return None
    offset = np.median(other.places[own]) - np.median(caster.places[stands])
    if abs(offset) < caster.sigma:
        return None
    spectrum = caster.spectrum + share * other.spectrum
    norm = np.linalg.norm(spectrum)
    left = np.maximum(b - share * a, 0) * ~shadowed[:, None]
    return [
        replace(
            caster,
            spectrum=spectrum / norm,
            amounts=caster.amounts * norm,
            profiles=caster.profiles * norm,
            measures=None,
        ),
        replace(
            other,
            amounts=left.max(axis=1),
            places=np.where(shadowed, caster.places + offset, other.places),
            presence=other.presence * ~shadowed,
            firsts=firsts,
            profiles=left,
            measures=None,
        ),
    ]
