"""Box plots of an experiment's error, or another metric, against each axis of its grid."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rcp.plots.lettering import legend_labels, literal
from rcp.plots.style import COLOURS, save, style

PANELS_PER_PAGE = 9
# In inches: the least room for a box, the widest that a panel grows for it, and a legend's line.
_BOX, _WIDEST, _LEGEND_LINE = 0.11, 12.0, 0.25
# The columns of runs.csv that can be drawn, with their axes' titles.
METRICS = {
    "eps_b": r"Error on the profiles, $\varepsilon_B$",
    "eps_a": r"Error on the spectra, $\varepsilon_A$",
    "eps_c": r"Error on the amounts, $\varepsilon_C$",
    "area_error": "Area error of the worst compound (1 = lost)",
    "residual": "Share of the data unexplained",
    "seconds": "Time of a fit (s)",
}
_TITLES = {"snr": "SNR (dB)", "rho": r"$\rho$", "generator.ratio": "Major-to-trace ratio"}


@dataclass(frozen=True)
class Look:
    colour: str
    marker: str
    hollow: bool = False


_BLUE, _ORANGE, _GREEN, _PINK, _SKY, _VERMILION, _BLACK, _YELLOW = COLOURS
_LOOKS = {
    "rcp-als": Look(_BLUE, "o"),
    "shift-parafac": Look(_ORANGE, "s"),
    "parafac2": Look(_GREEN, "^"),
    "rcp": Look(_VERMILION, "D"),
    "oracle": Look(_BLACK, "*"),
    "cp": Look(_PINK, "v"),
    "parafac2-nn": Look(_SKY, "P"),
}


def draw_experiment(
    rows: pd.DataFrame,
    swept: Sequence[str],
    methods: Mapping[str, str],
    paper: Sequence[str],
    note: str,
    folder: Path,
    metric: str = "eps_b",
) -> list[Path]:
    """Write the figures of the fits in `rows`, with `note` on each.

    `methods` names the solver behind each label. If the `paper`'s solvers are all there, among
    others, each figure is also drawn with them alone.
    """
    looks = assign_looks(methods)
    labels = [label for label, method in methods.items() if method in paper]
    selections = {"": rows}
    if set(paper) < set(methods.values()):
        selections["-paper"] = rows[rows["solver"].isin(labels)]
    paths = []
    with style():
        for suffix, selection in selections.items():
            for name, figure in figures(selection, swept, looks, note, metric):
                paths += [save(figure, folder / f"{name}{suffix}.{e}") for e in ("png", "pdf")]
    return paths


def name_prefix(metric: str) -> str:
    """How the names of this metric's figures start."""
    return f"{'error' if metric == 'eps_b' else metric}-vs-"


def assign_looks(methods: Mapping[str, str]) -> dict[str, Look]:
    """A method's own look goes to its first label. Further labels get looks that are free."""
    first = {method: label for label, method in reversed([*methods.items()])}
    first |= {method: label for label, method in methods.items() if label == method}
    looks = {label: _LOOKS[method] for method, label in first.items() if method in _LOOKS}
    taken = {look.colour for look in looks.values()}
    colours = sorted([_PINK, _SKY, _GREEN, _ORANGE, _VERMILION, _BLUE], key=taken.__contains__)
    spare = zip(itertools.cycle(colours), itertools.cycle("X<>phdH"))
    for label in methods:
        if label not in looks:
            colour, marker = next(spare)
            looks[label] = Look(colour, marker, hollow=colour in taken)  # small markers look alike
            taken.add(colour)
    return {label: looks[label] for label in methods}


def figures(
    rows: pd.DataFrame,
    swept: Sequence[str],
    looks: Mapping[str, Look],
    note: str,
    metric: str = "eps_b",
) -> Iterator[tuple[str, Figure]]:
    """A named figure for each axis that varies, with a panel for each value of the others."""
    rows = rows.dropna(subset=metric)
    if rows.empty:
        return
    # ρ is an axis only for the solvers that were run at several, at one SNR.
    counts = rows.groupby(["solver", "snr"], observed=True, dropna=False)["rho"].transform(
        "nunique"
    )
    several = rows["solver"].isin(rows.loc[counts > 1, "solver"].unique())
    rows = rows.assign(rho=rows["rho"].where(several), solvers="")
    axes = [axis for axis in (*swept, "snr", "rho") if rows[axis].nunique() > 1]
    # With no grid the solvers stand side by side, at the one SNR if the data have any.
    for x in axes or ["snr" if rows["snr"].notna().any() else "solvers"]:
        if x == "snr" and len(axes) > 1 and rows["snr"].nunique() < 3:
            continue  # the other figures' panels already compare two SNRs
        others = [axis for axis in (*swept, "snr", "rho") if axis in (*axes, "snr") and axis != x]
        panels = list(_panels(rows, others))
        ticks = list(rows[x].dropna().drop_duplicates().sort_values())
        for page, start in enumerate(range(0, len(panels), PANELS_PER_PAGE), 1):
            name = name_prefix(metric) + x.removeprefix("generator.")
            figure = _figure(panels[start : start + PANELS_PER_PAGE], x, metric, ticks, looks, note)
            yield name + (f"-page{page}" if page > 1 else ""), figure


def _panels(rows: pd.DataFrame, axes: list[str]) -> Iterator[tuple[list[str], pd.DataFrame]]:
    """Titles and rows for each point of `axes`. Solvers without ρ join every panel of ρ."""
    if not axes:
        yield [], rows
        return
    axis, everywhere = axes[0], rows[axes[0]].isna()
    for value in rows[axis].dropna().drop_duplicates().sort_values():
        title = f"SNR {value:g} dB" if axis == "snr" else f"{_name(axis)} {_tick(axis, value)}"
        for titles, part in _panels(rows[(rows[axis] == value) | everywhere], axes[1:]):
            yield [title, *titles], part
    if everywhere.all():
        yield from _panels(rows, axes[1:])


def _figure(
    panels: list[tuple[list[str], pd.DataFrame]],
    x: str,
    y: str,
    ticks: list[Any],
    looks: Mapping[str, Look],
    note: str,
) -> Figure:
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    lines = math.ceil(len(panels) / columns)
    shown = {label for _, rows in panels for label in rows["solver"].unique()}
    looks = {label: look for label, look in looks.items() if label in shown}
    boxes = len(ticks) * max(rows.dropna(subset=x)["solver"].nunique() for _, rows in panels)
    width = columns * min(max(3.6, _BOX * boxes), _WIDEST)
    figure = Figure(figsize=(max(6.0, width), 0.7 + 3.1 * lines))
    grid = figure.subplots(lines, columns, sharey=True, squeeze=False)
    for ax, (titles, rows) in zip(grid.flat, panels, strict=False):
        _panel(ax, rows, x, y, ticks, looks)
        ax.set_title(", ".join(titles))
    for ax in grid.flat[len(panels) :]:
        ax.remove()
    for ax in grid[:, 0]:
        ax.set_ylabel(METRICS[y])
    _legend(figure, looks)
    if note:
        figure.supxlabel(note, fontsize="medium", fontweight="bold", x=0.99, ha="right")
    return figure


def _legend(figure: Figure, looks: Mapping[str, Look]) -> None:
    """As many columns as fit. The figure grows by what more it needs, so the axes do not shrink."""
    handles = [Line2D([], [], **_line(look)) for look in looks.values()]
    names = legend_labels(list(looks))
    width, height = figure.get_size_inches()
    for columns in range(min(len(names), 5), 0, -1):
        legend = figure.legend(
            handles, [""] * len(names), loc="outside upper center", ncols=columns
        )
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set_text(name)  # `legend` would drop a name that starts with an underscore
        across, down = np.divide(legend.get_window_extent().size, figure.dpi)
        if across + 0.2 <= width or columns == 1:
            break
        legend.remove()
    figure.set_size_inches(max(width, across + 0.2), height + max(down - _LEGEND_LINE, 0))


def _panel(
    ax: Axes, rows: pd.DataFrame, x: str, y: str, ticks: list[Any], looks: Mapping[str, Look]
) -> None:
    rows = rows.assign(y=rows[y].clip(lower=1e-32))  # 0 has no place on a log scale
    series = {label: rows[rows["solver"] == label] for label in looks}
    boxed = [label for label, own in series.items() if own[x].notna().any()]
    width = min(0.7 / max(len(boxed), 1), 0.5)
    for label, own in series.items():
        if label in boxed:
            offset = (boxed.index(label) - (len(boxed) - 1) / 2) * width
            groups = {ticks.index(v) + offset: e for v, e in own.groupby(x, observed=True)["y"]}
            _boxes(ax, groups, 0.8 * width, looks[label])
        elif len(own):
            _band(ax, own["y"], looks[label], len(ticks))
    ax.set(yscale="log", xlim=(-0.6, len(ticks) - 0.4), xlabel=_name(x))
    names = [_tick(x, value) for value in ticks]
    crowded = x != "rho" and sum(map(len, names)) > 45
    ax.set_xticks(range(len(ticks)), names, rotation=90 if crowded or len(ticks) > 12 else 0)
    if len(boxed) > 1:  # shade every other group, to show which boxes share a tick
        for tick in range(1, len(ticks), 2):
            ax.axvspan(tick - 0.5, tick + 0.5, color="0.965", linewidth=0, zorder=0)
    ax.grid(axis="y", color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)


def _boxes(ax: Axes, groups: Mapping[float, pd.Series], width: float, look: Look) -> None:
    """Quartiles, whiskers to the 5th and 95th percentiles, and a line through the medians."""
    line = {"color": look.colour, "linewidth": 0.8}
    face = to_rgba(look.colour, 0 if look.hollow else 0.25)
    ax.boxplot(
        list(groups.values()),
        positions=list(groups),
        widths=width,
        whis=(5, 95),
        patch_artist=True,
        showcaps=False,
        manage_ticks=False,
        boxprops={"facecolor": face, "edgecolor": look.colour, "lw": 0.8},
        whiskerprops=line,
        medianprops=line,
        flierprops={"marker": ".", "markersize": 3, "mfc": look.colour, "mec": "none"},
    )
    ax.plot(list(groups), [np.median(e) for e in groups.values()], zorder=3, **_line(look))


def _band(ax: Axes, errors: pd.Series, look: Look, ticks: int) -> None:
    """The median and quartiles of a solver that does not depend on the axis."""
    low, median, high = np.percentile(errors, [25, 50, 75])
    ax.axhspan(low, high, color=look.colour, alpha=0.12, linewidth=0)
    ax.plot([-0.45, ticks - 0.55], [median, median], linestyle="--", **_line(look))


def _line(look: Look) -> dict[str, Any]:
    size = 6.5 if look.marker == "*" else 4.5
    face = "white" if look.hollow else look.colour
    return {"color": look.colour, "marker": look.marker, "ms": size, "mfc": face, "linewidth": 0.9}


def _name(axis: str) -> str:
    if axis in _TITLES:
        return _TITLES[axis]
    return literal(axis.removeprefix("generator.").replace("_", " ").capitalize())


def _tick(axis: str, value: Any) -> str:
    if axis == "rho" and value > 0 and (power := math.log10(value)).is_integer():
        return f"$10^{{{power:.0f}}}$"
    if axis == "dims":
        return literal(value.strip("[]").replace(", ", "×"))
    return f"{value:g}" if isinstance(value, float) else literal(value)
