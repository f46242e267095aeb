"""Raw data at a glance, for choosing a window."""

from collections.abc import Sequence
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rcp._dataset import Dataset, time_span
from rcp._typing import Array
from rcp.model.names import channel_name, with_unit
from rcp.plots.lettering import axis_label, tick_labels
from rcp.plots.style import COLOURS, save, style

_COLUMNS, _ROWS = 1000, 250  # at most, so that each cell of an image gets a pixel
_TICKS = 14


def draw_overview(data: Dataset, path: Path) -> None:
    """Each sample's total signal, as curves and as rows, above the channels' signal."""
    low, high = time_span(data.times)
    margin = (high - low) / (2 * max(1, max(map(len, data.times)) - 1)) or 0.5
    edges = np.linspace(low - margin, high + margin, min(_COLUMNS, max(map(len, data.times))) + 1)
    totals, by_channel = [], np.full((len(data.channels), len(edges) - 1), np.nan)
    for matrix, times in zip(data.slices, data.times, strict=True):
        signal = _above_background(matrix)
        totals.append(np.where(np.isnan(signal).all(axis=0), np.nan, np.nansum(signal, axis=0)))
        by_channel = np.fmax(by_channel, _pooled(signal, times, edges))
    by_sample = np.vstack(
        [_pooled(y[None], t, edges) for y, t in zip(totals, data.times, strict=True)]
    )
    channels = list(map(channel_name, data.channels.tolist()))
    heights = [3, *(min(3, 0.8 + 0.2 * len(rows)) for rows in (by_sample, by_channel))]
    with style():
        figure = Figure(figsize=(11, 1 + 0.85 * sum(heights)))
        top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=heights)
        for times, total in zip(data.times, totals, strict=True):
            top.plot(times, total, color=COLOURS[0], lw=0.8, alpha=max(0.25, len(totals) ** -0.3))
        top.set_title("Total signal of each sample above its background", loc="left")
        top.grid(axis="x", alpha=0.3)
        _image(middle, by_sample, edges, data.samples, "The same, with a row to each sample")
        _image(bottom, by_channel, edges, channels, "Largest signal of each channel in any sample")
        bottom.set_ylabel(axis_label(with_unit("channel", data.channel_unit)))
        bottom.set_xlabel(axis_label(with_unit("time", data.time_unit)))
        bottom.xaxis.set_major_locator(MaxNLocator(_TICKS, steps=[1, 2, 5, 10]))
        for axes in (top, middle, bottom):
            axes.minorticks_on()
            axes.tick_params(labelbottom=True)
            axes.tick_params(which="minor", left=False)
        save(figure, path)


def _above_background(matrix: Array) -> Array:
    """Without each channel's lowest decile, so that a steady background hides no peak."""
    low = np.isfinite(matrix).sum(axis=1, keepdims=True) // 10
    return matrix - np.take_along_axis(np.sort(matrix, axis=1), low, axis=1)  # NaN sorts last


def _pooled(rows: Array, times: Array, edges: Array) -> Array:
    """The largest value between each pair of edges, which keeps narrow peaks in view."""
    starts = np.searchsorted(times, edges)
    inside = (starts[:-1] < len(times)) & (starts[1:] > 0)
    pooled = np.full((len(rows), len(edges) - 1), np.nan)
    pooled[:, inside] = np.fmax.reduceat(rows, starts[:-1][inside], axis=1)
    return pooled


def _image(axes: Axes, rows: Array, edges: Array, names: Sequence[str], title: str) -> None:
    group = -(-len(rows) // _ROWS)
    image = np.fmax.reduceat(rows, np.arange(0, len(rows), group), axis=0)
    positive = image[image > 0]
    top = np.quantile(positive, 0.995) if positive.size else 1  # a solvent peak would pale the rest
    drawn = axes.imshow(
        np.maximum(image, 0),
        mpl.colormaps["Blues"].with_extremes(bad="0.85"),
        PowerNorm(0.5, 0, top),
        aspect="auto",
        interpolation="nearest",
        extent=(edges[0], edges[-1], group * len(image) - 0.5, -0.5),
    )
    axes.figure.colorbar(
        drawn, ax=axes, pad=0.01, fraction=0.02, aspect=12, extend="max", ticks=MaxNLocator(3)
    )
    ticks = range(0, len(names), -(-len(names) // _TICKS))
    axes.set_yticks(ticks, tick_labels([names[n] for n in ticks]), size=8)
    axes.set_title(title, loc="left")
