"""From a sample sheet to a model's names, curves and entries."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rcp._errors import InputError
from rcp._text import listed
from rcp._typing import Array
from rcp.chemistry import peaks
from rcp.chemistry.calibration import internal_standards
from rcp.chemistry.calibration.curves import Method, calibrate, is_bent, points
from rcp.chemistry.calibration.headers import Header
from rcp.chemistry.calibration.matching import Matcher
from rcp.chemistry.calibration.regression import rises
from rcp.chemistry.calibration.responses import Responses, responses
from rcp.chemistry.calibration.sample_types import BLANK, QC, STANDARD
from rcp.chemistry.calibration.sheet import Compound, Sheet, read_sheet, sample_types, spelling
from rcp.model import Model
from rcp.model.annotations import Calibration, Entry, Line
from rcp.model.names import component_names
from rcp.readers.typed_tables import Source

_NO_LINE = Line(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0)


def apply_sheet(model: Model, source: Source, internal_names: list[str], method: Method) -> None:
    """Annotate `model`, or change nothing if the sheet is refused."""
    notes: list[str] = []
    sheet = read_sheet(source, model, notes)
    compounds, references = internal_standards.separated(sheet.compounds, internal_names, model)
    types = sample_types(sheet, compounds, model, notes)
    says_more = sheet.types.any() or (sheet.dilutions != 1).any()
    if STANDARD not in types and says_more and model._annotations.lines:
        if references or method != Method():
            raise InputError(
                "it has no standard, so the model's calibration stays as it is; "
                "leave out the curve, the weights and the internal standard"
            )
        _keep_curves(model, sheet, types, notes)
    else:
        _calibrate(model, sheet, types, compounds, references, method, notes)


def _calibrate(
    model: Model,
    sheet: Sheet,
    types: Array,
    compounds: list[Compound],
    references: list[Compound],
    method: Method,
    notes: list[str],
) -> None:
    if not compounds:
        raise InputError("no header names a compound with its retention time, as 'caffeine @ 3.2'")

    injected = [
        replace(
            _if_listed(c, model),
            known=np.where(types == STANDARD, c.known / sheet.dilutions, np.nan),
        )
        for c in compounds
    ]
    standards = np.any([compound.known > 0 for compound in injected], axis=0)
    if not standards.any():
        raise InputError(f"{compounds[0].header.name!r} has no standard above zero")
    internals = internal_standards.locate(references, standards, model, notes)
    names = {own.component: c.header.name for own, c in zip(internals, references, strict=True)}
    serving = internal_standards.nearest(internals, model)
    blank = (types == BLANK) | ((types == STANDARD) & ~standards)
    measured = responses(model, serving, blank)
    for compound in injected:
        _check_standards(compound, measured, model, bool(internals))

    matcher, calibrations = Matcher(model, measured), []
    components = matcher.assign(injected, taken=names)
    for compound, r in zip(injected, components, strict=True):
        names[r] = compound.header.name
        calibration = _curve(compound, r, measured, model, method, notes)
        unit, internal = compound.header.unit, serving.get(r)
        calibrations.append(replace(calibration, unit=unit, internal_standard=internal))
        notes += filter(None, [matcher.doubt(compound, r)])
    model._annotate(
        given_names=_merged_names(model, names),
        lines=tuple(calibrations),
        internal_standard=None,
        calibration_notes=(*notes, *_renamings(model, names)),
        sheet=_entries(sheet, types, dict(zip(components, compounds, strict=True))),
    )


def _if_listed(compound: Compound, model: Model) -> Compound:
    """Tied to the component of its name, if that is a list's at its time, or no run shows it."""
    header = compound.header
    for r, name in enumerate(model.names):
        if name.casefold() == header.name.casefold() and (
            _is_unseen(r, model) or _is_listed_at(header, r, model)
        ):
            return replace(compound, header=replace(header, time=None, component=r))
    return compound


def _is_listed_at(header: Header, r: int, model: Model) -> bool:
    """Else a neighbour whose areas follow the standards better would take the list's name."""
    if header.time is None or not (model._run and model._run.selection):
        return False
    gaps, width = np.abs(peaks.usual_times(model) - header.time), peaks.widths(model)[r]
    return bool(gaps[r] <= np.clip(gaps.min(), width / 2, 2 * width) + header.rounding)


def _renamings(model: Model, new: dict[int, str]) -> Iterator[str]:
    """Where the sheet overrules a compound list. "component 7" is no name to defend."""
    if not (model._run and model._run.selection):
        return
    for r, old in model._annotations.given_names.items():
        for n, name in new.items():
            same = name.casefold() == old.casefold()
            if same and n != r:
                yield f"{name}: the sheet moves this name from component {r + 1} to {n + 1}"
            elif n == r and not same and not re.fullmatch(r"component \d+", old):
                yield f"{name}: the sheet gives this name to the peak that was {old!r}"


def _is_unseen(r: int | None, model: Model) -> bool:
    return r is not None and bool(np.isnan(model.retention_times[:, r]).all())


def _check_standards(compound: Compound, measured: Responses, model: Model, internal: bool) -> None:
    usable = ~np.isnan(measured.values).all(axis=1)
    if not (compound.known[usable] > 0).any() and not _is_unseen(compound.header.component, model):
        lack = " that holds the internal standard" if internal else " whose run did not fail"
        lack *= bool((compound.known > 0).any())
        raise InputError(f"{compound.header.name!r} has no standard above zero{lack}")


def _curve(
    compound: Compound, r: int, measured: Responses, model: Model, method: Method, notes: list[str]
) -> Calibration:
    name, known = compound.header.name, compound.known
    lost = (known > 0) & np.isnan(measured.values[:, r])
    shown = (known > 0) & ~lost & measured.detected[:, r]
    if not shown.any():
        return Calibration(r, "", _NO_LINE, ())
    if lost.any():
        reasons = (f"{model.samples[k]!r} ({measured.marks[k, r]})" for k in np.flatnonzero(lost))
        notes.append(f"{name}: the curve lacks the standard {listed(reasons)}")
    calibration = calibrate(r, known, measured, model.samples, method)
    line, x = calibration.line, points(calibration)[0]
    if not rises(line, x):
        advice = " throughout; leave out those at which the quadratic turns" * bool(line.quadratic)
        raise InputError(
            f"the areas of component {r + 1} do not rise with those of {name!r}{advice}"
        )
    if method.degree == 1 and is_bent(calibration, method):
        notes.append(f"{name}: the response is curved, so try --curve quadratic")
    elif method.degree > 1 and not line.quadratic_error:
        notes.append(f"{name}: a quadratic needs three levels, so the line is straight")
    # Of the lowest level that shows a peak, scaled down if a lower one does not.
    kept = shown & ~np.isin(model.samples, [s.sample for s in calibration.standards if s.outlier])
    level = known[kept if kept.any() else shown].min()
    area = np.median(measured.areas[shown & (known == level), r]) * x.min() / level
    return replace(calibration, lowest_area=float(area))


def _keep_curves(model: Model, sheet: Sheet, types: Array, notes: list[str]) -> None:
    """Take a sheet's controls and dilutions for the curves that the model has."""
    names, annotations = [name.casefold() for name in model.names], model._annotations
    curves = {names[calibration.component]: calibration for calibration in annotations.lines}
    internals = filter(None, map(annotations.internal_standard_of, annotations.lines))
    references, compounds = {names[own.component] for own in internals}, {}
    for compound in sheet.compounds:
        name, unit = compound.header.name, compound.header.unit
        if name.casefold() in references:
            notes.append(f"without standards, the sheet's amounts of {name} are not used")
            continue
        if not (own := curves.get(name.casefold())):
            raise InputError(f"{name!r} has no standard above zero, and the model no curve for it")
        if unit and own.unit and spelling(unit) != spelling(own.unit):
            raise InputError(f"{name!r} is in {unit}, but its curve is in {own.unit}")
        compounds[own.component] = compound
    kept = [note for note in annotations.calibration_notes if "the sheet" not in note]
    model._annotate(sheet=_entries(sheet, types, compounds), calibration_notes=(*kept, *notes))


def _entries(sheet: Sheet, types: Array, compounds: dict[int, Compound]) -> tuple[Entry, ...]:
    entries = []
    for k, (kind, dilution) in enumerate(zip(types, sheet.dilutions.tolist(), strict=True)):
        known = {r: float(c.known[k]) for r, c in compounds.items() if c.known[k] >= 0}
        entries.append(Entry(str(kind), dilution, known if kind in (STANDARD, QC) else {}))
    return tuple(entries)


def _merged_names(model: Model, new: dict[int, str]) -> dict[int, str]:
    """Earlier names stay, unless one has moved to another component."""
    numbered, names = component_names(len(model.names)), model.names
    for r, name in new.items():
        # A list that was cut from compounds.csv keeps the earlier fit's numbers as names.
        if name.casefold() in numbered and name.casefold() not in (
            numbered[r],
            names[r].casefold(),
        ):
            raise InputError(f"{name!r} matches {numbered[r]}; give it a name of its own")
    keys = {name.casefold() for name in new.values()}
    earlier = model._annotations.given_names
    return {r: name for r, name in earlier.items() if name.casefold() not in keys} | new
