"""Whether a batch passes: its standards read back, its controls, and carry-over into blanks."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rcp.chemistry.calibration.concentrations import Concentrations
from rcp.chemistry.calibration.curves import CARRY_OVER, points, tolerance
from rcp.chemistry.calibration.sample_types import BLANK, QC, STANDARD
from rcp.model import Model


class Control(NamedTuple):
    """A row of qc.csv. One that should hold nothing has a carry-over in place of a recovery."""

    sample: str
    type: str
    compound: str
    unit: str
    expected: float
    found: float
    recovery_percent: float
    carry_over_percent: float
    limit_percent: float
    passed: bool
    mark: str


def controls(model: Model, found: Concentrations) -> list[Control]:
    """The controls first, then the blanks, then the standards."""
    return [
        control
        for kind in (QC, BLANK, STANDARD)
        for n in range(len(found.names))
        for control in _of_compound(model, found, n, kind)
    ]


def _of_compound(model: Model, found: Concentrations, n: int, kind: str) -> Iterator[Control]:
    calibration = model._annotations.lines[n]
    r, lowest = calibration.component, points(calibration)[0].min(initial=np.inf)
    left_out = {s.sample for s in calibration.standards if s.outlier}
    for k, (sample, entry) in enumerate(zip(model.samples, found.entries, strict=True)):
        expected = 0.0 if kind == BLANK else entry.expected.get(r)
        if entry.type != kind or expected is None:
            continue
        value, marks = float(found.values[k, n]), [str(found.marks[k, n])]
        if expected:
            recovery, carry_over = value / expected, math.nan
            limit = float(tolerance(expected / entry.dilution, lowest))
            passed = abs(recovery - 1) <= limit
        elif calibration.lowest_area:
            # Areas, and not their ratios, since a blank often has no internal standard.
            recovery, carry_over = math.nan, float(found.areas[k, n] / calibration.lowest_area)
            limit, passed = CARRY_OVER, carry_over <= CARRY_OVER
        else:
            continue
        if kind == STANDARD and sample in left_out:
            marks.append("left out of the curve")
        percents = 100 * recovery, 100 * carry_over, 100 * limit
        yield Control(
            *(sample, kind, found.names[n], found.units[n], expected, value),
            *percents,
            passed,
            "; ".join(filter(None, marks)),
        )
