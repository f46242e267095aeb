"""Whether the areas of real series hold still when their runs are reordered, thinned or redone.

RCP_TEST_SERIES names the folder that holds the series.
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import rcp
from experiments.measuring import print_table
from experiments.real_series import series_folder, series_names
from rcp._typing import Array

SURE = 30  # standard errors
CHANGES = ["Reversed, within 1%", "Every other run, within 5%", "Transformed, within 1%"]


def of_runs(data: rcp.Dataset, runs: range, noise: float = 0) -> rcp.Dataset:
    rng = np.random.default_rng(0)
    slices = [data.slices[k] * rng.normal(1, noise, data.slices[k].shape) for k in runs]
    times, samples = [data.times[k] for k in runs], [data.samples[k] for k in runs]
    return replace(data, slices=slices, times=times, samples=samples)


def changes(model: rcp.Decomposition, other: rcp.Decomposition) -> Array:
    """The relative change of each sure area of `model`, in the runs that `other` has too."""
    assert model._run
    likeness, widths, out = model.A.T @ other.A, model._run.widths, []
    for j, k in enumerate(map(model.samples.index, other.samples)):
        for r in np.flatnonzero(model.areas[k] > SURE * model.area_errors[k]):
            gaps = np.abs(other.retention_times[j] - model.retention_times[k, r]) / widths[r]
            costs = np.where((gaps < 0.5) & (likeness[r] > 0.8), gaps - 5 * likeness[r], np.inf)
            area = other.areas[j, costs.argmin()] if np.isfinite(costs.min()) else 0
            out.append(abs(area / model.areas[k, r] - 1))
    return np.array(out)


def agreement(folder: Path) -> list[float]:
    data = rcp.load(folder)
    K = len(data.samples)
    with warnings.catch_warnings(action="ignore"):
        model = rcp.fit(data, jobs=1)
        others = (
            rcp.fit(of_runs(data, range(K - 1, -1, -1), 1e-7), jobs=1),
            rcp.fit(of_runs(data, range(0, K, 2)), jobs=1),
            model.transform(data),
        )
        within = zip(others, (0.01, 0.05, 0.01), strict=True)
        return [float(np.mean(changes(model, other) < most)) for other, most in within]


def main(*names: str) -> None:
    if not (root := series_folder()):
        return
    names = names or series_names(root)
    shares = Parallel(2)(delayed(agreement)(Path(root, name, "runs")) for name in names)
    rows = zip([*names, "Mean"], [*shares, np.nanmean(shares, axis=0)], strict=True)
    cells = ([name, *(f"{x:.0%}".replace("nan%", "") for x in own)] for name, own in rows)
    print_table("The same answer", ["Series", *CHANGES], cells)


if __name__ == "__main__":
    main(*sys.argv[1:])
