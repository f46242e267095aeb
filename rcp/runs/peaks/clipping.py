"""Values at a detector's ceiling. They count as missing, once the peak's top has been guessed."""

import numpy as np
from scipy.ndimage import find_objects, label

from rcp._typing import Array
from rcp.runs.peaks.traces import Traces

_EQUAL = 1e-6  # of the ceiling
_FLAT = 3  # scans at one value
_CORNER = 0.01  # of the peak's height: a top that is flat by rounding falls away by less
_TALL = 0.5  # of the run's highest value; a ceiling differs little between channels
_FLANK = 0.3  # of the ceiling: the flanks above this show the peak's shape
_MOST = 30  # times the ceiling


def clipped(traces: Traces) -> tuple[Array, Array, Array]:
    """The trace and place of each value that is cut off, and about how much it lacks."""
    y = traces.values
    tops, found = y.max(axis=1), [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
    tall = np.flatnonzero((tops > 0) & (tops >= _TALL * tops.max()))
    parts = {
        row: find_objects(label(y[row, : traces.lengths[row]] >= tops[row] * (1 - _EQUAL))[0])
        for row in tall
    }
    ceilings = [tops[row] for row in tall if any(_cut(y[row], part) for (part,) in parts[row])]
    for row in tall:
        if np.isclose(tops[row], ceilings, rtol=_EQUAL, atol=0).any():
            for (part,) in parts[row]:
                places = np.arange(part.start, part.stop)
                found.append((0 * places + row, places, _lacking(y[row], places)))
    rows, places, lacking = map(np.concatenate, zip(*found, strict=True))
    return rows, places, lacking


def roughened(traces: Traces, rows: Array, places: Array) -> Traces:
    """With its own baseline's noise on each ceiling, which would else pass for a quiet stretch."""
    changes = np.zeros(len(rows))
    for row in np.unique(rows):
        trace = np.delete(traces.values[row, : traces.lengths[row]], places[rows == row])
        low = trace[trace <= np.median(trace)]
        changes[rows == row] = np.resize(low - low.mean(), np.sum(rows == row))
    return traces.plus(rows, places, changes)


def _cut(trace: Array, part: slice) -> bool:
    if part.stop - part.start < _FLAT or part.start < 2 or part.stop > len(trace) - 2:
        return False
    reach = max((part.stop - part.start) // 4, 2)
    falls = trace[part.start] - trace.take([part.start - reach, part.stop - 1 + reach], mode="clip")
    steps = np.abs(np.diff(trace))
    count = steps[steps > _EQUAL * trace[part.start]].min(initial=np.inf)
    return bool(falls.min() > max(_CORNER * np.ptp(trace), 20 * count))


def _lacking(trace: Array, places: Array) -> Array:
    """By the Gaussian that its flanks follow."""
    above = trace - np.median(trace[trace < trace[places[0]]])
    ceiling, parts = above[places[0]], label(above > _FLANK * above[places[0]])[0]
    flanks = np.r_[np.flatnonzero(parts == parts[places[0]]), places[0] - 1, places[-1] + 1]
    flanks = np.unique(
        flanks[np.abs(flanks - places.mean()) < len(places) + 2].clip(0, len(trace) - 1)
    )
    flanks = flanks[(above[flanks] > 0) & (above[flanks] < ceiling * (1 - _EQUAL))]
    if len(flanks) < 3:
        return np.zeros(len(places))
    fit = np.polynomial.Polynomial.fit(flanks, np.log(above[flanks] / ceiling), 2)
    return ceiling * np.expm1(fit(places).clip(0, np.log(_MOST)))
