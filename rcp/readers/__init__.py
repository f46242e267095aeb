"""Files to a Dataset."""

from typing import Any

import numpy as np

from rcp._dataset import Dataset


def load(
    source: Any,
    *,
    window: Any = None,
    variable: str | None = None,
    axes: Any = None,
    bin_width: float = 1.0,
) -> Dataset:
    """Read a .npz file that holds `data`, `time`, `channels` and `samples`."""
    (path,) = source if isinstance(source, list | tuple) else [source]
    low, high = map(
        float, window.split(":") if isinstance(window, str) else window or ("-inf", "inf")
    )
    with np.load(path) as file:
        data = file[variable or "data"]
        time = file.get("time", np.arange(data.shape[1]))
        keep = (time >= low) & (time <= high)
        return Dataset(data[:, keep], time[keep], file.get("channels"), file.get("samples"))
