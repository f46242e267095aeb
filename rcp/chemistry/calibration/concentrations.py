"""The concentrations in a calibrated model's samples, with their intervals and marks."""

from dataclasses import dataclass

import numpy as np

from rcp._typing import Array
from rcp.chemistry.calibration.curves import limits, points
from rcp.chemistry.calibration.regression import back_calculated, interval
from rcp.chemistry.calibration.responses import Responses, failed_runs, responses
from rcp.chemistry.calibration.sample_types import BLANK, STANDARD, UNKNOWN
from rcp.model import Model
from rcp.model.annotations import Calibration, Entry
from rcp.model.damage import FAILED

NOT_DETECTED = "n.d."
NOT_CALIBRATED = "not calibrated"
BELOW_RANGE, ABOVE_RANGE = "below range", "above range"
_RANGE_MARGIN = 0.05  # so that a repeat of an outer standard is not outside the range by chance


@dataclass(frozen=True, eq=False)
class Concentrations:
    """Of N compounds in K samples, before dilution. The arrays are (K, N)."""

    components: list[int]
    names: list[str]
    units: list[str]
    entries: list[Entry]
    flags: list[str]
    values: Array
    lower: Array
    upper: Array
    marks: Array
    areas: Array  # 0 where nothing is detected, and NaN where the peak was not measured


def concentrations(model: Model) -> Concentrations | None:
    annotations = model._annotations
    if not (calibrations := annotations.lines):
        return None
    entries = list(annotations.sheet) or [
        Entry(BLANK if sample in annotations.blanks else UNKNOWN) for sample in model.samples
    ]
    internals = {
        c.component: own for c in calibrations if (own := annotations.internal_standard_of(c))
    }
    blank = np.array([is_empty(entry) for entry in entries])
    measured, names = responses(model, internals, blank), model.names
    columns = zip(*(_column(calibration, measured) for calibration in calibrations), strict=True)
    *numbers, marks = map(np.column_stack, columns)
    values, lower, upper = np.array(numbers) * [[entry.dilution] for entry in entries]
    flags = [
        flag if failed else flag.removeprefix(FAILED).removeprefix("; ")
        for flag, failed in zip(model.flags, failed_runs(model, internals, blank), strict=True)
    ]
    components = [calibration.component for calibration in calibrations]
    unmeasured = np.isinf(model.area_errors[:, components])
    return Concentrations(
        components=components,
        names=[names[r] for r in components],
        units=[calibration.unit for calibration in calibrations],
        entries=entries,
        flags=flags,
        values=values,
        lower=lower,
        upper=upper,
        marks=marks,
        areas=np.where(unmeasured, np.nan, measured.areas[:, components]),
    )


def is_empty(entry: Entry) -> bool:
    """Whether a sample is meant to hold none of the compounds."""
    return entry.type == BLANK or (entry.type == STANDARD and not any(entry.expected.values()))


def _column(calibration: Calibration, measured: Responses) -> tuple[Array, ...]:
    line, r = calibration.line, calibration.component
    y, detected, doubts = measured.values[:, r], measured.detected[:, r], measured.marks[:, r]
    if not calibration.standards:
        usual = np.where(detected, NOT_CALIBRATED, f"{NOT_DETECTED}; {NOT_CALIBRATED}")
        return *np.full((3, len(y)), np.nan), np.where(np.isnan(y), doubts, usual).astype(str)
    lod, loq = limits(calibration)
    x = back_calculated(line, y)
    errors = np.fmax(measured.errors[:, r], calibration.noise)
    # Beneath the curve's start, the interval is the one about zero.
    beneath = (x < 0) | (np.isnan(x) & (y < line.intercept))
    lines = line, *calibration.rivals
    lower, upper = interval(lines, np.where(beneath, line.intercept, y), errors)
    levels = points(calibration)[0]
    marks = {
        "": np.isnan(y),
        NOT_DETECTED: ~detected,
        "below LOD": x < lod,
        "below LOQ": x < loq,
        BELOW_RANGE: (x < levels.min() * (1 - _RANGE_MARGIN)) | beneath,
        ABOVE_RANGE: (x > levels.max() * (1 + _RANGE_MARGIN)) | np.isnan(x),
    }
    usual = np.select([*marks.values()], [*marks], "")
    both = ["; ".join(filter(None, pair)) for pair in zip(doubts, usual, strict=True)]
    # Without a peak there is nothing for an intercept to correct.
    x, lower = (np.maximum(z, 0) for z in (x, lower))
    cells = np.where(detected, [x, lower, upper], [0 * y, 0 * lower, np.maximum(upper, lod)])
    return *np.where(np.isnan(cells[0]), np.nan, cells), np.array(both)
