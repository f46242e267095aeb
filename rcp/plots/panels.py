"""Layouts that a fit's figures share: a panel to a component, a row or a colour to a sample."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rcp._typing import Array
from rcp.model import Model
from rcp.model.signals import largest
from rcp.plots.lettering import axis_label, drawable, tick_labels
from rcp.plots.style import COLOURS

WIDTH = 9  # inches
_FLAGGED = COLOURS[5]
_NAMED = 6  # samples that get a colour of their own; more share a scale
_ROWS = 120  # samples that get a label of their own
_PANELS = 8  # compounds of whole runs that get a panel


def shown_components(model: Model) -> dict[int, str]:
    """The components that get a panel, and their titles. Of whole runs, only the largest do."""
    names = model.names
    chosen = largest(model, _PANELS if model._run else len(names))
    lost = {r for r in chosen if drawable(names[r]).count("?") > names[r].count("?")}
    return {r: axis_label(f"#{r + 1} " * (r in lost) + names[r]) for r in chosen}


def say_if_some(figure: Figure, model: Model) -> None:
    shown, rank = len(shown_components(model)), model.A.shape[1]
    if shown < rank:
        figure.suptitle(
            f"The {shown} largest of {rank} compounds; the report has all", size="medium"
        )


def component_grid(
    model: Model, x: str, y: str, shared: bool = True
) -> tuple[Figure, dict[int, Axes]]:
    """A titled panel for each shown component, on a `shared` horizontal axis or each on its own."""
    titles = shown_components(model)
    rank = len(titles)
    columns = 1 if rank <= 4 else 2
    rows = -(-rank // columns)
    figure = Figure(figsize=(WIDTH, 1.1 + 1.45 * rows))
    panels: list[Axes] = []
    for n, name in enumerate(titles.values()):
        first = panels[0] if panels and shared else None
        axes = figure.add_subplot(rows, columns, n + 1, sharex=first)
        axes.set_title(name, loc="left")
        axes.tick_params(labelbottom=not shared or n >= rank - columns)
        panels.append(axes)
    for axes in panels[-columns:]:
        axes.set_xlabel(axis_label(x))
    figure.supylabel(axis_label(y), size="medium")
    say_if_some(figure, model)
    return figure, dict(zip(titles, panels, strict=True))


def sample_rows(model: Model, ratios: list[int], width: float) -> tuple[Figure, Array]:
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


def sample_bars(axes: Axes, model: Model, values: Array) -> None:
    colours = [_FLAGGED if flag else COLOURS[4] for flag in model.flags]
    axes.barh(np.arange(len(values)), values, height=0.7, color=colours)
    axes.locator_params(axis="x", nbins=2)
    axes.xaxis.set_major_formatter("{x:.4g}")  # a common factor would collide with the label


def sample_colours(count: int) -> Any:
    if count <= _NAMED:
        return COLOURS[:count]
    return mpl.colormaps["viridis"](np.linspace(0, 0.9, count))


def sample_curves(axes: Axes, x: Sequence[Array], y: Sequence[Array], alpha: float = 1) -> None:
    curves = [np.column_stack(pair) for pair in zip(x, y, strict=True)]
    width = 1.2 if len(curves) <= 20 else 0.7
    colours = sample_colours(len(curves))
    axes.add_collection(LineCollection(curves, colors=colours, linewidths=width, alpha=alpha))
    axes.autoscale_view()


def sample_key(figure: Figure, samples: list[str]) -> None:
    """Say which colour is which sample: a legend for a few, a scale for many."""
    names, colours = tick_labels(samples), sample_colours(len(samples))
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
