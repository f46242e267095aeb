"""Which compounds overlap, in time and spectrum at once, and so must be fitted together."""

import numpy as np
from scipy.sparse import coo_array

from rcp._linalg import where_true
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.skimming import rides
from rcp.warps.peak_shapes import usual_shape

_LARGEST = 8, 12  # compounds in a group, and in an exact one, which no loose neighbour may touch
_MATTERS = 0.01  # of a peak: with less of a neighbour under it, it stands alone
UNLIKE = 5  # a ratio of widths, past which two peaks cannot share their points
_FLANKS = np.array([-0.9, -0.45, 0, 0.45, 0.9])  # in widths: where a peak is compared


def overlaps(compounds: list[Compound]) -> coo_array:
    """(R, R): how much of compound s lies under compound r, as a share of r, in its best runs."""
    places, amounts, halves, spectra, extents = (
        np.array([getattr(c, name) for c in compounds])
        for name in ("places", "amounts", "halves", "spectrum", "extent")
    )
    drift = np.median(places - [[c.time] for c in compounds], axis=0)
    starts, ends = (extents[:, :, 0] - drift).min(axis=1), (extents[:, :, 1] - drift).max(axis=1)
    own, other = where_true((starts[:, None] < ends) & (starts < ends[:, None]))
    each = zip(np.split(other, np.flatnonzero(np.diff(own)) + 1), spectra, strict=True)
    cosines = np.concatenate([spectra[near] @ x for near, x in each])
    cosines = np.maximum(cosines, np.array([c.shared for c in compounds])[other])
    own, other, cosines = (x[(own != other) & (cosines > 0)] for x in (own, other, cosines))
    flanks = halves.sum(axis=1)[own, None, None] * _FLANKS
    offsets = (places[own] - places[other])[:, :, None] + flanks
    under = usual_shape(offsets, halves[other, None]).sum(axis=2) / 2.4 * amounts[other]
    heights = amounts[own] + 0.1 * amounts[own].max(axis=1, keepdims=True, initial=0) + 1e-100
    shares = cosines * np.max(under / heights, axis=1, initial=0)
    real = shares > _MATTERS
    return coo_array((shares[real], (own[real], other[real])), shape=(len(compounds),) * 2)


def groups(compounds: list[Compound], exact: bool = False) -> list[tuple[list[Compound], bool]]:
    """Joined by their strongest overlaps, the highest first; and whether each overlaps another.

    A rider is joined with its host only if the peaks are to be `exact`.
    """
    if len(compounds) < 2:
        return [([compound], False) for compound in compounds]
    links = overlaps(compounds)
    mutual = (links.sqrt() + links.T.sqrt()).tocoo()
    sizes = np.array([c.amounts.max() for c in compounds])
    widths = [c.width for c in compounds]
    # A link counts by the lower of its peaks, so that traces cannot keep two large peaks apart.
    weights = np.minimum(mutual.data, 1) * np.sqrt(np.minimum(sizes[mutual.row], sizes[mutual.col]))
    member = [[r] for r in range(len(compounds))]
    pairs = np.c_[mutual.row, mutual.col][np.argsort(-weights, kind="stable")].tolist()
    for one, other in pairs:
        pair = compounds[one], compounds[other]
        if member[one] is member[other] or (not exact and (rides(*pair) or rides(*pair[::-1]))):
            continue
        both = sorted({*member[one], *member[other]})
        own = [widths[r] for r in both]
        if len(both) <= _LARGEST[exact] and max(own) < UNLIKE * min(own):
            for r in both:
                member[r] = both
    open_ended = {r for r, s in pairs if s not in member[r]}
    distinct = sorted((g for r, g in enumerate(member) if r == g[0]), key=lambda g: -sizes[g].max())
    return [([compounds[r] for r in g], not open_ended.isdisjoint(g)) for g in distinct]
