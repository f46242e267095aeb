"""Solver options. A name has one meaning and one check, whichever solver takes it."""

import math
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from rcp._errors import InputError, unknown
from rcp.warps import FAMILIES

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


def _factors(name: str, value: Any) -> str:
    """True, False or some of A, B, C, as a string such as "AC"."""
    if isinstance(value, bool | np.bool_):
        return "ABC" if value else ""
    if isinstance(value, str | list | tuple | set | frozenset):
        letters = set("".join(map(str, value)).upper()) - set(", ")
        if letters <= set("ABC"):
            return "".join(sorted(letters))
    raise InputError(f"{name} must be true, false or some of A, B, C, not {value!r}")


def _levels(name: str, value: Any) -> list[float]:
    if not isinstance(value, list | tuple | np.ndarray) or getattr(value, "ndim", 1) != 1:
        raise InputError(f"{name} must be a list with one standard deviation for each sample")
    return [number(1e-300)(f"each value of {name}", level) for level in value]


CHECKS: dict[str, Check] = {
    "starts": whole(1, 10_000),
    "max_iter": whole(1),
    "tol": number(0),
    "nonnegative": _factors,
    "noise": _levels,
    "warp": choice(["auto", *FAMILIES]),
    "degree": whole(0, 5),
    "knots": whole(0, 20),
    "shared_warp": flag,
    "coupling": choice(["auto", "hard", "soft"]),
    "baseline": flag,
    "rho": number(0),
    "snr": number(-100, 400),
    "growth": number(1),
}
