"""One simulated data set as a file that `rcp.load` reads."""

from pathlib import Path
from typing import Any

import numpy as np

from rcp._errors import InputError
from rcp._files import replacing
from rcp.simulation.config import Config
from rcp.simulation.trial import make_data


def write_example(config: Config, path: Path) -> str:
    """Write run 0, at the middle value of each grid, and say what was written."""
    if path.suffix.lower() != ".npz":
        raise InputError(f"{path}: the file's name must end in .npz")
    middle = {key: values[len(values) // 2] for key, values in config.sweep.items()}
    settings, snr = config.settings | middle, config.snr[len(config.snr) // 2]
    truth = make_data(settings, snr, run=0)
    I, J, K = truth.data.shape
    arrays: dict[str, Any] = vars(truth) | {
        "channels": np.arange(1, I + 1),
        "samples": np.arange(1, K + 1).astype(str),
        "snr": snr,
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)
    swept = "".join(f", {key} {value}" for key, value in middle.items() if key != "rank")
    return (
        f"{path}: {I} channels × {J} times × {K} samples, rank {settings['rank']}, "
        f"SNR {snr:g} dB{swept}"
    )
