"""One simulated data set, and a file of it that `rcp.load` reads."""

from pathlib import Path
from typing import Any

import numpy as np

from rcp._errors import InputError
from rcp._files import replacing
from rcp.simulation.config.experiment import Config
from rcp.simulation.generators.instrument import InstrumentTruth
from rcp.simulation.generators.paper import Truth
from rcp.simulation.generators.settings import make_data


def example(config: Config, run: int = 0) -> Truth | InstrumentTruth:
    """The data of `run`, at the middle value of each grid."""
    settings = config.settings | _middle_of_sweep(config)
    return make_data(settings, _middle(config.snr), run, config.spectra(settings, run))


def write_example(config: Config, path: Path) -> str:
    """Write run 0, and say what was written."""
    if path.suffix.lower() != ".npz":
        raise InputError(f"{path}: the file's name must end in .npz")
    truth = example(config)
    (I, J, K), R = truth.data.shape, truth.A.shape[1]
    arrays: dict[str, Any] = vars(truth) | {"samples": np.arange(1, K + 1).astype(str)}
    if isinstance(truth, InstrumentTruth):
        arrays |= {"channels": truth.channels, "channel_unit": "m/z", "time_unit": "s"}
        arrays |= {"areas": truth.areas}
        content, save = f"{R} compounds", np.savez_compressed  # most counts are 0
    else:
        arrays |= {"channels": np.arange(1, I + 1), "snr": _middle(config.snr)}
        content, save = f"rank {R}, SNR {arrays['snr']:g} dB", np.savez
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as temporary, temporary.open("wb") as file:
        save(file, **arrays)
    swept = "".join(f", {k} {v}" for k, v in _middle_of_sweep(config).items() if k != "rank")
    return f"{path}: {I} channels × {J} times × {K} samples, {content}{swept}"


def _middle(grid: list[Any]) -> Any:
    return grid[len(grid) // 2]


def _middle_of_sweep(config: Config) -> dict[str, Any]:
    return {key: _middle(values) for key, values in config.sweep.items()}
