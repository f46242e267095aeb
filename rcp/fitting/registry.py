"""The solvers by name. A solver's keyword arguments are the options that it takes."""

import inspect
from collections.abc import Mapping
from typing import Any

from rcp._checks import choice
from rcp._errors import InputError, unknown
from rcp.fitting.options import CHECKS
from rcp.solvers import als, cp, parafac2, parafac2_nn, registered, shift_parafac
from rcp.solvers.contract import Solver

SOLVERS: dict[str, Solver] = {
    "rcp": registered.solve,
    "rcp-als": als.solve,
    "shift-parafac": shift_parafac.solve,
    "parafac2": parafac2.solve,
    "parafac2-nn": parafac2_nn.solve,
    "cp": cp.solve,
}

check_solver = choice(SOLVERS)


def option_defaults(solver: str) -> dict[str, Any]:
    """The options that `solver` takes, with their defaults."""
    parameters = inspect.signature(SOLVERS[check_solver("solver", solver)]).parameters
    return {name: p.default for name, p in parameters.items() if p.kind is p.KEYWORD_ONLY}


def check_options(solver: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options in the form that solvers take, all fit for JSON. None means the default."""
    takes = option_defaults(solver)
    for name in options:
        if name in CHECKS and name not in takes:
            raise InputError(
                f"solver {solver!r} has no option {name!r}. It takes: {', '.join(takes)}"
            )
        if name not in takes:
            raise InputError(unknown("option", name, takes))
    return {name: CHECKS[name](name, value) for name, value in options.items() if value is not None}
