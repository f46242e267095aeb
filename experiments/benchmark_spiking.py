"""Whether error bars hold on real baselines: peaks of known area are added to real runs.

RCP_TEST_SERIES names the folder that holds the series. Those with one channel are used.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import norm

import rcp
from experiments.benchmark_stability import of_runs
from experiments.measuring import fit, print_table
from experiments.real_series import series_folder, series_names
from rcp._typing import Array

RUNS, PEAKS = 8, 10  # the most, of each series
HEIGHT = 100  # times the noise at that width
ROOM = 4  # widths, from any other peak


def errors(folder: Path) -> Array:
    """Each added peak's error in each run, in its standard errors; infinite if it is not found."""
    data = rcp.load(folder)
    if len(data.channels) > 1:
        return np.zeros(0)
    data = of_runs(data, range(min(len(data.samples), RUNS)))
    plain = fit(data, jobs=1)
    assert plain._run
    taken, widths, added = plain._run.times, plain._run.widths, list[float]()
    width = np.median(widths[plain._run.signal_to_noise >= np.median(plain._run.signal_to_noise)])
    first, last = max(t[0] for t in data.times), min(t[-1] for t in data.times)
    for time in np.random.default_rng(0).uniform(first + ROOM * width, last - ROOM * width, 300):
        if len(added) < PEAKS and np.all(np.abs(taken - time) > ROOM * np.maximum(widths, width)):
            taken, widths = np.r_[taken, time], np.r_[widths, 2 * width]
            added.append(time)
    sigma = width / 2.355
    noise = np.median(plain.C.max(axis=0) / plain._run.signal_to_noise)
    area = HEIGHT * noise * sigma / norm.pdf(0)
    peaks = [area * norm.pdf(t[:, None], added, sigma).sum(axis=1) for t in data.times]
    model = fit(replace(data, slices=list(map(np.add, data.slices, peaks))), jobs=1)
    gaps = np.abs(np.nan_to_num(model.retention_times, nan=np.inf)[:, :, None] - added)
    z = np.take_along_axis((model.areas - area) / model.area_errors, gaps.argmin(axis=1), axis=1)
    return np.where(gaps.min(axis=1) < width / 2, z, np.inf).ravel()


def main(*names: str) -> None:
    if not (root := series_folder()):
        return
    names = names or series_names(root)
    each = Parallel(2)(delayed(errors)(Path(root, name, "runs")) for name in names)
    rows = zip([*names, "All"], [*each, np.concatenate(each)], strict=True)
    cells = (
        [name, len(z), f"{np.mean(np.abs(z) < 1.96):.0%}", float(np.median(np.abs(z)) / 0.6745)]
        for name, z in rows
        if len(z)
    )
    header = ["Series", "Areas", "95% intervals that hold", "Usual error, over the stated"]
    print_table("Peaks added to real runs", header, cells)


if __name__ == "__main__":
    main(*sys.argv[1:])
