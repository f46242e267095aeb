"""Small peaks of known area, added on the tails of the highest peaks of real runs.

RCP_TEST_SERIES names the folder that holds the series. Those with one channel are used.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy.ndimage import gaussian_filter1d

import rcp
from experiments.measuring import fit, print_table
from experiments.real_series import series_folder, series_names
from rcp._typing import Array

HOSTS, RUNS = 8, 4  # the most, of each series and of each host
# The share of the host's height at which the rider begins, and its height over the tail under it.
PLACES = (0.03, 4), (0.01, 2), (0.01, 8), (0.003, 2), (0.001, 3)


def with_rider(
    t: Array, y: Array, apex: float, width: float, share: float, height: float
) -> tuple[Array, float, float] | None:
    """The scans around a host, and its rider's time and height; None unless the tail is bare."""
    near = (t > apex - 25 * width) & (t < apex + 40 * width)
    smooth = gaussian_filter1d(y, width / np.median(np.diff(t)) / 5)
    tail = smooth[near & (t >= apex)] - smooth[near & (t >= apex)].min()
    times = t[near & (t >= apex)]
    time = times[np.argmax(tail < share * tail[0])] + 0.7 * width
    height *= np.interp(time, times, tail)
    under = np.abs(times - time - width / 4) < 1.75 * width
    falls = -np.gradient(tail, times)[under] * width
    noise = np.std((y - smooth)[np.abs(t - time) < width])
    bare = len(falls) > 5 and np.max(falls - np.minimum.accumulate(falls)) < 0.06 * height
    clear = bare and falls.min() > -0.02 * height and 100 * noise < height
    return (near, time, height) if clear and times[-1] > time + 4 * width else None


def errors(folder: Path) -> Array:
    """(2, n) each rider's relative error and its standard error; the first is 1 if it is lost."""
    data, out = rcp.load(folder), [np.zeros((2, 0))]
    if len(data.channels) > 1:
        return out[0]
    plain = fit(data, jobs=1)
    run = plain._run
    assert run and run.parted is not None
    lone = np.flatnonzero(~run.parted & (run.signal_to_noise > 100))
    for r in np.argsort(-plain.C.max(axis=0))[: HOSTS * bool(len(lone))]:
        # It has the shape of the nearest lone peak, with that one's own slow tail.
        like = lone[np.abs(run.times[lone] - run.times[r]).argmin()]
        width, (offsets, shape) = min(run.widths[[r, like]]), run.templates[like].table
        offsets = offsets * width / run.widths[like]
        for place in PLACES:
            slices, times, riders = [], [], []
            for k in np.argsort(-plain.C[:, r])[:RUNS]:
                t, y = data.times[k], data.slices[k][0]
                if found := with_rider(t, y, run.places[k, r], width, *place):
                    near, time, height = found
                    rider = height * np.interp(t - time, offsets, shape, 0, 0)
                    slices.append((y + rider)[None, near])
                    times.append(t[near])
                    riders.append((time, np.trapezoid(rider, t)))
            if riders:
                samples = data.samples[: len(riders)]
                model = fit(replace(data, slices=slices, times=times, samples=samples), jobs=1)
                out.append(scored(model, np.array(riders), width))
    return np.hstack(out)


def scored(model: rcp.Decomposition, riders: Array, width: float) -> Array:
    times, areas = riders.T
    near = np.abs(model.retention_times - times[:, None]) < width / 2
    cells = np.arange(len(times)), np.argmax(near * model.areas, axis=1)
    found = np.array([model.areas[cells], model.area_errors[cells]]) / areas
    return np.where(near.any(axis=1), found - [[1], [0]], [[1], [0]])


def main(*names: str) -> None:
    if not (root := series_folder()):
        return
    names = names or series_names(root)
    each = Parallel(2)(delayed(errors)(Path(root, name, "runs")) for name in names)
    cells = (
        [name, len(e), *(f"{np.mean(np.abs(e) < most):.0%}" for most in (0.05, 0.1, 1.96 * sd))]
        for name, (e, sd) in zip([*names, "All"], [*each, np.hstack(each)], strict=True)
        if len(e)
    )
    header = ["Series", "Areas", "Within 5%", "Within 10%", "95% intervals that hold"]
    print_table("Peaks added on real tails", header, cells)


if __name__ == "__main__":
    main(*sys.argv[1:])
