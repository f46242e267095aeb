"""A peak that the fit has split, and that the standards show to be one compound.

An overloaded or adsorbed peak changes its place and its shape with its amount. A fit, which knows
no amounts, may then give it to one component in the low standards and to another in the high ones.
"""

from collections.abc import Iterable

import numpy as np

from rcp._typing import Array
from rcp.chemistry import peaks
from rcp.chemistry.calibration.responses import Responses
from rcp.chemistry.calibration.sheet import Compound
from rcp.model import Model
from rcp.readers.labels import MASS

_SAME_IONS, _SAME_LIGHT = 0.9, 0.995  # cosines between spectra of one compound
_FEWEST_CHANNELS, _FEWEST_LEVELS = 3, 4
_REACH = 2  # peak widths from the largest piece
_POOR, _MENDED = 0.1, 1 / 3  # the misfit of that piece alone, and the share of it left in the sum


def split_peaks(
    compounds: list[Compound], model: Model, measured: Responses, taken: Iterable[int]
) -> dict[int, list[int]]:
    """For each of the `compounds` that is split, its components, the largest first."""
    if len(model.channels) < _FEWEST_CHANNELS:
        return {}
    times, widths = peaks.usual_times(model), peaks.widths(model)
    typed = [
        c.header.time if c.header.component is None else times[c.header.component]
        for c in compounds
    ]
    distances = np.nan_to_num(np.abs(times - np.array(typed)[:, None]), nan=np.inf)
    distances[:, list(taken)] = np.inf
    spectra = model.A / np.maximum(np.linalg.norm(model.A, axis=0), 1e-300)
    same, found = _SAME_IONS if model.channel_unit == MASS else _SAME_LIGHT, {}
    for n, compound in enumerate(compounds):
        header, above = compound.header, compound.known > 0
        own = np.isfinite(distances[n]) & (distances.argmin(axis=0) == n)
        own &= measured.detected[above].any(axis=0)
        for other, name in model._annotations.given_names.items():  # it is a compound of its own
            own[other] &= other == header.component or name.casefold() == header.name.casefold()
        near = own & (distances[n] <= (header.rounding + widths if header.time is not None else 0))
        if header.numbered or not near.any():
            continue
        r = int(np.where(near, np.median(measured.areas[above], axis=0), -np.inf).argmax())
        own &= (np.abs(times - times[r]) <= _REACH * widths[r]) & (spectra[:, r] @ spectra > same)
        pieces = [r, *(other for other in np.flatnonzero(own).tolist() if other != r)]
        if _is_mended(compound.known[above], measured.values[above][:, pieces]):
            found[n] = pieces
    return found


def _is_mended(x: Array, pieces: Array) -> bool:
    """Whether the sum of the (n, pieces) responses lies on a line, as the first does not."""
    usable = ~np.isnan(pieces).any(axis=1)
    x, y = x[usable], np.c_[pieces[usable, 0], pieces[usable].sum(axis=1)]
    if len(np.unique(x)) < _FEWEST_LEVELS or not y.any(axis=0).all():
        return False
    design = (x / x.max())[:, None] ** [0, 1]
    misses = y - design @ np.linalg.lstsq(design, y)[0]
    alone, together = np.linalg.norm(misses, axis=0) / np.linalg.norm(y, axis=0)
    return bool(alone > _POOR and together < _MENDED * alone)
