"""`rcp.generate` and `rcp.simulate`."""

import os
import sys
import tempfile
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from rcp._checks import whole
from rcp._errors import InputError
from rcp.simulation.config.reader import python_config, read_config
from rcp.simulation.example import example
from rcp.simulation.generators.instrument import InstrumentTruth
from rcp.simulation.generators.paper import Truth
from rcp.simulation.generators.settings import SETTING_CHECKS
from rcp.simulation.results.folder import RUNS
from rcp.simulation.results.table import read_frame
from rcp.simulation.running import runner


def generate(seed: int = 0, *, run: int = 0, **config: Any) -> Truth | InstrumentTruth:
    """Simulate one data set, with its truth.

    Parameters
    ----------
    seed, run : int
        The data are those of this run in an experiment with this seed.
    **config
        The keys of an experiment's config, such as ``rank``, ``dims``, ``snr`` and ``generator``.
        Those under ``generator`` may also stand alone. A grid gives its middle value. The default
        is the paper's setting at 40 dB.

    Returns
    -------
    case
        With `data` (I, J, K), `time` (J,), and the true `A` (I, R), `B` (K, J, R) and `C` (K, R).

    Examples
    --------
    >>> import rcp
    >>> rcp.generate(seed=1, dims=(8, 90, 6), warp_strength=0.5).B.shape
    (6, 90, 3)
    >>> rcp.generate(generator={"kind": "gcms-window", "ratio": 100}).data.shape
    (351, 72, 16)
    """
    keys = {
        f"generator.{key}" if f"generator.{key}" in SETTING_CHECKS else key: value
        for key, value in config.items()
    }
    return example(python_config(keys | {"seed": seed}), whole(0)("run", run))


def simulate(
    config: str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str] | None = None,
    solvers: Mapping[str, Callable[..., Any]] | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Run an experiment, as `rcp simulate` does, and return its runs.csv.

    Parameters
    ----------
    config : path or dict
        A YAML file, or its keys.
    output : path, optional
        The results folder, which `rcp plot` draws and a later call carries on. By default nothing
        is kept.
    solvers : dict, optional
        Your own solvers by name, to run beside the config's. Each is
        ``function(data, rank, seed) -> (A, B, C)``, with data (I, J, K), A (I, R), B as K arrays
        (J, R), and C (K, R). It may also return one B for all samples, TensorLy's ``CPTensor`` or
        ``Parafac2Tensor``, or a `Decomposition`. One that raises, or returns other shapes, gives a
        failed row. NumPy's global generator is seeded for each call, and restored afterwards.
    jobs : int, optional
        Worker processes; by default, one to a core. With 1, the fits run in this process.
    scheduler : str, optional
        The address of a Dask cluster to run on instead.
    overwrite : bool
        Discard the folder's results and start again.

    Returns
    -------
    DataFrame
        A row to a fit. Its ``status`` is "ok" or "failed", with the reason in ``message``.

    Raises
    ------
    ValueError
        If the config is wrong, or `output` holds results that it would not reproduce, as when one
        of your solvers has changed.
    """
    if not isinstance(solvers, Mapping | None):
        raise InputError("solvers must be a dict from name to function, as in {'mine': function}")
    if isinstance(config, str | os.PathLike):
        experiment = read_config(Path(config), own=solvers)
    else:
        experiment = python_config(config, solvers)
    jobs = None if jobs is None else whole(-1)("jobs", jobs)
    with tempfile.TemporaryDirectory() if output is None else nullcontext(output) as folder:
        results = runner.simulate(experiment, Path(folder), jobs, scheduler, overwrite)
        if results.failures:
            print(results.failures, file=sys.stderr)
        return read_frame(Path(folder, RUNS))
