"""The chemistry in sentences: what to doubt, and what was done."""

from collections.abc import Iterable, Iterator

import numpy as np

from rcp._text import listed, rounded
from rcp.chemistry.calibration import regression
from rcp.chemistry.calibration.concentrations import (
    ABOVE_RANGE,
    NO_INTERNAL_STANDARD,
    concentrations,
)
from rcp.chemistry.calibration.curves import points
from rcp.chemistry.calibration.regression import back_calculated
from rcp.chemistry.identification import identities
from rcp.model import Model
from rcp.model.annotations import Calibration

_ACCURACY, _AT_LOWEST = 0.15, 0.2  # how near ICH M10 wants a standard to be read back


def calibration_doubts(model: Model) -> Iterator[str]:
    annotations, found = model._annotations, concentrations(model)
    if found is None:
        return
    yield from annotations.calibration_notes
    samples = np.array(model.samples, object)
    for n, (name, calibration) in enumerate(zip(found.names, annotations.lines, strict=True)):
        yield from (f"{name}: {doubt}" for doubt in _line_doubts(calibration))
        if len(above := samples[np.char.endswith(found.marks[:, n], ABOVE_RANGE)]):
            yield f"{name}: above the highest standard, and so extrapolated, in {_some(above)}"
        if calibration.component in annotations.background:
            yield f"{name}: no higher in the samples than in the blanks"
    if internal := annotations.internal_standard:
        name = model.names[internal.component]
        lacking = found.marks[:, 0] == NO_INTERNAL_STANDARD
        amounts = np.array([internal.amounts.get(k, np.nan) for k in range(len(samples))])
        if len(missed := samples[lacking & (amounts != 0)]):
            yield f"{name}, the internal standard, is missing from {_some(missed)}"
        if internal.varies and len(assumed := samples[np.isnan(amounts) & ~lacking]):
            yield (
                f"the amount of {name}, the internal standard, varies in the standards table; "
                f"its median was assumed for {_some(assumed)}"
            )


def _line_doubts(calibration: Calibration) -> Iterator[str]:
    line, unit = calibration.line, f" {calibration.unit}".rstrip()
    lowest, poor = points(calibration)[0].min(), []
    for standard in calibration.standards:
        label, read = standard.concentration, back_calculated(line, np.array(standard.response))
        if standard.outlier:
            yield (
                f"the standard {standard.sample!r} is far off the line and was left out; it is "
                f"labelled {label:g}{unit} and reads {rounded(float(read), 3)}{unit}"
            )
        elif label and abs(read / label - 1) > (_AT_LOWEST if label == lowest else _ACCURACY):
            poor.append(f"{standard.sample!r} by {read / label - 1:+.0%}")
    if poor:
        yield f"the line is poor; it misses {listed(poor)}"
    if not line.dof:
        yield "a single standard gives no interval and no limits"
    elif not line.intercept_error:
        yield "the standards are too few or too alike to show an intercept, so it is taken as 0"


def identity_doubts(model: Model) -> Iterator[str]:
    annotations, names = model._annotations, model.names
    best = {hit.component: hit for hit in reversed(annotations.hits)}
    accepted = [hit for hit in annotations.hits if hit.accepted]
    if unsure := [hit.name for hit in accepted if hit.mark == identities.AMBIGUOUS]:
        yield f"another library hit, such as an isomer, is about as good as {_some(unsure)}"
    off = [hit for _, hit in sorted(best.items()) if hit.mark == identities.INDEX_DISAGREES]
    if off:
        pairs = (f"{hit.name!r} for component {hit.component + 1}" for hit in off)
        yield f"the retention index speaks against the best hit: {listed(pairs)}"
    for hit in accepted:
        if hit.name.casefold() != names[hit.component].casefold():
            yield f"the library takes {names[hit.component]} for {hit.name!r}"
    if annotations.library and not accepted:
        yield f"no spectrum in {annotations.library} matches well enough to name a component"


def methods(model: Model) -> list[str]:
    annotations, sentences = model._annotations, []
    if annotations.lines:
        internal = annotations.internal_standard
        ratio = f", over that of {model.names[internal.component]}," if internal else ""
        sentences += [
            f"Each compound's area{ratio} is calibrated by a straight line, weighted for a scatter "
            "that is partly constant and partly proportional. The intervals are "
            f"{regression.CONFIDENCE:.0%} prediction intervals, with the line's own error.",
            f"The limits of detection and quantification are {regression.DETECTION} σ/S and "
            f"{regression.QUANTIFICATION} σ/S (ICH Q2), with S the slope and σ the standard "
            "deviation of a response at zero, from the residuals and the intercept's error.",
        ]
    if annotations.library:
        sentences.append(
            f"Spectra were compared with {annotations.library} by the cosine of m/z × √intensity, "
            f"over the measured masses. A name needs a score of {identities.GOOD_SCORE}."
        )
    if annotations.retention_indices:
        sentences.append(
            "Retention indices are linear between n-alkanes (van den Dool and Kratz). A hit whose "
            f"index differs by over {identities.INDEX_TOLERANCE} gives no name."
        )
    if annotations.blanks:
        sentences.append(
            "A compound is marked as background if no sample holds clearly more of it than the "
            f"blanks, {_some(annotations.blanks)}."
        )
    return sentences


def _some(names: Iterable[str]) -> str:
    return listed(map(repr, names))
