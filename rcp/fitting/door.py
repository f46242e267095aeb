"""`rcp.fit`: check, scale, solve, finish."""

from typing import Any

import numpy as np

from rcp._checks import whole
from rcp._dataset import as_dataset
from rcp._errors import InputError
from rcp.fitting import whole_runs
from rcp.fitting.checks import diagnosis
from rcp.fitting.decomposition import Decomposition, public
from rcp.fitting.finishing import finish, scaled, standardise
from rcp.fitting.registry import SOLVERS, check_options, check_solver, option_defaults
from rcp.model.blanks import blank_samples, with_background

MAX_RANK = 50


def fit(
    data: Any,
    rank: int | None = None,
    solver: str = "rcp",
    seed: int = 0,
    *,
    blanks: Any = None,
    **options: Any,
) -> Decomposition:
    """Factorise channel × time × sample data whose components drift in time.

    Parameters
    ----------
    data : Dataset, array (I, J, K), or K arrays (I, J_k)
        NaN means missing. Matrices of unequal length that come without times are taken to span the
        same period; give a `Dataset` its times if they do not.
    rank : int, optional
        The number of components in a window, at most 50. Without it, the compounds and the
        background are found, in a window or a whole run.
    solver : {"rcp", "rcp-als", "shift-parafac", "parafac2", "parafac2-nn", "cp"}
        The default is Registered CP by our own optimiser, and needs no options.
    seed : int
        For the random starts. The same seed gives the same model.
    blanks : str or list of str, optional
        The names of the blank runs, or patterns such as ``"blank*"``. A compound that is no
        higher in the samples than in these is marked as background.
    **options
        Without a rank:

        - ``compounds``: a table's path, or a DataFrame, with the columns ``name`` and ``time``.
          The model then has just these compounds, by their names and in their order.
        - ``threshold``: the least signal-to-noise ratio of a compound; 10 by default.
        - ``jobs``, ``scheduler``: worker processes, or the address of a Dask cluster.
        - ``noise``: as below.

        With a rank, those of the default solver follow. The others' are in the manual.

        - ``warp``: "auto" (default), "shift", "exponential", "affine" or "bspline".
        - ``degree``, ``knots``: of a "bspline" warp; 2 and 2 by default.
        - ``shared_warp``: one warp to a sample, for all its components.
        - ``coupling``: "auto" (default), "hard", or "soft" to let peaks change shape.
        - ``baseline``: also fit a smooth background, which is not warped.
        - ``nonnegative``: True (default), False, or some of "ABC".
        - ``noise``: each sample's noise standard deviation; by default, estimated.
        - ``starts``, ``max_iter``, ``tol``: the most starts, and when the last descent stops.

    Returns
    -------
    Decomposition

    Raises
    ------
    ValueError
        If the data or an option cannot be used.

    Warns
    -----
    FitWarning
        If the result needs care, as when a component is dead or duplicated.

    Examples
    --------
    One peak that drifts and grows over three samples:

    >>> import numpy as np, rcp
    >>> scans = np.arange(80)
    >>> peaks = [h * np.exp(-((scans - t) / 6) ** 2) for h, t in [(1, 35), (2, 40), (3, 47)]]
    >>> model = rcp.fit([np.outer([1, 3, 2], peak) for peak in peaks], rank=1)
    >>> (model.areas / model.areas[0]).round(2).ravel(), model.retention_times.round().ravel()
    (array([1., 2., 3.]), array([35., 40., 47.]))
    """
    solver = check_solver("solver", solver)
    own = {n: v for n in whole_runs.OWN_OPTIONS if (v := options.pop(n, None)) is not None}
    given, seed, data = check_options(solver, options), whole(0)("seed", seed), as_dataset(data)
    if rank is None:
        settings = whole_runs.Settings.of(solver, own, given)
        data = whole_runs.checked(data)
        wanted = whole_runs.compound_list(own.get("compounds"), data)
    elif own:
        raise InputError(f"{next(iter(own))} applies only to a fit with no rank")
    else:
        rank = whole(1, MAX_RANK)("rank", rank)
    data, scale = scaled(data)
    if not any(np.any(np.abs(matrix) > 0) for matrix in data.slices):
        raise InputError("the data are zero throughout, so there is nothing to fit")
    blanks = blank_samples(blanks, data.samples)

    options = option_defaults(solver) | given
    if "noise" in given:
        if len(given["noise"]) != len(data.samples):
            raise InputError(
                f"noise has {len(given['noise'])} values, for {len(data.samples)} samples"
            )
        options["noise"] = np.array(given["noise"]) / scale
    if rank is None:
        solution = whole_runs.solve(data, settings, options["noise"], wanted)
        recorded = {"rank": None, "threshold": settings.threshold, **given}
        model = finish(solution, data, scale, solver, recorded)
        if wanted:
            model._annotate(given_names={r: row.name for r, row in enumerate(wanted.compounds)})
        concerns = diagnosis.flat_samples(data) + diagnosis.unassigned_peaks(model)
        return public(diagnosis.warned(with_background(model, blanks), concerns))

    concerns = diagnosis.data_concerns(data, rank, options)
    solution = SOLVERS[solver](data, rank, np.random.default_rng(seed), **options)
    solution = standardise(solution, data, options.get("nonnegative", ""))
    model = finish(solution, data, scale, solver, {"rank": rank, "seed": seed, **given})
    concerns += diagnosis.fit_concerns(model, solution, data, options)
    return public(diagnosis.warned(with_background(model, blanks), concerns))
