"""Whether real peaks keep their areas beside a spike, a step or a dip that is added to the runs.

RCP_TEST_SERIES names the folder that holds the series. Those with one channel are used.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import rcp
from experiments.benchmark_stability import of_runs
from experiments.measuring import fit, print_table
from experiments.real_series import series_folder, series_names
from rcp._typing import Array

RUNS, PEAKS = 5, 3  # the most, of each series
SURE, APART = 15, 60  # standard errors, and widths: of the peaks that are chosen
Shape = Callable[[Array], Array]


def spike(scans: int) -> Shape:
    return lambda z: np.isin(np.arange(len(z)) - np.abs(z).argmin(), range(scans))


def step(width: float) -> Shape:
    return lambda z: (1 + np.tanh(2 * z / width)) / 2


def dip(width: float) -> Shape:
    return lambda z: -(0.5 ** ((2 * z / width) ** 2))


# Each has a place and a reach in the peak's widths, and a height over the peak's.
KINDS: dict[str, tuple[Shape, float, float, float]] = {
    "A spike of one scan on its flank": (spike(1), 0.3, 0, 0.5),
    "Likewise, of two scans": (spike(2), 0.3, 0, 0.5),
    "A downward spike, 3 widths after it": (spike(1), 3, 0, -1),
    "A sudden step up, 3 widths before it": (step(1e-6), -3, 0, 0.2),
    "Likewise, over a third of a width": (step(0.3), -3, 0.3, 0.2),
    "Such a step down, 3 widths after it": (step(0.3), 3, 0.3, -0.2),
    "A dip of its own width and depth, 3 widths before it": (dip(1), -3, 1, 1),
    "A dip 4 times as wide and half as deep, 7 widths after it": (dip(4), 7, 4, 0.5),
}


def hosts(model: rcp.Decomposition, place: float, reach: float) -> list[int]:
    """The highest sure peaks that have bare baseline at that `place`."""
    assert model._run
    times, widths, heights = model._run.times, model._run.widths, np.median(model.C, axis=0)
    first, last = max(t[0] for t in model.times), min(t[-1] for t in model.times)
    sure, out = np.median(model.areas / model.area_errors, axis=0) > SURE, list[int]()
    for r in np.argsort(-heights).tolist():
        at, room = times[r] + place * widths[r], 6 * widths[r]
        near = np.abs(times - at) < 1.5 * (widths + reach * widths[r])
        near &= (model.C.max(axis=0) > 0.03 * heights[r]) & (np.arange(len(times)) != r)
        free = not near.any() and np.all(np.abs(times[out] - times[r]) > APART * widths[r])
        if sure[r] and free and first + room < at < last - room:
            out.append(r)
    return out[:PEAKS]


def changes(folder: Path) -> list[Array]:
    """For each kind, the relative changes in the areas; infinite where a peak is lost."""
    data = rcp.load(folder)
    if len(data.channels) > 1:
        return [np.zeros(0)] * len(KINDS)
    data = of_runs(data, range(min(len(data.samples), RUNS)))
    plain, out = fit(data, jobs=1), []
    assert plain._run
    for shape, place, reach, height in KINDS.values():
        own = hosts(plain, place, reach)
        widths, usual, slices = plain._run.widths[own], np.median(plain.C[:, own], axis=0), []
        for matrix, t, apexes in zip(data.slices, data.times, plain._run.places, strict=True):
            offsets = (t - apexes[own, None]) / widths[:, None] - place
            slices.append(
                matrix + height * usual @ np.reshape([*map(shape, offsets)], (-1, len(t)))
            )
        model = fit(replace(data, slices=slices), jobs=1)
        gaps = np.abs(model.retention_times[:, :, None] - plain.retention_times[:, None, own])
        gaps = np.nan_to_num(gaps, nan=np.inf)
        areas = np.take_along_axis(model.areas, gaps.argmin(axis=1), axis=1)
        areas[gaps.min(axis=1) > widths / 2] = np.inf
        held = plain.C[:, own] > 0.3 * usual
        out.append(areas[held] / plain.areas[:, own][held] - 1)
    return out


def main(*names: str) -> None:
    if not (root := series_folder()):
        return
    names = names or series_names(root)
    each = Parallel(2)(delayed(changes)(Path(root, name, "runs")) for name in names)
    sizes = (np.abs(np.concatenate(own)) for own in zip(*each, strict=True))
    rows = (
        [name, len(own), *(f"{np.mean(own < most):.0%}" for most in (0.05, 0.15))]
        for name, own in zip(KINDS, sizes, strict=True)
    )
    print_table("Disturbances", ["Beside a peak", "Areas", "Within 5%", "Within 15%"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
