"""Channels that are a tandem mass spectrometer's transitions, named like 300>100."""

import re

import numpy as np

from rcp._typing import Array

_TRANSITION = re.compile(r"(.*?\d)\s*(?:-?>|→)\s*\d")


def is_transition(channel: object) -> bool:
    return bool(_TRANSITION.match(str(channel)))


def precursors(channels: Array) -> Array:
    """(I,) a number for each channel's precursor, which is 0 for all that name none.

    A compound's transitions share a precursor. Its labelled form elutes with it, and has another.

    >>> precursors(np.array(["TIC", "300>100", "304>104", "300 -> 57.1"])).tolist()
    [0, 1, 2, 1]
    """
    names = [match[1] if (match := _TRANSITION.match(str(one))) else "" for one in channels]
    return np.unique(["", *names], return_inverse=True)[1][1:]
