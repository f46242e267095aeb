"""One fit, from its identity to its row. This is all that runs on a worker."""

import time
import warnings
import zlib
from contextlib import suppress
from typing import Any

import numpy as np

from rcp._errors import InputError
from rcp._typing import Array
from rcp.fitting import SOLVERS, fit
from rcp.simulation import metrics
from rcp.simulation.config.experiment import ORACLE, Entry, Trial
from rcp.simulation.config.global_random import seeded
from rcp.simulation.config.own_solvers import OwnSolver
from rcp.simulation.generators.instrument import InstrumentTruth
from rcp.simulation.generators.paper import Truth, generate
from rcp.simulation.generators.settings import make_data
from rcp.simulation.running.environment import version_changes
from rcp.simulation.running.factors import baseline_of, checked_factors

_warm: set[str] = set()


def solver_seed(trial: Trial) -> int:
    """The same for every SNR, ρ and label, so that those are compared from the same start."""
    key = (trial.run, zlib.crc32(trial.entry.name.encode()))
    return int(np.random.SeedSequence(trial.settings["seed"], spawn_key=key).generate_state(1)[0])


def run_trial(trial: Trial, versions: dict[str, str]) -> tuple[Trial, dict[str, Any]]:
    """The trial and its outcome. A solver that raises gives a failed outcome."""
    if changes := version_changes(versions):
        raise InputError(f"a worker's packages differ from this command's: {'; '.join(changes)}")
    try:
        with warnings.catch_warnings(action="ignore"):  # the fit's own go into its row
            _warm_up(trial.entry)
            return trial, {"status": "ok", **_measure(trial)}
    except (Exception, SystemExit) as error:
        return trial, {"status": "failed", "message": f"{type(error).__name__}: {error}"}


def _measure(trial: Trial) -> dict[str, Any]:
    truth = make_data(trial.settings, trial.snr, trial.run, trial.spectra)
    rank = trial.settings["rank"] + trial.entry.extra_components
    if trial.entry.name == ORACLE:
        outcome = _oracle(truth)
    elif trial.entry.own:
        outcome = _own_solver(trial.entry.own, truth, rank, solver_seed(trial))
    else:
        outcome = _solver(trial, truth, rank)
    if not np.isfinite([outcome.get(error, 0) for error in ("eps_b", "area_error")]).all():
        raise ArithmeticError("the estimate is not finite")
    return outcome | ({"energy_snr": truth.energy_snr} if isinstance(truth, Truth) else {})


def _oracle(truth: Truth | InstrumentTruth) -> dict[str, Any]:
    """It finds only the paper's templates, or only an instrument's areas."""
    start = time.perf_counter()
    if isinstance(truth, InstrumentTruth):
        areas = metrics.oracle_areas(truth)
        seconds = time.perf_counter() - start
        worst = max(map(metrics.calibration_error, truth.areas.T, areas.T))
        return {"area_error": worst, "seconds": seconds}
    B = metrics.oracle(truth)
    seconds = time.perf_counter() - start
    residual = _residual(truth.data, truth.A, B, truth.C)
    return {"eps_b": metrics.eps_b(truth.B, B), "residual": residual, "seconds": seconds}


def _solver(trial: Trial, truth: Truth | InstrumentTruth, rank: int) -> dict[str, Any]:
    entry = trial.entry
    grid = {key: getattr(trial, key) for key in ("snr", "rho") if entry.takes(key)}
    options = grid | entry.options
    start = time.perf_counter()
    model = fit(truth.data, rank, entry.name, solver_seed(trial), **options)
    seconds = time.perf_counter() - start
    return _errors(truth, model.A, np.array(model.B), model.C) | {
        "residual": model.unexplained,
        "seconds": seconds,
        "converged": model.converged,
        "stop_reason": model.stop_reason,
        "message": "; ".join(model.warnings),
    }


def _own_solver(
    solver: OwnSolver, truth: Truth | InstrumentTruth, rank: int, seed: int
) -> dict[str, Any]:
    function, data = solver.function, truth.data.copy()  # which it may write into
    with seeded(seed):
        start = time.perf_counter()
        result = function(data, rank, seed)
        seconds = time.perf_counter() - start
    A, B, C = checked_factors(result, truth.data, rank)
    residual = _residual(truth.data, A, B, C, baseline_of(result))
    return _errors(truth, A, B, C) | {"residual": residual, "seconds": seconds}


def _errors(truth: Truth | InstrumentTruth, A: Array, B: Array, C: Array) -> dict[str, Any]:
    amplitudes = metrics.amplitudes(truth.B, truth.C), metrics.amplitudes(B, C)
    return {
        "eps_b": metrics.eps_b(truth.B, B),
        "eps_a": metrics.factor_error(truth.A, A),
        "eps_c": metrics.factor_error(*amplitudes),
        "area_error": metrics.worst_area_error(truth, A, B, C),
    }


def _residual(data: Array, A: Array, B: Array, C: Array, baseline: Array | float = 0.0) -> float:
    error = data - baseline - np.einsum("ir,kjr,kr->ijk", A, B, C, optimize=True)
    return float(np.sum(error**2) / np.sum(data**2))


def _warm_up(entry: Entry) -> None:
    """Pay for our solvers' imports once, on tiny data, outside any timing."""
    if (key := repr(entry.definition())) in _warm:
        return
    _warm.add(key)
    if entry.name in SOLVERS:
        brief: dict[str, Any] = {"starts": 1, "max_iter": 3, "noise": None}
        options = entry.options | {k: v for k, v in brief.items() if entry.takes(k)}
        with suppress(Exception):  # the real fit will say what is wrong
            fit(generate(2, (4, 40, 4)).data, 2, entry.name, **options)
