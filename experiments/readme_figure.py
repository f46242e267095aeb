"""The README's picture: simulated GC-MS runs, and what a fit with no rank finds in them."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import rcp
from rcp.plots.style import save, style
from rcp.plots.whole_runs import chromatogram
from rcp.simulation.instrument import instrument_run

CLOSE_UP = (122, 152)  # seconds
SHOWN = 3  # runs


def draw(model: rcp.Decomposition, data: rcp.Dataset) -> Figure:
    figure = Figure(figsize=(9, 4))
    close = [str(k) for k in range(SHOWN)]
    layout = "W" * SHOWN + ";" + "".join(close)
    panels = figure.subplot_mosaic(layout)
    for name, axes in panels.items():
        k = int(name) if name in close else 0
        times, total = data.times[k], data.slices[k].sum(axis=0)
        chromatogram(axes, model, k, total)
        start, stop = CLOSE_UP if name in close else times[[0, -1]]
        highest = np.max(total[(times >= start) & (times <= stop)])
        axes.set(xlim=(start, stop), ylim=(0, 1.05 * highest), yticks=[], xlabel="time (s)")
        axes.set_title(f"Run {k + 1}, closer", loc="left")
    whole = panels["W"]
    whole.axvspan(*CLOSE_UP, color="0.94", zorder=0)
    whole.set_title(f"Run 1 of {len(data.samples)} simulated GC-MS runs", loc="left")
    whole.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3, borderaxespad=0)
    figure.supylabel("total ion current", size="medium")
    return figure


def main(path: Path) -> None:
    truth = instrument_run(seed=0, compounds=30, samples=8, seconds=300)
    data = rcp.Dataset(truth.data, truth.time, truth.channels, None, "s", "m/z")
    with style():
        print(save(draw(rcp.fit(data), data), path))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
