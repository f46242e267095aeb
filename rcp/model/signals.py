"""A model's signals in the data's unit, a sample at a time so that whole runs stay small."""

import numpy as np
from scipy.sparse import csc_array

from rcp._typing import Array
from rcp.model.baseline import background
from rcp.model.model import Model
from rcp.model.profiles import piece, signal_of


def peak(model: Model, k: int, r: int) -> tuple[slice, Array]:
    """Compound r's scans in sample k, and its signal there. Times ``A[i, r]`` it is channel i's."""
    scans, values = piece(model.B, k, r)
    return scans, model.C[k, r] * values


def peak_matrix(model: Model, k: int) -> csc_array:
    """(J, R): every `peak` of sample k."""
    scans, values = zip(*(peak(model, k, r) for r in range(model.A.shape[1])), strict=True)
    rows = np.concatenate([np.arange(span.start, span.stop) for span in scans])
    ends = np.cumsum([0, *map(len, values)])
    return csc_array((np.concatenate(values), rows, ends), (len(model.times[k]), len(values)))


def fitted_peaks(model: Model, k: int) -> Array:
    """(I, J): sample k as fitted, without its background."""
    return signal_of(model.A * model.C[k], model.B, k)


def fitted_background(model: Model, k: int) -> Array:
    """(I, J): sample k's background, which is 0 if none was fitted."""
    times = model.times[k]
    if model._run:
        return model._run.baseline(k, times)
    if model._baseline is None:
        return np.zeros((len(model.A), len(times)))
    return background(model._baseline[k], times)


def residual_over_noise(model: Model) -> list[Array] | None:
    """K arrays (J_k,): each scan's residual norm, over what the noise alone would leave."""
    noise, residuals = model.noise, model._residuals
    if noise is None or not np.all(noise.floor > 0):
        return None
    ratios = []
    for k, floor in enumerate(np.sum(noise.floor**2, axis=0)):
        size = np.abs(fitted_peaks(model, k))
        expected = floor + noise.gain * size.sum(axis=0)
        expected += noise.proportional**2 * np.einsum("ij,ij->j", size, size)
        observed = max(residuals.count[k], 1) / size.size
        ratios.append(np.sqrt(residuals.by_scan[k] / (observed * expected)))
    return ratios


def width(model: Model, k: int, r: int) -> float:
    """A peak's full width at half height; NaN if it does not fall that far on both sides."""
    scans, values = piece(model.B, k, r)
    times, values = model.times[k][scans], np.abs(values)
    top, half = int(values.argmax()), values.max() / 2
    low = np.flatnonzero(values < half)
    if not (np.any(low < top) and np.any(low > top)):
        return np.nan
    before, after = low[low < top][-1], low[low > top][0]
    rise, fall = [before, before + 1], [after, after - 1]
    return float(
        np.interp(half, values[fall], times[fall]) - np.interp(half, values[rise], times[rise])
    )


def largest(model: Model, most: int) -> list[int]:
    """The `most` compounds of largest area in any sample, in their own order."""
    return sorted(np.argsort(-np.abs(model.areas).max(axis=0), kind="stable")[:most].tolist())
