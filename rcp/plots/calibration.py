"""Each compound's calibration curve, with its standards and how far they are from it."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rcp.chemistry.calibration.curves import points
from rcp.chemistry.calibration.regression import CONFIDENCE, back_calculated, interval, predicted
from rcp.model import Model
from rcp.model.annotations import Calibration
from rcp.model.names import area_unit, with_unit
from rcp.plots.lettering import axis_label, tick_labels
from rcp.plots.style import COLOURS, save, style

_MOST = 48  # compounds; calibration.csv has them all
_WIDE_RANGE = 50  # highest over lowest standard, from which the axes are logarithmic
_MOST_NAMED = 3
_WIDEST_BAND = 40  # per cent: a wider one is cut off, or it would hide the standards' errors
_BLUE, _RED = COLOURS[0], COLOURS[5]


def draw_calibration(model: Model, path: Path) -> Path | None:
    calibrations, names = [c for c in model._annotations.lines if c.standards], model.names
    if not calibrations:
        return None
    shown = calibrations[:_MOST]
    columns = min(len(shown), 3 if len(shown) < 10 else 6)
    rows = -(-len(shown) // columns)
    internal = model._annotations.internal_standard_of(shown[0])
    response = "Area ratio" if internal else with_unit("Area", area_unit(model.time_unit))
    with style():
        figure = Figure(figsize=(max(3.4 * columns, 4.8), 3.7 * rows + 0.3))
        grid = figure.subplots(2 * rows, columns, height_ratios=[2.4, 1] * rows, squeeze=False)
        titles = tick_labels([names[calibration.component] for calibration in shown])
        for n in range(rows * columns):
            top, bottom = grid[2 * (n // columns) :, n % columns][:2]
            if n < len(shown):
                _draw(shown[n], top, bottom)
                top.set(title=titles[n], ylabel=axis_label(response))
            else:
                top.remove()
                bottom.remove()
        key = {
            label: handle
            for axes in figure.axes
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        figure.legend(key.values(), key, loc="outside lower center", ncols=len(key))
        if len(shown) < len(calibrations):
            figure.suptitle(f"The first {len(shown)} of {len(calibrations)} compounds")
        return save(figure, path)


def _draw(calibration: Calibration, top: Axes, bottom: Axes) -> None:
    line, (x, y) = calibration.line, points(calibration)
    wide = x.max() >= _WIDE_RANGE * x.min() and y.min() > 0
    end = 1.05 * max(s.concentration for s in calibration.standards)
    grid = np.geomspace(x.min() / 1.3, end * 1.3, 200) if wide else np.linspace(0, end, 200)
    bottom.sharex(top)
    top.tick_params(labelbottom=False)
    top.plot(grid, predicted(line, grid), color=_BLUE, lw=1)
    top.plot(x, y, "o", color=_BLUE, ms=4, label="standard")
    if wide:
        top.set(xscale="log", yscale="log")
    else:
        top.locator_params(axis="x", nbins=5)
        zeros = [s.response for s in calibration.standards if not (s.concentration or s.outlier)]
        top.plot(np.zeros(len(zeros)), zeros, "o", color=_BLUE, ms=4)

    bottom.axhline(0, color=_BLUE, lw=1)
    errors = 100 * (back_calculated(line, y) / x - 1)
    bottom.plot(x, errors, "o", color=_BLUE, ms=4)
    if line.dof:
        inside = np.geomspace(0.95 * x.min(), 1.05 * x.max(), 100)
        bounds = interval((line, *calibration.rivals), predicted(line, inside), calibration.noise)
        low, high = 100 * (np.array(bounds) / inside - 1)
        label = f"{CONFIDENCE:.0%} interval"
        bottom.fill_between(inside, low, high, color=_BLUE, alpha=0.15, lw=0, label=label)
        reach = np.fmax(_WIDEST_BAND, 1.2 * np.fmax.reduce(np.abs(errors)))
        bottom.set_ylim(*np.clip(bottom.get_ylim(), -reach, reach))
    bottom.set(xlabel=axis_label(with_unit("Concentration", calibration.unit)), ylabel="Error (%)")
    _draw_outliers(calibration, top)


def _draw_outliers(calibration: Calibration, axes: Axes) -> None:
    """One beyond the axes stands at their edge, so that it does not flatten the line."""
    off = [standard for standard in calibration.standards if standard.outlier]
    (left, right), (low, high) = axes.get_xlim(), axes.get_ylim()
    axes.set(xlim=(left, right), ylim=(low, high))
    for s in off:
        marker = "^" if s.response > high else "v" if s.response < low else "X"
        place = max(s.concentration, left), np.clip(s.response, low, high)
        axes.plot(*place, marker, color=_RED, clip_on=False, label="left out")
    if off:
        names = tick_labels([s.sample for s in off[:_MOST_NAMED]])
        more = [f"and {len(off) - len(names)} more"] * (len(off) > len(names))
        text = "\n".join(["Left out:", *names, *more])
        axes.text(0.98, 0.03, text, transform=axes.transAxes, ha="right", color=_RED, size=7)
