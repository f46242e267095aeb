"""A header in a sample sheet: a name, a unit and a time, as in "caffeine (mg/L) @ 3.2 min"."""

import re
from dataclasses import dataclass

from rcp._errors import InputError
from rcp.readers import labels
from rcp.readers.tables.cells import quoted
from rcp.readers.typed_tables import time_scale

_PREFIX = "[kdcmµμunpf]?"
_AMOUNT = rf"{_PREFIX}(?:g|mol|eq|l|IU|U)"
UNIT = (
    rf"(?:(?i:{_AMOUNT}(?: ?/ ?| per )\d* ?\w+|{_AMOUNT}[ ·.*]\w+\^?(?:-1|⁻¹)|[mµμunpf]M"
    rf"|{_PREFIX}mol|[mµμunp]g|pp[mbt]v?|(?:wt|vol|mol)?[.-]? ?%(?: ?[wvm]/[wvm])?)|M)"
)
_NAME_AND_UNIT = re.compile(
    rf"(.*?\S)(?: ?[(\[] ?({UNIT}) ?[)\]]|(?: ?[/,] ?| in |_| (?!M$))({UNIT}))"
)
_TIME = re.compile(r"(?:(?:rt|t_?r) ?=? ?)?[~≈]? ?(-?\d*[.,]?\d+) ?(.*)", re.I)
_COMPONENT = re.compile(r"(?:component|#) ?(\d+) ?(.*)", re.I)
_WORD = re.compile(r"[(\[]?([a-z]+)\.?[)\]]?(?![\w/]),? ?(.*)", re.I)


@dataclass(frozen=True)
class Header:
    name: str
    unit: str = ""
    time: float | None = None  # in the model's unit
    rounding: float = 0.0  # half of the time's last digit
    component: int | None = None  # from 0, where the header gives it in place of a time
    numbered: bool = False  # whether the component was chosen by its number, and not by its name


def parse_header(text: str, time_unit: str) -> Header:
    name, at, place = (part.strip() for part in text.rpartition("@"))
    if not at:
        name, place = place, ""
    unit = ""
    if match := _NAME_AND_UNIT.fullmatch(name):
        name, unit = match[1], match[2] or match[3]
    if not name:
        raise InputError(f"the header {quoted(text)} has no name")
    if not place:
        return Header(name, unit)
    if match := _COMPONENT.fullmatch(place):
        return Header(
            name, _unit(match[2], text) or unit, component=int(match[1]) - 1, numbered=True
        )
    if not (match := _TIME.fullmatch(place)):
        raise InputError(f"in {quoted(text)}, a retention time must follow the @")
    number, rest, scale = match[1].replace(",", "."), match[2], 1.0
    if (word := _WORD.fullmatch(rest)) and (typed := labels.time_unit(word[1])):
        rest, scale = word[2], time_scale(typed, time_unit)
    rounding = 0.5 * 10.0 ** -len(number.partition(".")[2])
    return Header(name, _unit(rest, text) or unit, float(number) * scale, rounding * scale)


def _unit(rest: str, text: str) -> str:
    """What follows the time: any unit in brackets, or a known one without."""
    if match := re.fullmatch(rf"[(\[] ?(.+?) ?[)\]]|(?:[/,] ?|in )?({UNIT})|", rest):
        return match[1] or match[2] or ""
    raise InputError(
        f"in {quoted(text)}, {quoted(rest)} is not understood; write a header such as "
        "'caffeine (mg/L) @ 3.2'"
    )
