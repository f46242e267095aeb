"""What is calibrated: each area, or its ratio to an internal standard's."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rcp._typing import Array
from rcp.model import Model
from rcp.model.annotations import InternalStandard
from rcp.model.apexes import present
from rcp.model.damage import FAILED

NO_INTERNAL_STANDARD, FAILED_RUN = "no internal standard", "failed run"
USUAL_RECOVERY = 0.5, 1.5  # of an internal standard's area in the standards
_FAILED_INJECTION = 0.05  # of the same


@dataclass(frozen=True, eq=False)
class Responses:
    """All are (K, R). A value is NaN if it cannot be measured, and its mark then says why."""

    areas: Array  # 0 where nothing is detected
    values: Array
    errors: Array
    detected: Array
    marks: Array  # reasons to doubt a value, or ""


def responses(model: Model, internals: Mapping[int, InternalStandard], blank: Array) -> Responses:
    """`internals` are by the component that each serves. (K,) `blank` runs may hold nothing."""
    values, errors, marks = model.areas.copy(), model.area_errors.copy(), model._marks
    detected = present(values, errors)
    areas, damage = np.where(detected, values, 0), marks.copy()
    # A run that lacks some of a peak, or every peak, cannot say that a compound is absent.
    marks[failed_runs(model, internals, blank)[:, None] & (marks == "")] = FAILED_RUN
    values[np.isinf(errors) | ((marks != "") & ~detected)] = np.nan
    errors[np.isinf(errors)] = np.nan
    for r, internal in internals.items():
        own, (each, recovery) = internal.component, recoveries(model, internal)
        share = model.area_errors[:, own] / np.where(np.isnan(each), np.nan, model.areas[:, own])
        errors[:, r] = np.hypot(errors[:, r], values[:, r] * share) / each
        values[:, r] /= each
        theirs = map(_internal_mark, damage[:, own], each, recovery)
        marks[:, r] = [mine or other for mine, other in zip(marks[:, r], theirs, strict=True)]
    return Responses(areas, values, errors, detected, marks)


def failed_runs(model: Model, internals: Mapping[int, InternalStandard], blank: Array) -> Array:
    """(K,) those that the fit flagged, but for blanks and runs that show an internal standard."""
    failed = np.array([FAILED in flag for flag in model.flags]) & ~blank
    for internal in internals.values():
        failed &= np.isnan(recoveries(model, internal)[0])
    return failed


def recoveries(model: Model, internal: InternalStandard) -> tuple[Array, Array]:
    """(K,) the area for the usual amount, and its share of the standards'. NaN if it is missing."""
    r = internal.component
    amounts = np.array([internal.amounts.get(k, 1.0) for k in range(len(model.samples))])
    found = present(model.areas, model.area_errors)[:, r] & (amounts > 0)
    each = np.where(found, model.areas[:, r], np.nan) / np.where(found, amounts, 1)
    if found.any():
        each[each < _FAILED_INJECTION * (internal.usual_area or np.nanmedian(each))] = np.nan
    return each, each / (internal.usual_area or np.nan)


def is_unusual(recovery: Array | float) -> Array:
    return np.asarray((recovery < USUAL_RECOVERY[0]) | (recovery > USUAL_RECOVERY[1]))


def _internal_mark(damage: str, area: float, recovery: float) -> str:
    if damage:
        return f"{damage} at the internal standard"
    if is_unusual(recovery):
        return f"internal standard at {recovery:.0%} of its usual area"
    return NO_INTERNAL_STANDARD if np.isnan(area) else ""
