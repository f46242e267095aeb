"""The README's picture: real standards, and what a fit with no rank finds in them.

The runs are `scfa_ri`, in the folder that RCP_TEST_SERIES names; docs/benchmarks.md credits them.
"""

import os
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import rcp
from rcp.plots.style import save, style
from rcp.plots.whole_runs import chromatogram

WHOLE, CLOSE_UP = (11, 39), (19, 22)  # minutes


def draw(model: rcp.Decomposition, data: rcp.Dataset) -> Figure:
    figure = Figure(figsize=(9, 2.8))
    whole, close = figure.subplots(1, 2, width_ratios=(2.5, 1))
    times, trace = data.times[0], data.slices[0][0]
    for axes, (start, stop) in (whole, WHOLE), (close, CLOSE_UP):
        chromatogram(axes, model, 0, trace)
        shown = trace[(times >= start) & (times <= stop)]
        limits = shown.min() + np.ptp(shown) * np.array([-0.05, 1.05])
        axes.set(xlim=(start, stop), ylim=limits, yticks=[], xlabel="time (min)")
    whole.axvspan(*CLOSE_UP, color="0.94", zorder=0)
    whole.set_title(f"One of {len(data.samples)} HPLC standards", loc="left")
    whole.set_ylabel("refractive index")
    whole.legend(loc="upper right")
    close.set_title("Succinate and lactate", loc="left")
    return figure


def main(path: Path) -> None:
    data = rcp.load(Path(os.environ["RCP_TEST_SERIES"], "scfa_ri", "runs"))
    with style():
        print(save(draw(rcp.fit(data), data), path))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
