"""One fit, from its identity to its row. This is all that runs on a worker."""

import time
import warnings
import zlib
from contextlib import suppress
from typing import Any

import numpy as np

from rcp._errors import InputError
from rcp.fitting import fit
from rcp.simulation.config import ORACLE, Entry, Trial, generator_section
from rcp.simulation.environment import version_changes
from rcp.simulation.generator import GeneratorSettings, Truth, generate
from rcp.simulation.metrics import amplitudes, eps_b, factor_error, oracle

_warm: set[str] = set()


def make_data(settings: dict[str, Any], snr: float, run: int) -> Truth:
    """Run n has the same factors and noise pattern for every solver, SNR and ρ."""
    seed = np.random.SeedSequence(settings["seed"], spawn_key=(run,))
    generator = GeneratorSettings(**generator_section(settings))
    return generate(settings["rank"], settings["dims"], snr, generator, seed)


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
    except Exception as error:
        return trial, {"status": "failed", "message": f"{type(error).__name__}: {error}"}


def _measure(trial: Trial) -> dict[str, Any]:
    truth = make_data(trial.settings, trial.snr, trial.run)
    outcome = _oracle(truth) if trial.entry.name == ORACLE else _solver(trial, truth)
    if not np.isfinite(outcome["eps_b"]):
        raise ArithmeticError("the estimate is not finite")
    return outcome | {"energy_snr": truth.energy_snr}


def _oracle(truth: Truth) -> dict[str, Any]:
    start = time.perf_counter()
    B = oracle(truth)
    seconds = time.perf_counter() - start
    error = truth.data - np.einsum("ir,kjr,kr->ijk", truth.A, B, truth.C, optimize=True)
    residual = np.sum(error**2) / np.sum(truth.data**2)
    return {"eps_b": eps_b(truth.B, B), "residual": residual, "seconds": seconds}


def _solver(trial: Trial, truth: Truth) -> dict[str, Any]:
    entry = trial.entry
    grid = {key: getattr(trial, key) for key in ("snr", "rho") if entry.takes(key)}
    options = grid | entry.options
    start = time.perf_counter()
    model = fit(truth.data, trial.settings["rank"], entry.name, solver_seed(trial), **options)
    seconds = time.perf_counter() - start
    return {
        "eps_b": eps_b(truth.B, model.B),
        "eps_a": factor_error(truth.A, model.A),
        "eps_c": factor_error(amplitudes(truth.B, truth.C), amplitudes(model.B, model.C)),
        "residual": model.unexplained,
        "seconds": seconds,
        "converged": model.converged,
        "stop_reason": model.stop_reason,
        "message": "; ".join(model.warnings),
    }


def _warm_up(entry: Entry) -> None:
    """Pay for a solver's imports once, on tiny data, outside any timing."""
    if (key := repr(entry.definition())) in _warm:
        return
    _warm.add(key)
    if entry.name != ORACLE:
        brief: dict[str, Any] = {"starts": 1, "max_iter": 3, "noise": None}
        options = entry.options | {k: v for k, v in brief.items() if entry.takes(k)}
        with suppress(Exception):  # the real fit will say what is wrong
            fit(generate(2, (4, 40, 4)).data, 2, entry.name, **options)
