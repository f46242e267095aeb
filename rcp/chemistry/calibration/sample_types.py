"""The sample sheet's own columns, a sample's type and its dilution, as people type them."""

import re

from rcp._errors import InputError
from rcp.readers.tables.cells import MISSING, is_number, quoted

STANDARD, QC, BLANK, UNKNOWN = "standard", "QC", "blank", "unknown"
NOTHING = {"-", "–", "—", "?", "unknown"}

# A word that stands earlier here wins, so that a "check standard" or a "blank sample" is no more.
_TYPES = {
    BLANK: r"blanks?|blk|blind(wert|probe)?|blanc|solvent|wash",
    QC: r"[hmld]?qcs?|controls?|ctrl|check|[ci]cv|kontrolle|qk",
    STANDARD: r"standards?|stds?|cal|calib|calibra(nt|tor|tion)s?",
    UNKNOWN: r"unknowns?|unk|samples?|analyte|specimen|probe",
}
_RATIO = re.compile(r"0?([1-9]\d*) ?(:|/|in|\+) ?(.+?)(?::00(?: am)?)?")  # Excel makes 1:20 a time
_FOLD = re.compile(r"(?:[x×] ?)?(.+?)(?: ?(?:[x×]|-? ?fold))?")
_NEAT = {"neat", "undiluted", "none", "no"}


def sample_type(cell: str) -> str:
    """One of the four, or "" for an empty cell."""
    text = cell.casefold()
    words = re.findall(r"[^\W\d_]+", text)
    for name, pattern in _TYPES.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return name
    if text in MISSING | NOTHING:
        return ""
    raise InputError(f"{quoted(cell)} is no type of sample; write standard, QC, blank or unknown")


def are_types(cells: list[str]) -> bool:
    """Whether each is a word for a type, and nothing more."""
    return all(re.fullmatch("|".join(_TYPES.values()), cell, re.I) for cell in cells)


def is_dilution(cell: str) -> bool:
    """Whether it could hardly be anything else, as 1:20 or 20x."""
    return bool(re.fullmatch(r"1 ?(:|in) ?\d+|\d+ ?([x×]|-? ?fold)", cell, re.I))


def dilution_parts(cell: str) -> tuple[str, int, int]:
    """A number as it was typed, and what to add to it and then divide it by to get the factor.

    The number is left as text, since the whole sheet tells its decimal mark.
    """
    text = cell.casefold()
    if text in MISSING | NOTHING | _NEAT:
        return "1", 0, 1
    if (match := _RATIO.fullmatch(text)) and is_number(match[3]):
        return match[3], int(match[1]) * (match[2] == "+"), int(match[1])
    if (match := _FOLD.fullmatch(text)) and is_number(match[1]):
        return match[1], 0, 1
    raise InputError(f"{quoted(cell)} is no dilution; write it as 20 or 1:20")
