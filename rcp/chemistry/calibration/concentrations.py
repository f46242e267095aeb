"""The concentrations in a calibrated model's samples, with their intervals and marks."""

from dataclasses import dataclass

import numpy as np

from rcp._typing import Array
from rcp.chemistry.calibration.curves import Responses, points, responses
from rcp.chemistry.calibration.regression import back_calculated, half_width, limits
from rcp.model import Model
from rcp.model.annotations import Calibration

NOT_DETECTED = "n.d."
NO_INTERNAL_STANDARD = "no internal standard"
BELOW_RANGE, ABOVE_RANGE = "below range", "above range"
_RANGE_MARGIN = 0.05  # so that a repeat of an outer standard is not outside the range by chance


@dataclass(frozen=True, eq=False)
class Concentrations:
    """Of N compounds in K samples. The arrays are (K, N)."""

    components: list[int]
    names: list[str]
    units: list[str]
    values: Array
    lower: Array
    upper: Array
    marks: Array


def concentrations(model: Model) -> Concentrations | None:
    calibrations = model._annotations.lines
    if not calibrations:
        return None
    measured, names = responses(model, model._annotations.internal_standard), model.names
    columns = zip(*(_column(calibration, measured) for calibration in calibrations), strict=True)
    return Concentrations(
        [calibration.component for calibration in calibrations],
        [names[calibration.component] for calibration in calibrations],
        [calibration.unit for calibration in calibrations],
        *(np.column_stack(parts) for parts in columns),
    )


def _column(calibration: Calibration, measured: Responses) -> tuple[Array, ...]:
    line, r = calibration.line, calibration.component
    y, detected = measured.values[:, r], measured.detected[:, r]
    lod, loq = limits(line)
    # Without a peak there is nothing for an intercept to correct.
    x = np.maximum(back_calculated(line, y), 0) * detected
    half = half_width(line, x, measured.errors[:, r])
    lower, upper = np.maximum(x - half, 0), x + half
    unseen = np.maximum(lod, np.maximum(back_calculated(line, y), 0) + half)
    levels = points(calibration)[0]
    marks = {
        NO_INTERNAL_STANDARD: np.isnan(y),
        NOT_DETECTED: ~detected,
        "below LOD": x < lod,
        "below LOQ": x < loq,
        BELOW_RANGE: x < levels.min() * (1 - _RANGE_MARGIN),
        ABOVE_RANGE: x > levels.max() * (1 + _RANGE_MARGIN),
    }
    usual, damage = np.select([*marks.values()], [*marks], ""), measured.marks[:, r]
    # A run that lacks some of a peak cannot say that the compound is absent.
    empty = np.isnan(y) | ((damage != "") & ~detected)
    both = [
        own if gone and own else "; ".join(filter(None, (own, other)))
        for own, other, gone in zip(damage, usual, empty, strict=True)
    ]
    cells = (np.where(empty, np.nan, z) for z in (x, lower, np.where(detected, upper, unseen)))
    return *cells, np.array(both)
