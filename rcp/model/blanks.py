"""Which compounds are background: no higher in the samples than in the blanks."""

from dataclasses import replace
from typing import Any

import numpy as np

from rcp._errors import InputError
from rcp._patterns import Patterns
from rcp._text import listed
from rcp.model import Model
from rcp.model.apexes import SIGNIFICANT, present
from rcp.model.damage import FAILED

_CLEARLY_HIGHER = 1.5  # times the highest blank, since a contaminant varies between injections


def blank_samples(blanks: Any, samples: list[str]) -> tuple[str, ...]:
    """The samples that the names or patterns in `blanks` pick."""
    patterns = Patterns.parse(blanks, "blanks")
    if idle := patterns.unmatched(samples):
        raise InputError(
            f"no sample matches {idle[0]!r}, which is to be a blank (* stands for any text); "
            f"the samples are {listed(samples, 12)}"
        )
    found = tuple(filter(patterns.match, samples))
    if len(found) == len(samples):
        raise InputError(f"every sample matches the blanks {listed(map(repr, patterns.texts))}")
    return found


def with_background(model: Model, blanks: tuple[str, ...]) -> Model:
    """The model, with a mark on each compound of the `blanks` that no sample holds more of."""
    if not blanks:
        return model
    blank = np.isin(model.samples, blanks)
    in_blanks = np.where(present(model.areas, model.area_errors), model.areas, 0)[blank].max(axis=0)
    at_least = model.areas - SIGNIFICANT * np.nan_to_num(model.area_errors)
    marked = (in_blanks > 0) & (at_least[~blank].max(axis=0) <= _CLEARLY_HIGHER * in_blanks)
    background = tuple(np.flatnonzero(marked).tolist())
    annotations = replace(model._annotations, blanks=blanks, background=background)
    flags = tuple(
        flag.removeprefix(FAILED).removeprefix("; ") if own else flag
        for flag, own in zip(model.flags, blank, strict=True)
    )
    return replace(model, _annotations=annotations, flags=flags)
