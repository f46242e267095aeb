"""One peak to each component, where the spectra cannot tell the components apart.

A template can hold a share of a like compound's peak at almost no cost in χ², and noise or misfit
pushes it to. The residual does not show this, and a descent creeps along that valley without end.
"""

from dataclasses import replace

import numpy as np

from rcp._linalg import cosines
from rcp._typing import Array
from rcp.solvers.registered.problem.objective import Point, State

ALIKE = 0.98  # cosine between two spectra, profiles or components
_VALLEY = 0.5  # of a peak's height: a dip to below this ends it


def alike(state: State) -> Array:
    """(R,): whether each spectrum is nearly another's."""
    return (np.abs(cosines(state.A, state.A)) > ALIKE).sum(axis=0) > 1


def one_peak_each(point: Point, chosen: Array | None = None) -> State:
    """`point`'s state with only the main peak in each `chosen` (R,) template, or `alike` one."""
    state = point.state
    tops = point.sampling.scatter(point.profiles**2).sum(axis=0).argmax(axis=1)
    kept = np.array(list(map(peak_extent, np.abs(state.curves.coefs), tops)))
    chosen = alike(state) if chosen is None else chosen
    coefs = state.curves.coefs * (kept | ~chosen[:, None])
    return replace(state, curves=replace(state.curves, coefs=coefs)).normalised()


def peak_extent(curve: Array, top: int) -> Array:
    """True from `top` down to the first deep valley on either side."""
    inside = np.zeros(len(curve), bool)
    for side, marks in ((curve[top:], inside[top:]), (curve[top::-1], inside[top::-1])):
        past = (side[1:] > side[:-1]) & (side[:-1] < _VALLEY * side[0])
        marks[: np.argmax(np.r_[past, True]) + 1] = True
    return inside
