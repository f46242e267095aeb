"""The figures of a fitted model, drawn from the model alone."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rcp._dataset import time_span
from rcp._typing import Array
from rcp.model import Decomposition
from rcp.model.names import area_unit, channel_name, component_names, with_unit
from rcp.plots.lettering import axis_label, tick_labels
from rcp.plots.style import COLOURS, save, style

_WIDTH = 9  # inches
_MAIN, _FLAGGED = COLOURS[0], COLOURS[5]
_NAMED = 6  # samples that get a colour of their own; more share a scale
_ROWS = 120  # samples that get a label of their own
_PEAK = 0.02  # the share of its height from which a peak says something of its warp


def draw_fit(model: Decomposition, folder: Path) -> list[Path]:
    """Write each figure that applies to `model` into `folder`, and return the files."""
    paths = []
    with style():
        for name, draw in FIGURES.items():
            if figure := draw(model):
                paths.append(save(figure, Path(folder, f"{name}.png")))
    return paths


def _spectra(model: Decomposition) -> Figure:
    figure, panels = _component_grid(model, with_unit("channel", model.channel_unit), "weight")
    named = model.channels.dtype.kind == "U" or len(model.channels) < 5
    x = np.arange(len(model.channels)) if named else model.channels.astype(float)
    order = np.argsort(x)
    for axes, spectrum in zip(panels, model.A.T, strict=True):
        axes.axhline(0, color="0.8", linewidth=0.6)
        if not named and _is_continuous(x[order], model.channel_unit):
            axes.plot(x[order], spectrum[order], color=_MAIN)
            continue
        axes.vlines(x, 0, spectrum, color=_MAIN, linewidth=np.clip(60 / len(x), 0.8, 3))
        if named:
            ticks = x[:: -(-len(x) // 32)]
            names = np.array(tick_labels([channel_name(c) for c in model.channels.tolist()]))[ticks]
            axes.set_xticks(ticks, names, rotation=90 if len("".join(names)) > 40 else 0)
        else:
            axes.locator_params(axis="x", integer=True)
            _name_tallest(axes, x, spectrum)
    if named:
        figure.set_figheight(figure.get_figheight() + 0.07 * max(map(len, names)))
    return figure


def _is_continuous(channels: Array, unit: str) -> bool:
    """Whether sorted channels sample a curve, as wavelengths do and masses do not."""
    if unit.lower() in ("m/z", "mz", "da", "amu", "th"):
        return False
    steps = np.diff(channels)
    return bool(unit) or (len(channels) > 20 and steps.max() < 1.9 * np.median(steps))


def _name_tallest(axes: Axes, channels: Array, spectrum: Array) -> None:
    named: list[float] = []
    for i in np.argsort(-spectrum)[:8]:
        clear = all(abs(channels[i] - other) > 0.06 * np.ptp(channels) for other in named)
        if clear and spectrum[i] > 0.1 * np.abs(spectrum).max():
            named.append(channels[i])
            name, top = channel_name(channels[i]), (channels[i], spectrum[i])
            axes.annotate(name, top, (0, 2), textcoords="offset points", ha="center", size=7)
    axes.margins(y=0.15)


def _profiles(model: Decomposition) -> Figure:
    stages = {"before alignment": model.times, "after alignment": model.warps}
    rank, columns = model.A.shape[1], 1 if model.warps is None else 2
    figure = Figure(figsize=(_WIDTH, 1.1 + 1.45 * rank))
    panels = figure.subplots(rank, columns, sharex=True, sharey="row", squeeze=False)
    for r, name in enumerate(component_names(rank)):
        heights = [b[:, r] * c[r] for b, c in zip(model.B, model.C, strict=True)]
        for axes, (stage, times) in zip(panels[r], stages.items(), strict=False):
            x = [t if t.ndim == 1 else t[:, r] for t in times or []]
            _sample_curves(axes, x, heights)
            axes.set_title(name if columns == 1 else f"{name}, {stage}", loc="left")
    panels[0, 0].set_xlim(time_span(model.times))
    for axes in panels[-1]:
        axes.set_xlabel(axis_label(with_unit("time", model.time_unit)))
    figure.supylabel("signal", size="medium")
    _sample_key(figure, model.samples)
    return figure


def _warps(model: Decomposition) -> Figure | None:
    if model.warps is None:
        return None
    labels = (with_unit(name, model.time_unit) for name in ("template time", "displacement"))
    figure, panels = _component_grid(model, *labels)
    for r, axes in enumerate(panels):
        x = [warp[:, r] for warp in model.warps]
        whole, at_peak = [], []
        for k, times in enumerate(model.times):
            # Where a component is absent, its warp is arbitrary.
            absent, height = np.isnan(model.retention_times[k, r]), np.abs(model.B[k][:, r])
            whole.append(np.where(absent, np.nan, times - x[k]))
            at_peak.append(np.where(height >= _PEAK * height.max(), whole[k], np.nan))
        axes.axhline(0, color="0.8", linewidth=0.6)
        _sample_curves(axes, x, whole, alpha=0.18)
        _sample_curves(axes, x, at_peak)
        # At least half a scan each way, so that rounding errors do not look like warps.
        (low, high), least = axes.get_ylim(), np.ptp(model.times[0]) / len(model.times[0]) / 2
        axes.set(xlim=time_span(model.times), ylim=(min(low, -least), max(high, least)))
    _sample_key(figure, model.samples)
    return figure


def _areas(model: Decomposition) -> Figure:
    rank = model.A.shape[1]
    figure, panels = _sample_rows(model, [1] * rank, max(_WIDTH, 2 + 1.3 * rank))
    rows = np.arange(len(model.samples))
    for r, (axes, name) in enumerate(zip(panels, component_names(rank), strict=True)):
        areas, reach = model.areas[:, r], 2 * model.area_errors[:, r]
        _bars(axes, model, areas)
        if np.isfinite(reach).any():
            # An undetermined area's bar runs off the panel, and does not set its scale.
            largest, (low, high) = np.abs(areas).max() or 1, axes.get_xlim()
            reach = np.minimum(reach, 10 * largest)
            axes.errorbar(areas, rows, xerr=reach, fmt="none", color="k", linewidth=0.9, capsize=2)
            axes.set_xlim(np.clip(axes.get_xlim(), low - largest, high + largest))
        axes.locator_params(axis="x", nbins=3)
        axes.set_title(name, loc="left")
    label = with_unit("area", area_unit(model.time_unit))
    errors = "" if np.isnan(model.area_errors).all() else " ± 2 standard errors"
    figure.supxlabel(axis_label(label) + errors, size="medium")
    return figure


def _residuals(model: Decomposition) -> Figure:
    figure, (where, size, share) = _sample_rows(model, [4, 1, 1], _WIDTH)
    residuals, (low, high) = model._residuals, time_span(model.times)
    grid, step = np.linspace(low, high, max(2, *map(len, model.times)), retstep=True)
    image = [
        np.interp(grid, times, np.sqrt(squares), left=np.nan, right=np.nan)
        for times, squares in zip(model.times, residuals.by_scan, strict=True)
    ]
    half = step / 2 or 0.5
    extent = (low - half, high + half, len(image) - 0.5, -0.5)
    drawn = where.imshow(image, "Blues", aspect="auto", extent=extent, vmin=0, interpolation="none")
    where.set_xlabel(axis_label(with_unit("time", model.time_unit)))
    figure.colorbar(
        drawn,
        ax=where,
        location="top",
        aspect=40,
        pad=0.1 / figure.get_figheight(),
        label="residual (norm over channels)",
    )
    _bars(size, model, np.sqrt(residuals.by_sample / np.maximum(residuals.count, 1)))
    size.set_xlabel("RMS residual")
    _bars(share, model, 100 * residuals.shares)
    share.set_xlabel("unexplained (%)")
    return figure


FIGURES: dict[str, Callable[[Decomposition], Figure | None]] = {
    "spectra": _spectra,
    "profiles": _profiles,
    "warps": _warps,
    "areas": _areas,
    "residuals": _residuals,
}


def _component_grid(model: Decomposition, x: str, y: str) -> tuple[Figure, list[Axes]]:
    """A titled panel for each component, on a common horizontal axis."""
    rank = model.A.shape[1]
    columns = 1 if rank <= 4 else 2
    rows = -(-rank // columns)
    figure = Figure(figsize=(_WIDTH, 1.1 + 1.45 * rows))
    panels: list[Axes] = []
    for r, name in enumerate(component_names(rank)):
        axes = figure.add_subplot(rows, columns, r + 1, sharex=panels[0] if panels else None)
        axes.set_title(name, loc="left")
        axes.tick_params(labelbottom=r >= rank - columns)
        panels.append(axes)
    for axes in panels[-columns:]:
        axes.set_xlabel(axis_label(x))
    figure.supylabel(axis_label(y), size="medium")
    return figure, panels


def _sample_rows(model: Decomposition, ratios: list[int], width: float) -> tuple[Figure, Array]:
    """Panels side by side, with a labelled row for each sample and the flagged ones marked."""
    count = len(model.samples)
    figure = Figure(figsize=(width, 1.7 + 0.25 * min(count, 8) + 0.12 * min(count, _ROWS)))
    panels = figure.subplots(1, len(ratios), width_ratios=ratios, squeeze=False)[0]
    for axes in panels:
        axes.set(ylim=(count - 0.5, -0.5), yticks=[])
    stride, flagged = -(-count // _ROWS), np.flatnonzero(np.array(model.flags) != "").tolist()
    rows = flagged + [
        k for k in range(0, count, stride) if all(abs(k - f) >= stride for f in flagged)
    ]
    names = tick_labels(model.samples)
    marked = [f"⚑ {names[k]}" if model.flags[k] else names[k] for k in rows]
    panels[0].set_yticks(rows, marked, size=8 if count > 20 else 9)
    for k, label in zip(rows, panels[0].get_yticklabels(), strict=True):
        label.set_color(_FLAGGED if model.flags[k] else "black")
    if any(model.flags):
        figure.suptitle("⚑ flagged sample", x=0.01, ha="left", size="medium", color=_FLAGGED)
    return figure, panels


def _bars(axes: Axes, model: Decomposition, values: Array) -> None:
    colours = [_FLAGGED if flag else COLOURS[4] for flag in model.flags]
    axes.barh(np.arange(len(values)), values, height=0.7, color=colours)
    axes.locator_params(axis="x", nbins=2)
    axes.xaxis.set_major_formatter("{x:.4g}")  # a common factor would collide with the label


def _sample_colours(count: int) -> Any:
    if count <= _NAMED:
        return COLOURS[:count]
    return mpl.colormaps["viridis"](np.linspace(0, 0.9, count))


def _sample_curves(axes: Axes, x: Sequence[Array], y: Sequence[Array], alpha: float = 1) -> None:
    curves = [np.column_stack(pair) for pair in zip(x, y, strict=True)]
    width = 1.2 if len(curves) <= 20 else 0.7
    colours = _sample_colours(len(curves))
    axes.add_collection(LineCollection(curves, colors=colours, linewidths=width, alpha=alpha))
    axes.autoscale_view()


def _sample_key(figure: Figure, samples: list[str]) -> None:
    """Say which colour is which sample: a legend for a few, a scale for many."""
    names, colours = tick_labels(samples), _sample_colours(len(samples))
    if len(samples) <= _NAMED:
        lines = [Line2D([], [], color=colour) for colour in colours]
        figure.legend(lines, names, loc="outside right upper", title="sample", alignment="left")
        return
    scale = ScalarMappable(Normalize(-0.5, len(names) - 0.5), ListedColormap(colours))
    height = figure.get_figheight()
    bar = figure.colorbar(scale, ax=figure.axes, shrink=min(1, 4 / height), aspect=30, pad=0.02)
    ticks = range(0, len(names), -(-len(names) // min(16, int(3 * height))))
    bar.set_ticks(ticks, labels=[names[k] for k in ticks], size=8)
    bar.set_label("sample")
    bar.ax.invert_yaxis()
