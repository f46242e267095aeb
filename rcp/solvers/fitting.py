"""`rcp.fit`: check, scale, solve, finish."""

from dataclasses import replace
from typing import Any

import numpy as np

from rcp._dataset import as_dataset
from rcp._errors import InputError
from rcp.model import Decomposition
from rcp.solvers.finishing import finish, standardise
from rcp.solvers.options import whole
from rcp.solvers.registry import SOLVERS, check_options, check_solver


def fit(data: Any, rank: int, solver: str = "rcp", seed: int = 0, **options: Any) -> Decomposition:
    """Factorise channel × time × sample data."""
    solver = check_solver("solver", solver)
    options = check_options(solver, options)
    rank, seed = whole(1)("rank", rank), whole(0)("seed", seed)
    data = as_dataset(data)
    scale = float(np.sqrt(np.mean([np.nanmean(m**2) for m in data.slices])))
    if not scale:
        raise InputError("the data are all zero")
    scaled = replace(data, slices=[m / scale for m in data.slices])
    given = dict(options)
    if "noise" in options:
        options["noise"] = np.array(options["noise"]) / scale
    solution = SOLVERS[solver](scaled, rank, np.random.default_rng(seed), **options)
    return finish(
        standardise(solution, scaled), scaled, scale, solver, {"rank": rank, "seed": seed, **given}
    )
