"""Which components are the internal standards, and which of them each compound takes."""

from dataclasses import replace

import numpy as np

from rcp._errors import InputError
from rcp._text import listed
from rcp._typing import Array
from rcp.chemistry import peaks
from rcp.chemistry.calibration.columns import resolved
from rcp.chemistry.calibration.headers import parse_header
from rcp.chemistry.calibration.matching import Matcher
from rcp.chemistry.calibration.responses import recoveries, responses
from rcp.chemistry.calibration.sheet import Compound
from rcp.model import Model
from rcp.model.annotations import InternalStandard
from rcp.readers.typed_tables import plain


def separated(
    compounds: list[Compound], titles: list[str], model: Model
) -> tuple[list[Compound], list[Compound]]:
    """The sheet's `compounds` that are to be quantified, and the internal standards."""
    references: dict[str, Compound] = {}
    for title in dict.fromkeys(map(plain, titles)):
        keys = title.casefold(), parse_header(title, model.time_unit).name.casefold()
        own = next((c for c in compounds if c.header.name.casefold() in keys), None)
        try:
            own = own or Compound(resolved(title, model), np.full(len(model.samples), np.nan))
        except InputError as error:
            columns = listed(repr(compound.header.name) for compound in compounds)
            raise InputError(f"the internal standard is none of {columns}, and {error}") from None
        if references.setdefault(own.header.name.casefold(), own) is not own:
            raise InputError(f"two internal standards are named {own.header.name!r}; rename one")
    rest = [compound for compound in compounds if compound not in references.values()]
    if references and not rest:
        raise InputError("it holds no compound but the internal standard")
    return rest, list(references.values())


def locate(
    references: list[Compound], standards: Array, model: Model, notes: list[str]
) -> list[InternalStandard]:
    """The (K,) `standards` are taken to hold the usual amount, unless the sheet gives another."""
    if not references:
        return []
    amounts = [c.known / _usual(c.known) for c in references]
    expected = [
        replace(reference, known=np.where(np.isnan(own) & standards, 1, own))
        for reference, own in zip(references, amounts, strict=True)
    ]
    for reference in expected:
        if not (reference.known > 0).any():
            raise InputError(f"no standard holds the internal standard {reference.header.name!r}")
    matcher, found = Matcher(model, responses(model, {}, standards), internal=True), []
    for reference, own, r in zip(expected, amounts, matcher.assign(expected), strict=True):
        notes += filter(None, [matcher.doubt(reference, r)])
        stated = {k: amount for k, amount in enumerate(own.tolist()) if amount >= 0}
        internal = InternalStandard(r, len(set(own[own > 0])) > 1, stated)
        areas = recoveries(model, internal)[0][standards]
        if np.isnan(areas).all():
            raise InputError(f"no standard shows the internal standard {reference.header.name!r}")
        found.append(replace(internal, usual_area=float(np.nanmedian(areas))))
    return found


def nearest(internals: list[InternalStandard], model: Model) -> dict[int, InternalStandard]:
    """For every component, the one that is nearest in time."""
    if not internals:
        return {}
    times = np.nan_to_num(peaks.usual_times(model))
    distances = np.abs(times[:, None] - times[[own.component for own in internals]])
    return {r: internals[n] for r, n in enumerate(distances.argmin(axis=1).tolist())}


def _usual(amounts: Array) -> float:
    return float(np.median(amounts[amounts > 0])) if (amounts > 0).any() else 1.0
