"""Models with known contents and every optional part, made without a solver."""

import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from rcp import Dataset, FitWarning
from rcp.chemistry.calibration.quantification import quantify
from rcp.chemistry.identification.naming import identify
from rcp.chemistry.msp import record_text
from rcp.fitting.decomposition import Decomposition, public
from rcp.fitting.finishing import finish, standardise
from rcp.model.noise import Noise
from rcp.model.profiles import Profiles
from rcp.model.residuals import Residuals
from rcp.model.run import Run
from rcp.model.unassigned import Unassigned
from rcp.simulation.generators.instrument import GAIN, PROPORTIONAL_NOISE, instrument_run
from rcp.solvers.contract import Solution
from rcp.warps import Registration, Splines, make_family

ODD_LABELS = ["=1+1", "$x^$", "_a", "<b>&amp;", 'µg, "naïve"\nПроба', "試料", "x" * 200]


def example_model(rank=2, channels=5, lengths=(40, 40, 40), warp="affine", full=False, **labels):
    """Warped peaks from 2 to 4 min. `full` adds errors, a baseline, a flag and the like."""
    rng = np.random.default_rng(0)
    K, family = len(lengths), make_family(warp or "shift", degree=1, knots=3)
    p = len(family.scale)
    modes = (np.arange(rank)[:, None] + 1) / (rank + 1)
    registration = Registration(
        family,
        Splines.through(
            np.exp(-0.5 * ((np.linspace(-0.2, 1.2, 60) - modes) / 0.06) ** 2), -0.2, 1.2
        ),
        params=rng.uniform(-0.5, 0.5, (K, rank, p)) * family.scale,
        span=(2.0, 4.0),
        spread=np.eye(rank * p).reshape(rank, p, rank, p) if full else None,
        softness=np.full(rank, 0.01) if full else None,
    )
    grids = [np.linspace(0, 1, length) for length in lengths]
    B = [
        registration.curves(family(q, t)).T for q, t in zip(registration.params, grids, strict=True)
    ]
    A, C = rng.uniform(size=(channels, rank)) ** 3, rng.uniform(0.5, 1.5, (K, rank))
    slices = [
        (A * c) @ b.T + rng.normal(0, 0.01, (channels, len(b))) for b, c in zip(B, C, strict=True)
    ]
    labels = {"time_unit": "min", "channels": labels.pop("channel_labels", None), **labels}
    data = Dataset(slices, [2 + 2 * t for t in grids], **labels)
    solution = Solution(
        A=A,
        B=B,
        C=C,
        converged=not full,
        stop_reason="an example",
        history=[3.0, 1.0],
        registration=registration if warp else None,
        baseline=rng.normal(0, 1e-3, (K, channels, 2)) if full else None,
        area_errors=rng.uniform(0.002, 0.004, (K, rank)) if full else None,
    )
    options = {"rank": rank, "seed": 0, "noise": [0.01] * K}
    model = public(finish(standardise(solution, data), data, 1.0, "rcp", options))
    flags = ("",) * (K - 1) + ("unusual <residual>" if full else "",)
    return replace(model, flags=flags, warnings=("mind <i>this</i>",) if full else ())


def example_data(model, noise=0.01):
    """Data that `model` fits, up to this much noise."""
    rng, fitted = np.random.default_rng(1), model.reconstruct()
    slices = fitted if isinstance(fitted, list) else np.moveaxis(fitted, 2, 0)
    slices = [matrix + rng.normal(0, noise, matrix.shape) for matrix in slices]
    labels = model.channels, model.samples, model.time_unit, model.channel_unit
    return Dataset(slices, model.times, *labels, notes=["axes: <var>"])


def example_runs(compounds=14, samples=4, seconds=120):
    """Simulated GC-MS runs, and a model of whole runs that is made from their truth."""
    truth = instrument_run(0, compounds, samples, seconds)
    t, (I, J, K), R = truth.time, truth.data.shape, compounds
    names = [f"run {k + 1}" for k in range(K)]
    data = Dataset(truth.data, t, truth.channels, names, "s", "m/z")

    heights, norms = truth.B.max(axis=1), np.linalg.norm(truth.A, axis=0)
    raised = 1e-5 * heights[:, None] < truth.B
    starts, stops = raised.argmax(axis=1), J - raised[:, ::-1].argmax(axis=1)
    pieces = [
        truth.B[k, starts[k, r] : stops[k, r], r] / heights[k, r] for k, r in np.ndindex(K, R)
    ]
    knots = np.repeat(t[[0, -1]], 4)  # one cubic, which rises evenly
    levels = np.linspace(*truth.background_profiles[[0, -1]], 4).T
    shape = np.exp(-4 * np.log(2) * np.linspace(-3, 3, 41) ** 2)[None]
    errors = np.sqrt(GAIN * (truth.C + 1e4)) * norms
    run = Run(
        templates=[Splines.through(shape, -3 * width, 3 * width) for width in truth.widths],
        times=truth.apexes.mean(axis=0),
        places=truth.apexes,
        stretches=np.zeros((K, R)),
        spread=np.ones((R, 2)),
        softness=np.zeros(R),
        inflation=np.ones(R),
        signal_to_noise=np.max(truth.C * norms / errors, axis=0),
        doubts=("", "overlaps <b>another</b>", *[""] * (R - 2)),
        background=truth.background_spectrum[:, None] * levels[:, None, :],
        knots=knots,
        disturbed=np.zeros((0, 2)),
    )
    squares = [np.sum((truth.data[:, :, k] - truth.signal(k)) ** 2, axis=0) for k in range(K)]
    totals = np.sum(truth.data**2, axis=(0, 1))
    levels = truth.background_profiles.mean(axis=0)
    model = Decomposition(
        A=truth.A / norms,
        B=Profiles(np.full(K, J), starts, stops, np.concatenate(pieces)),
        C=truth.C * heights * norms,
        area_errors=errors,
        times=data.times,
        channels=data.channels,
        samples=data.samples,
        time_unit="s",
        channel_unit="m/z",
        solver="rcp",
        options={"rank": None, "seed": 0},
        converged=True,
        stop_reason="an example",
        history=np.ones(1),
        warnings=(),
        flags=("",) * K,
        noise=Noise(GAIN * truth.background_spectrum, levels, GAIN, PROPORTIONAL_NOISE),
        _residuals=Residuals(squares, totals, np.full(K, I * J), np.ones((K, 3))),
        _run=run,
    )
    return model, data


def with_unassigned(model, count):
    """A model of whole runs with so many tops in no compound, and every third compound parted."""
    rng, times = np.random.default_rng(0), model.times[0]
    tops = Unassigned(
        samples=rng.integers(len(model.samples), size=count),
        times=rng.uniform(times[0], times[-1], count),
        channels=rng.integers(len(model.channels), size=count),
        heights=rng.lognormal(8, 1, count),
        signal_to_noise=rng.lognormal(3, 1, count),
        reasons=np.resize(["a spike, one scan wide", "=<u>under the threshold"], count),
    )
    parted = np.arange(model.A.shape[1]) % 3 == 1
    return replace(model, _run=replace(model._run, parted=parted, unassigned=tops))


def annotated(model):
    """A model of `example_runs`, with its first compound calibrated and its second identified."""
    amounts = model.areas[:, 0] / model.areas[:, 0].max()
    header = f"=<i>phenol (mM) @ {model._run.times[0]:.1f}"
    peaks = model.A[:, 1] > 0
    record = record_text("</script>cresol", {}, model.channels[peaks], 999 * model.A[peaks, 1])
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore", category=FitWarning),
    ):
        quantify(model, pd.DataFrame({header: amounts}, model.samples))
        Path(folder, "library.msp").write_text(record, encoding="utf-8")
        identify(model, Path(folder, "library.msp"))
    return model
