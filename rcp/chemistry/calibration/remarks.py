"""A calibration in sentences: what to doubt, and what was done."""

from collections.abc import Iterable, Iterator

import numpy as np

from rcp._text import listed, rounded
from rcp.chemistry.calibration import curves, regression
from rcp.chemistry.calibration.concentrations import ABOVE_RANGE, Concentrations, concentrations
from rcp.chemistry.calibration.controls import Control, controls
from rcp.chemistry.calibration.regression import back_calculated
from rcp.chemistry.calibration.responses import USUAL_RECOVERY, is_unusual, recoveries
from rcp.chemistry.calibration.sample_types import BLANK, QC
from rcp.model import Model
from rcp.model.annotations import Calibration, InternalStandard


def calibration_doubts(model: Model) -> Iterator[str]:
    annotations, found = model._annotations, concentrations(model)
    if found is None:
        return
    yield from annotations.calibration_notes
    samples = np.array(model.samples, object)
    failed = [control for control in controls(model, found) if not control.passed]
    for n, (name, calibration) in enumerate(zip(found.names, annotations.lines, strict=True)):
        if not calibration.standards:
            yield f"{name}: no standard shows it, so it is not calibrated"
            continue
        own = [control for control in failed if control.compound == name]
        for doubt in (*_curve_doubts(calibration), *_control_doubts(own)):
            yield f"{name}: {doubt}"
        # A standard that reads over its label is judged by its recovery.
        levels = [e.expected.get(calibration.component, np.nan) / e.dilution for e in found.entries]
        inside = np.array(levels) <= curves.points(calibration)[0].max()
        if len(above := samples[np.char.endswith(found.marks[:, n], ABOVE_RANGE) & ~inside]):
            yield f"{name}: above the highest standard, and so extrapolated, in {_some(above)}"
        if calibration.component in annotations.background:
            yield f"{name}: no higher in the samples than in the blanks"
    for internal in _internal_standards(model):
        yield from _internal_doubts(model, internal, found)


def _curve_doubts(calibration: Calibration) -> Iterator[str]:
    line, unit = calibration.line, f" {calibration.unit}".rstrip()
    lowest, poor = curves.points(calibration)[0].min(), []
    for standard in calibration.standards:
        label, read = standard.concentration, back_calculated(line, np.array(standard.response))
        if standard.outlier:
            reading = "beyond the curve" if np.isnan(read) else f"{rounded(float(read), 3)}{unit}"
            yield (
                f"the standard {standard.sample!r} is far off the line and was left out; it is "
                f"labelled {label:g}{unit} and reads {reading}"
            )
        elif label and np.isnan(read):
            poor.append(repr(standard.sample))
        elif label and abs(read / label - 1) > curves.tolerance(label, lowest):
            poor.append(f"{standard.sample!r} by {read / label - 1:+.0%}")
    if poor:
        yield f"the line is poor; it misses {listed(poor)}"
    if not line.dof:
        yield "a single standard gives no interval and no limits"
    elif not line.intercept_error:
        yield "the standards are too few or too alike to show an intercept, so it is taken as 0"


def _control_doubts(failed: list[Control]) -> Iterator[str]:
    def described(control: Control, percent: float) -> str:
        return f"{control.sample!r} ({control.mark if np.isnan(percent) else f'{percent:.0f}%'})"

    if off := [described(c, c.recovery_percent) for c in failed if c.type == QC and c.expected]:
        yield f"the QC fails, by its recovery, in {listed(off)}"
    empty = (c for c in failed if c.type in (QC, BLANK) and not c.expected)
    if dirty := [described(control, control.carry_over_percent) for control in empty]:
        yield f"the carry-over, as a share of the lowest standard, fails in {listed(dirty)}"


def _internal_standards(model: Model) -> list[InternalStandard]:
    found = map(model._annotations.internal_standard_of, model._annotations.lines)
    return list({own.component: own for own in found if own}.values())


def _internal_doubts(
    model: Model, internal: InternalStandard, found: Concentrations
) -> Iterator[str]:
    name, samples = model.names[internal.component], np.array(model.samples, object)
    areas, recovery = recoveries(model, internal)
    amounts = np.array([internal.amounts.get(k, np.nan) for k in range(len(samples))])
    wanted = (amounts != 0) & [entry.type != BLANK for entry in found.entries]
    if len(missed := samples[np.isnan(areas) & wanted]):
        yield f"{name}, the internal standard, is missing from {_some(missed)}"
    if off := [f"{samples[k]!r} ({recovery[k]:.0%})" for k in np.flatnonzero(is_unusual(recovery))]:
        yield f"{name}, the internal standard, is far from its usual area in {listed(off)}"
    if internal.varies and len(assumed := samples[np.isnan(amounts) & ~np.isnan(areas)]):
        yield (
            f"the amount of {name}, the internal standard, varies in the standards table; "
            f"its median was assumed for {_some(assumed)}"
        )


def calibration_methods(model: Model) -> Iterator[str]:
    if not (calibrations := model._annotations.lines):
        return
    names = [model.names[own.component] for own in _internal_standards(model)]
    ratio = f", over that of {' or '.join(names)}," * bool(names)
    if len(names) > 1:
        ratio += " whichever is nearer in time,"
    yield (
        f"Each compound's area{ratio} is calibrated by least squares, with the curve and the "
        "weights that the calibration's table names. The intervals are "
        f"{regression.CONFIDENCE:.0%} prediction intervals, with the curve's own error."
    )
    if any(calibration.rivals for calibration in calibrations):
        yield "Where the standards allow several weights, an interval spans those of all."
    if any(calibration.line.t_factors for calibration in calibrations):
        yield "As the standards chose the weights, Student's t is corrected by a bootstrap."
    yield (
        f"The limits of detection and quantification are {regression.DETECTION} σ/S and "
        f"{regression.QUANTIFICATION} σ/S (ICH Q2), with S the slope and σ the standard "
        "deviation of a response at zero, from the residuals and the intercept's error. They "
        "and the range hold for a sample as it was injected; concentrations are before dilution."
    )
    yield (
        f"A standard or a QC passes within {curves.ACCURACY:.0%} of its label, or "
        f"{curves.AT_LOWEST:.0%} at the lowest level, and a blank with at most "
        f"{curves.CARRY_OVER:.0%} of the lowest standard's area (ICH M10)."
    )
    if names:
        low, high = USUAL_RECOVERY
        yield (
            f"A sample is marked if its internal standard has under {low:.0%} or over {high:.0%} "
            "of its median area in the standards."
        )


def _some(names: Iterable[str]) -> str:
    return listed(map(repr, names))
