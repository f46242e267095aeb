"""A component's responses, and its calibration by the standards among them."""

from dataclasses import dataclass, replace

import numpy as np

from rcp._typing import Array
from rcp.chemistry.calibration.outliers import outliers
from rcp.chemistry.calibration.regression import fit_line, limits
from rcp.model import Model
from rcp.model.annotations import Calibration, InternalStandard, Standard
from rcp.model.apexes import present

_CARRY_OVER = 0.2  # of the lowest standard: what ICH M10 allows a blank to show
_FAILED_INJECTION = 0.05  # of the internal standard's usual area


@dataclass(frozen=True, eq=False)
class Responses:
    """Areas, or their ratios to the internal standard's. NaN in a sample that lacks that,
    and where a peak was not measured."""

    values: Array  # (K, R)
    errors: Array  # (K, R)
    detected: Array  # (K, R)
    marks: Array  # (K, R) why a peak, or the internal standard's, was not wholly measured


def responses(model: Model, internal: InternalStandard | None) -> Responses:
    areas, errors = model.areas, model.area_errors
    detected, damage = present(areas, errors), model._marks
    areas, errors = (np.where(np.isinf(errors), np.nan, x) for x in (areas, errors))
    if internal is None:
        return Responses(areas, errors, detected, damage)
    r = internal.component
    amounts = np.array([internal.amounts.get(k, 1.0) for k in range(len(areas))])
    found = detected[:, r] & (amounts > 0)
    each = np.where(found, areas[:, r], np.nan) / np.where(found, amounts, 1)
    if found.any():
        each[each < _FAILED_INJECTION * np.nanmedian(each)] = np.nan
    share = errors[:, r] / np.where(found, areas[:, r], np.nan)
    errors = np.hypot(errors, areas * share[:, None])
    theirs = np.where(damage[:, r] == "", "", damage[:, r] + " at the internal standard")
    damage = np.where(damage == "", theirs[:, None], damage)
    return Responses(areas / each[:, None], errors / each[:, None], detected, damage)


def calibrate(
    component: int, known: Array, measured: Responses, samples: list[str], unit: str
) -> Calibration:
    """`known` (K,) is NaN but in the standards, of which one at least is above zero.

    The zeros make one point together. There are often many, and they agree so well that they would
    pin the line and hide the scatter of the rest.
    """
    y, errors = measured.values[:, component], measured.errors[:, component]
    above, zeros = (np.flatnonzero(mask & ~np.isnan(y)) for mask in (known > 0, known == 0))
    points = above
    if len(zeros) and len(above) > 1:
        points = np.r_[above, zeros[np.argsort(y[zeros])[(len(zeros) - 1) // 2]]]
    off = np.zeros(len(known), bool)
    off[points] = outliers(known[points], y[points], errors[points])
    kept = points[~off[points]]
    line = fit_line(known[kept], y[kept], errors[kept])
    if line.slope > 0:
        allowed = np.fmax(_CARRY_OVER * known[kept][known[kept] > 0].min(), limits(line)[1])
        off[zeros] |= np.abs(y[zeros] - line.intercept) > allowed * line.slope
    if len(sound := y[zeros[~off[zeros]]]) > 1:  # a neighbour may leak into some of them
        line = replace(line, floor=max(line.floor, float(sound.std(ddof=1))))
    standards = (
        Standard(samples[k], float(known[k]), float(y[k]), bool(off[k]))
        for k in sorted([*above, *zeros])
    )
    return Calibration(component, unit, line, tuple(standards))


def points(calibration: Calibration) -> tuple[Array, Array]:
    """The concentrations and responses of the standards above zero that the line rests on."""
    kept = [s for s in calibration.standards if s.concentration > 0 and not s.outlier]
    return np.array([s.concentration for s in kept]), np.array([s.response for s in kept])
