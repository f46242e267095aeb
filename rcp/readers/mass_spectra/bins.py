"""Mass spectra, each with its own masses, summed into the bins of one matrix."""

from collections.abc import Sequence

import numpy as np

from rcp._dataset import Dataset
from rcp._errors import InputError
from rcp._typing import Array
from rcp.readers import limits
from rcp.readers.contract import UNNAMED
from rcp.readers.labels import MASS

_MAX_MASS = 1e7


def bin_numbers(masses: Array, width: float) -> Array:
    """Each mass's bin, n for the one labelled n × width.

    A unit bin reaches from 1/3 below its label to 2/3 above. Hydrogen makes most ions heavier
    than their nominal mass, and no mass stored to a few decimals falls on such an edge.
    """
    return np.floor((masses + min(width / 2, 1 / 3)) / width).astype(np.int64)


def binned(
    times: Array,
    counts: Array,
    masses: Array,
    intensities: Array,
    width: float,
    time_unit: str,
    notes: Sequence[str] = (),
) -> Dataset:
    """One run from its scans' points, laid end to end with `counts[j]` in scan j.

    Only bins that hold a point become channels, so a stray mass costs one row.
    """
    if len(masses) == 0:
        raise InputError(f"the scans from {times[0]:g} to {times[-1]:g} {time_unit} are all empty")
    distinct, column = np.unique(times, return_inverse=True)
    scans = np.repeat(column, counts)
    good = (masses >= 0) & (masses <= _MAX_MASS) & np.isfinite(intensities)
    if not good.all():
        n = np.argmin(good)
        raise InputError(
            f"the scan at {distinct[scans[n]]:g} {time_unit} is damaged: "
            f"it holds intensity {intensities[n]:g} at m/z {masses[n]:g}"
        )
    bins, rows = np.unique(bin_numbers(masses, width), return_inverse=True)
    shape = len(bins), len(distinct)
    limits.check_values(shape[0] * shape[1], "use --window or a larger --bin-width")
    matrix = np.bincount(rows * shape[1] + scans, intensities, shape[0] * shape[1]).reshape(shape)
    channels = bins * int(width) if width.is_integer() else np.round(bins * width, 9)
    notes = [*notes, f"Masses are summed into bins {width:g} m/z wide."]
    if len(distinct) < len(times):
        notes.append("Scans with the same time are summed.")
    return Dataset([matrix], distinct, channels, UNNAMED, time_unit, MASS, notes)
