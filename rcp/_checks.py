"""Checks of a single value. Each takes its name and the value, and gives it in a plain type."""

import math
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from rcp._errors import InputError, unknown

Check = Callable[[str, Any], Any]


def whole(low: int, high: float = math.inf) -> Check:
    def check(name: str, value: Any) -> int:
        is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
        if isinstance(value, bool) or not is_whole or not low <= value <= high:
            limit = f"from {low} to {high}" if high < math.inf else f"of at least {low}"
            raise InputError(f"{name} must be a whole number {limit}, not {value!r}")
        return int(value)

    return check


def number(low: float, high: float = 1e300) -> Check:
    def check(name: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real) or not low <= value <= high:  # type: ignore[operator]
            limit = f"from {low:g} to {high:g}" if high < 1e300 else f"of at least {low:g}"
            raise InputError(f"{name} must be a number {limit}, not {value!r}")
        return float(value)

    return check


def choice(names: Iterable[str]) -> Check:
    def check(name: str, value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in names:
            raise InputError(unknown(name, value, names))
        return value.lower()

    return check


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)
