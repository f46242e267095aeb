"""Mass spectra, each with its own masses, summed into bins that all runs share."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rcp._dataset import Dataset, Ranges
from rcp._errors import InputError
from rcp._lazy import Spool
from rcp._typing import Array
from rcp.readers import coverage, limits, rounding
from rcp.readers.contract import UNNAMED, about
from rcp.readers.labels import MASS
from rcp.readers.mass_spectra import nominal
from rcp.readers.parts import Part, Spectra, on_disk

_MAX_MASS = 1e7
_MAX_ENTRIES = 5_000_000  # cells × scans that one run keeps apart until all are read
_SHARED = 0.05  # of their masses, which the parts of a spectrum may have in common
_FIX = "use --window or a larger --bin-width"


def gather(
    times: Array,
    counts: Array,
    masses: Array,
    intensities: Array,
    width: float,
    time_unit: str,
    notes: Sequence[str] = (),
    selected: bool = False,
    windows: Sequence[Ranges] = (),
) -> Spectra:
    """One run from its scans' points, laid end to end with `counts[j]` in scan j.

    `selected` and `windows` are what the file says of the masses that were measured.
    """
    from scipy.sparse import csr_array

    scans = np.repeat(np.arange(len(times), dtype=np.int32), counts)
    if (padding := (masses == 0) & (intensities == 0)).any():
        scans, masses, intensities = scans[~padding], masses[~padding], intensities[~padding]
    if len(masses) == 0:
        raise InputError(f"the scans from {times[0]:g} to {times[-1]:g} {time_unit} are all empty")
    good = (masses >= 0) & (masses <= _MAX_MASS) & np.isfinite(intensities)
    if not good.all():
        n = np.argmin(good)
        raise InputError(
            f"the scan at {times[scans[n]]:g} {time_unit} is damaged: "
            f"it holds intensity {intensities[n]:g} at m/z {masses[n]:g}"
        )
    notes = list(notes)
    if not (in_pieces := _is_in_pieces(times, scans, masses, width)):
        times = rounding.restored(times, notes, ties=1)
    distinct, column, repeats = np.unique(times, return_inverse=True, return_counts=True)
    if len(distinct) < len(times):
        notes.append(f"Scans with the same time are {'summed' if in_pieces else 'averaged'}.")
        scans, windows = column.astype(np.int32)[scans], ()
        intensities = intensities if in_pieces else intensities / repeats[scans]
    cells, rows = np.unique(nominal.cell_numbers(masses, width), return_inverse=True)
    size = len(np.unique((cells + nominal.CELLS // 2) // nominal.CELLS)) * len(distinct)
    limits.check_values(size, _FIX)
    # The root keeps a peak's few apex scans from deciding alone where its ion lies.
    roots = np.sqrt(np.abs(intensities)) + 1e-100
    weights = np.bincount(rows, roots)
    means = np.bincount(rows, roots * masses) / weights
    values = csr_array((intensities, (rows.astype(np.int32), scans)), (len(cells), len(distinct)))
    spectra = Spectra(
        values, means, weights, distinct, time_unit, tuple(notes), size, selected, windows
    )
    return _compact(spectra, width) if values.nnz > _MAX_ENTRIES else spectra


def _is_in_pieces(times: Array, scans: Array, masses: Array, width: float) -> bool:
    """Whether scans of one time hold different masses, and so are the parts of one spectrum."""
    distinct, column, repeats = np.unique(times, return_inverse=True, return_counts=True)
    if len(distinct) == len(times):
        return False
    tied = (repeats > 1)[column][scans]
    bins, own = np.rint(masses[tied] / width).astype(np.int64) * len(times), scans[tied]
    apart, together = (len(np.unique(bins + key)) for key in (own, column[own]))
    return 0 < apart <= (1 + _SHARED) * together


def bin_together(parts: dict[Path, Part], width: float, spool: Spool | None) -> None:
    """Replace each run of spectra by its Dataset. Only bins that hold a point become channels."""
    masses = {path: own.masses for path, own in parts.items() if isinstance(own, Spectra)}
    if not masses:
        return
    weights = np.concatenate([own.weights for own in parts.values() if isinstance(own, Spectra)])
    numbers, alkanes = nominal.bin_numbers(np.concatenate(list(masses.values())), weights, width)
    notes = [f"Masses are summed into bins {width:g} m/z wide."]
    if alkanes:
        notes.append("The heavy ions fit alkanes, and are labelled with their nominal masses.")
    ends, total = np.cumsum([len(own) for own in masses.values()]), 0
    for path, own in zip(masses, np.split(numbers, ends[:-1]), strict=True):
        spectra = parts[path]
        assert isinstance(spectra, Spectra)
        bins, rows = np.unique(own, return_inverse=True)
        values = spectra.values() if callable(spectra.values) else spectra.values
        total = total * (not spool) + len(bins) * len(spectra.times)
        with about(path):
            limits.check_values(total, _FIX)
            matrix = _sum_rows(values, rows).toarray()
            channels = bins * int(width) if width.is_integer() else np.round(bins * width, 9)
            units, said = (spectra.time_unit, MASS), [*spectra.notes, *notes]
            stored = _sum_rows(_points(values), rows).astype(bool).toarray()
            rest = coverage.mark_unmeasured(
                matrix, stored, channels, said, spectra.selected, spectra.windows
            )
            data = Dataset([matrix], spectra.times, channels, UNNAMED, *units, said, **rest.fields)
        parts[path] = on_disk(data, spool) if spool and callable(spectra.values) else data


def _points(values: Any) -> Any:
    """1 wherever a point is stored, though its intensity be 0."""
    return type(values)((np.ones(values.nnz), values.indices, values.indptr), values.shape)


def _compact(spectra: Spectra, width: float) -> Spectra:
    """Join the cells of each of the run's own bins, as profile spectra fill every one."""
    numbers, _ = nominal.bin_numbers(spectra.masses, spectra.weights, width)
    _, rows = np.unique(numbers, return_inverse=True)
    weights = np.bincount(rows, spectra.weights)
    masses = np.bincount(rows, spectra.weights * spectra.masses) / weights
    return replace(spectra, values=_sum_rows(spectra.values, rows), masses=masses, weights=weights)


def _sum_rows(values: Any, rows: Array) -> Any:
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(rows)), (rows, np.arange(len(rows))))) @ values
