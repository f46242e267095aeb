"""What a library's record says of its compound, wherever its writer has put that."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from rcp._text import printable
from rcp.chemistry.msp import Spectrum

# Fields that hold fields of their own: Golm's synonyms, MassBank's tags, MoNA's or NIST's comments.
_SYNONYM = re.compile(r"^(?:METB )?([^:\n]+):(.*)", re.M)
_TAG = re.compile(r"^(\w+):?(.*)", re.M)
_COMMENT = re.compile(r'(?:"|\b(?=[^"=\s]+=))([^"=]+)=([^"\s]*)')
_INNER = {
    "synon": _SYNONYM,
    "chlink": _TAG,
    "acchromatography": _TAG,
    "comment": _COMMENT,
    "comments": _COMMENT,
}
_INDICES = (
    *("retentionindex", "ri", "kovats", "kovatsindex", "kovatsri", "kovatsrti"),
    *("kovatsretentionindex", "risemistdnp", "semistdnp", "ristdnp", "stdnp"),
)
# Of NIST's "SemiStdNP=1000/2/55 StdNP=998/1/20 StdPolar=1012/3/9", or "s=… n=… p=…" for short.
_COLUMNS = (r"\b(?:semistdnp|s)=", r"\b(?:stdnp|n)=", r"\b(?:user|any|[ua])=", "^")
_NONE = {"", "na", "n/a", "none"}


class Facts(NamedTuple):
    formula: str
    cas: str
    inchikey: str
    retention_index: float | None


def facts(spectrum: Spectrum) -> Facts:
    own = [(_key(key), value) for key, value in spectrum.fields.items()]
    inner = [pair for key, text in own if key in _INNER for pair in _INNER[key].findall(text)]
    tiers = list(_filled(own)), list(_filled(inner))

    def values(*keys: str) -> Iterator[str]:
        return (text for fields in tiers for key in keys for name, text in fields if name == key)

    # NIST puts its own number on the line of the CAS number, and writes 0 for none.
    numbers = (
        text.partition(";")[0].strip() for text in values("cas", "casno", "casnumber", "relatedcas")
    )
    return Facts(
        formula=next(values("formula", "chformula"), ""),
        cas=next((number for number in numbers if number.strip("0-")), ""),
        inchikey=next(values("inchikey"), ""),
        retention_index=next(filter(None, map(_index, values(*_INDICES))), None),
    )


def _filled(fields: list[tuple[str, str]]) -> Iterator[tuple[str, str]]:
    """Their first lines, under keys that do not depend on how their words are joined."""
    for key, value in fields:
        if (line := printable(value.partition("\n")[0]).strip()).casefold() not in _NONE:
            yield _key(key), line


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _index(text: str) -> float | None:
    for start in _COLUMNS:
        if match := re.search(start + r"(\d+)(?:[.,](\d+))?", text, re.I):
            whole, part = match[1], match[2] or ""
            grouped = len(whole) == 1 and len(part) == 3  # no index is under 10
            return float(whole + part if grouped else f"{whole}.{part}") or None
    return None
