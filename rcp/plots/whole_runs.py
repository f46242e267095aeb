"""The figures of whole runs, which have too many compounds for a panel each."""

from collections.abc import Callable, Sequence

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from rcp._dataset import time_span
from rcp._typing import Array
from rcp.model import Model
from rcp.model.names import component_names, with_unit
from rcp.model.signals import fitted_background, peak
from rcp.plots.lettering import axis_label, tick_labels
from rcp.plots.panels import (
    WIDTH,
    component_grid,
    sample_colours,
    sample_curves,
    sample_key,
    sample_rows,
)
from rcp.plots.style import COLOURS, DPI

_RUNS = 6  # samples in the overview
_NAMED = 30  # compounds whose names have room under the map of areas
_FILLS = COLOURS[:6]
_ABSENT = "0.85"
_LABELS, _WIDEST = 2.5, 40  # inches, for the samples' names and for a whole figure


def chromatograms(model: Model, totals: Sequence[Array] | None) -> Figure:
    """A few samples, evenly chosen: the measured trace, if known, over the fitted peaks."""
    count, names = len(model.samples), tick_labels(model.samples)
    chosen = np.linspace(0, count - 1, min(count, _RUNS)).round().astype(int)
    figure = Figure(figsize=(WIDTH, 1.1 + 1.45 * len(chosen)))
    panels = figure.subplots(len(chosen), sharex=True, squeeze=False)[:, 0]
    for k, axes in zip(chosen, panels, strict=True):
        chromatogram(axes, model, k, totals[k] if totals else None)
        axes.set_title(f"sample: {names[k]}", loc="left")
    panels[-1].set(xlim=time_span(model.times), xlabel=_time_label(model))
    figure.supylabel("total signal" if len(model.channels) > 1 else "signal", size="medium")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return figure


def chromatogram(axes: Axes, model: Model, k: int, total: Array | None) -> None:
    """Sample k, summed over its channels, with each compound in a colour."""
    times, background = model.times[k], fitted_background(model, k).sum(axis=0)
    outlines = []
    for r, weight in enumerate(model.A.sum(axis=0)):
        scans, values = peak(model, k, r)
        x, foot = times[scans], background[scans]
        outlines.append(np.c_[np.r_[x, x[::-1]], np.r_[foot + weight * values, foot[::-1]]])
    if total is not None:
        axes.plot(times, total, color="black", linewidth=0.6, label="measured", zorder=3)
    peaks = PolyCollection(outlines, facecolors=_FILLS, linewidths=0, alpha=0.7)
    peaks.set_label("fitted compounds")
    axes.add_collection(peaks)
    axes.plot(times, background, "--", color="0.5", linewidth=0.6, label="background")


def _profiles(model: Model) -> Figure:
    figure, panels = component_grid(model, _time_label(model), "signal", shared=False)
    for r, axes in panels.items():
        peaks = [peak(model, k, r) for k in range(len(model.samples))]
        x = [times[scans] for times, (scans, _) in zip(model.times, peaks, strict=True)]
        sample_curves(axes, x, [values for _, values in peaks])
    sample_key(figure, model.samples)
    return figure


def _warps(model: Model) -> Figure | None:
    if model._run is None:
        return None
    figure = Figure(figsize=(WIDTH, 4))
    axes, order = figure.subplots(), np.argsort(model._run.times)  # a list may have any order
    usual = model._run.times[order]
    axes.axhline(0, color="0.8", linewidth=0.6)
    for colour, apexes in zip(
        sample_colours(len(model.samples)), model.retention_times[:, order], strict=True
    ):
        found = ~np.isnan(apexes)
        drift = usual[found], (apexes - usual)[found]
        axes.plot(*drift, color=colour, linewidth=0.5, alpha=0.3)
        axes.plot(*drift, ".", color=colour, markersize=3)
    axes.set(xlim=time_span(model.times), xlabel=_time_label(model))
    axes.set_ylabel(axis_label(with_unit("displacement", model.time_unit)))
    sample_key(figure, model.samples)
    return figure


def _areas(model: Model) -> Figure:
    areas = np.ma.masked_where(np.isnan(model.retention_times), np.abs(model.areas))
    K, R = areas.shape
    # A compound with less than a pixel to itself would not be drawn.
    width = float(np.clip(_LABELS + R / DPI, WIDTH, _WIDEST))
    figure, (axes,) = sample_rows(model, [1], width)
    drawn = axes.imshow(
        100 * (areas / areas.max(axis=0)),
        mpl.colormaps["viridis"].with_extremes(bad=_ABSENT),
        aspect="auto",
        extent=(0.5, R + 0.5, K - 0.5, -0.5),
        interpolation="none",
        vmin=0,
        vmax=100,
    )
    if R <= _NAMED and model.names != component_names(R):
        names = tick_labels(model.names)
        axes.set_xticks(range(1, R + 1), names, rotation=40, ha="right", rotation_mode="anchor")
        figure.set_figheight(figure.get_figheight() + 0.05 * max(map(len, names)))
    else:
        axes.set_xlabel("component")
        axes.locator_params(axis="x", integer=True)
    label = "area, in % of the compound's largest; grey is not detected"
    pad = 0.1 / figure.get_figheight()
    figure.colorbar(drawn, ax=axes, location="top", aspect=60, pad=pad, label=label)
    return figure


def _time_label(model: Model) -> str:
    return axis_label(with_unit("time", model.time_unit))


FIGURES: dict[str, Callable[[Model], Figure | None]] = {
    "profiles": _profiles,
    "warps": _warps,
    "areas": _areas,
}
