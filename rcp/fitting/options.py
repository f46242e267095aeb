"""Solver options. A name has one meaning and one check, whichever solver takes it."""

from typing import Any

import numpy as np

from rcp._checks import Check, choice, flag, number, whole
from rcp._errors import InputError
from rcp.warps import FAMILIES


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
    "whole_shifts": flag,
}
