"""The keys of a config that decide the data: their defaults, their checks, and the data."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from rcp._checks import Check, choice, flag, number, whole
from rcp._errors import InputError
from rcp._typing import Array
from rcp.simulation.generators.instrument import (
    SCAN,
    InstrumentTruth,
    instrument_run,
    instrument_window,
)
from rcp.simulation.generators.paper import DRIFTS, PEAK_SHAPES, GeneratorSettings, Truth, generate
from rcp.simulation.generators.spectra import MASSES
from rcp.warps import FAMILIES

MAX_ENTRIES = 200_000_000  # in one data set, and in each of its factors
TRACE_AREA = 1e5  # of a window's smallest compound, in counts × seconds

KIND, LIBRARY = "generator.kind", "generator.library"
PAPER, WINDOW, RUN = "paper", "gcms-window", "gcms-run"


def _generator(**keys: Any) -> dict[str, Any]:
    return {f"generator.{key}": value for key, value in keys.items()}


# Everything that decides a run's data, but for the SNR. The paper's settings name no kind, so that
# they equal those of a results folder from before there was a choice.
DEFAULTS: dict[str, dict[str, Any]] = {
    PAPER: {"rank": 3, "dims": (15, 200, 10), "seed": 0}
    | _generator(**asdict(GeneratorSettings())),
    WINDOW: {"rank": 3, "seed": 0}
    | _generator(kind=WINDOW, library=None, samples=16, lean=0.0, ratio=1000.0),
    RUN: {"seed": 0}
    | _generator(kind=RUN, library=None, samples=10, lean=0.5)
    | _generator(compounds=60, seconds=600.0, own_drift=0.0),
}


def _dims(name: str, value: Any) -> tuple[int, ...]:
    if not isinstance(value, list) or len(value) != 3:
        raise InputError(f"{name} must be [channels, times, samples], not {value!r}")
    dims = tuple(
        whole(low, MAX_ENTRIES)(f"the number of {axis} in {name}", size)
        for axis, low, size in zip(("channels", "times", "samples"), (1, 4, 1), value, strict=True)
    )
    if math.prod(dims) > MAX_ENTRIES:
        raise InputError(f"{name} {value} is past the limit of {MAX_ENTRIES:,} entries")
    return dims


def _widths(name: str, value: Any) -> tuple[float, float]:
    widths = [number(1e-4, 10)(name, v) for v in (value if isinstance(value, list) else [value])]
    if len(widths) not in (1, 2) or widths[0] > widths[-1]:
        raise InputError(f"{name} must be one width, or [lowest, highest], not {value!r}")
    return widths[0], widths[-1]


def _path(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.isprintable():
        raise InputError(f"{name} must be the path of an .msp or .npz file, not {value!r}")
    return value


SETTING_CHECKS: dict[str, Check] = {
    "rank": whole(1, 100),
    "dims": _dims,
    "seed": whole(0, 2**64 - 1),
} | _generator(
    kind=choice(DEFAULTS),
    warp_strength=number(0, 50),
    peak_width=_widths,
    peak_shape=choice(PEAK_SHAPES),
    warp=choice(FAMILIES),
    shared_warp=flag,
    drift=choice(DRIFTS),
    shape_change=number(0, 2),
    shuffle=flag,
    library=_path,
    samples=whole(1, 10_000),
    lean=number(0, 2),
    ratio=number(1, 1e6),
    compounds=whole(1, 10_000),
    seconds=number(60, 100_000),
    own_drift=number(0, 10),
)


def kind_of(settings: dict[str, Any]) -> str:
    return settings.get(KIND, PAPER)


def generator_section(settings: dict[str, Any]) -> dict[str, Any]:
    return {key.removeprefix("generator."): v for key, v in settings.items() if "." in key}


def sizes(settings: dict[str, Any]) -> tuple[int, int, int, int]:
    """I, J, K and R."""
    if kind_of(settings) == PAPER:
        I, J, K = settings["dims"]
        return I, J, K, settings["rank"]
    if kind_of(settings) == WINDOW:
        R = settings["rank"]
        J = 60 + 4 * R  # four scans from each compound to the next
    else:
        J, R = round(settings["generator.seconds"] / SCAN), settings["generator.compounds"]
    return len(MASSES), J, settings["generator.samples"], R


def run_seed(settings: dict[str, Any], run: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(settings["seed"], spawn_key=(run,))


def make_data(
    settings: dict[str, Any], snr: float | None, run: int, spectra: Array | None = None
) -> Truth | InstrumentTruth:
    """Run n has the same factors for every solver, SNR and ρ. `spectra` are its library's."""
    seed, keys = run_seed(settings, run), generator_section(settings)
    I, J, K, R = sizes(settings)
    if snr is not None:
        return generate(R, (I, J, K), snr, GeneratorSettings(**keys), seed)
    if keys["kind"] == WINDOW:
        areas = TRACE_AREA * np.geomspace(keys["ratio"], 1, R)
        return instrument_window(seed, areas.tolist(), keys["lean"], spectra, samples=K, scans=J)
    return instrument_run(seed, R, K, keys["seconds"], keys["own_drift"], spectra, keys["lean"])
