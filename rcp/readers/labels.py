"""What the names of columns and variables say: which axis they are, and in what unit."""

import re
from collections.abc import Iterable

import numpy as np

from rcp._typing import Array

MASS = "m/z"
SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}

_TIME_UNITS = {
    "ms": "ms|msec|milliseconds?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
}
_CHANNEL_UNITS = {"nm": "nm|wavelengths?|wl", MASS: "mz|mass|masses|amu", "cm-1": "wavenumbers?"}
_ROLES = {
    "time": "t|rt|zeit|temps|tiempo|(r|ret|retention|elution|scan)?times?",
    "channel": f"channels?|ions?|electrodes?|lambda|{'|'.join(_CHANNEL_UNITS.values())}",
    "sample": "(sample|run|file|injection|subject|trial)(s|ids?|names?|labels?)?",
    "value": "values?|intensity|intensities|absorbance|abs|abundance|signal|counts?|response",
}
_UNIT = "|".join([*_TIME_UNITS.values(), r"[munµμ]?(au|v)|a\.u\.|nm|counts?|cps|%|-"])
_PREFIXES = {"": 0, "m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9, "p": -12}
_SIGNAL_UNIT = re.compile(f"([{''.join(_PREFIXES)}]?)(v|au|a|c|s|riu)(?:olts?)?")
_NUMBERED = re.compile(
    r"(?:m/?z[ _=]*)?([+-]?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)[ _]*[(\[]?(?:nm|m/?z|amu)?[)\]]?", re.I
)
# As in "Sig=254,4", "Ex=230, Em=310", "WVL:254 nm" and "Ch1 254nm@1.2nm", but not "250 nM".
_WAVELENGTHS = [
    re.compile(pattern.format(r"(\d{3,4}(?:\.\d+)?)(?!\d)"), re.I)
    for pattern in (
        r"\bem[ =:]*{}",
        r"\b(?:sig|wavelength|wvl) ?[=:] ?{}",
        r"(?<![\d.]){} ?(?-i:nm|NM)\b",
    )
]


def role(name: str) -> str:
    """The axis that a name such as "R.Time (min)" or "m/z" stands for, "value", or nothing."""
    words = _words(re.sub(r"[(\[].*", "", name[:80]))
    if len(words) > 1 and re.fullmatch(_UNIT, words[-1]):
        words.pop()
    joined = "".join(words).removesuffix("axis")
    return next((key for key, names in _ROLES.items() if re.fullmatch(names, joined)), "")


def mentions_time(text: str) -> bool:
    """True of a table's corner such as "min" or "time/wavelength"."""
    return bool(time_unit(text)) or any(role(word) == "time" for word in [text, *_words(text)])


def is_unit(text: str) -> bool:
    return bool(re.fullmatch(_UNIT, text.strip("()[] "), re.I))


def scale_between(unit: str, target: str) -> float | None:
    """What turns values in one unit of signal, such as mV, into another, such as V."""
    own, other = (_SIGNAL_UNIT.fullmatch(text.strip().lower()) for text in (unit, target))
    if own and other and own[2] == other[2]:
        return 10.0 ** (_PREFIXES[own[1]] - _PREFIXES[other[1]])
    return 1.0 if unit.casefold() == target.casefold() else None


def time_unit(*texts: str) -> str:
    return _unit(texts, _TIME_UNITS)


def channel_unit(*texts: str) -> str:
    return _unit(texts, _CHANNEL_UNITS)


def wavelength(description: str) -> float | None:
    """The one at which a signal is measured, if its name or description gives it."""
    found = (pattern.search(description[:200]) for pattern in _WAVELENGTHS)
    return next((float(match[1]) for match in found if match), None)


def channel_number(label: str) -> float | None:
    """The number in a label such as "254", "254,5 nm" or "m/z 73"."""
    match = _NUMBERED.fullmatch(label[:80])
    return float(match[1].replace(",", ".")) if match else None


def channel_labels(labels: list[str]) -> Array:
    """Numbers if every label is one, and otherwise the labels as they stand."""
    numbers = [channel_number(label) for label in labels]
    return np.array(labels if None in numbers else numbers)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", text[:80].casefold().replace(MASS, "mz"))


def _unit(texts: Iterable[str], units: dict[str, str]) -> str:
    for text in texts:
        for word in reversed(_words(text)):  # the unit ends "MS time (min)"
            for unit, spellings in units.items():
                if re.fullmatch(spellings, word):
                    return unit
    return ""
