"""The figures of a fitted model."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy.stats import binned_statistic, chi2

from rcp._dataset import time_span
from rcp._typing import Array
from rcp.chemistry.peaks import learnt
from rcp.model import Model
from rcp.model.channels import is_continuous
from rcp.model.names import area_unit, channel_name, with_unit
from rcp.model.signals import residual_over_noise
from rcp.plots import whole_runs
from rcp.plots.lettering import axis_label, tick_labels
from rcp.plots.panels import (
    WIDTH,
    component_grid,
    sample_bars,
    sample_curves,
    sample_key,
    sample_rows,
    shown_components,
)
from rcp.plots.style import COLOURS, save, style

_OVERVIEW = "chromatograms"
_MAIN = COLOURS[0]
_FAR = 10  # times the noise: the colours reach at least this far, so that noise alone is pale
_COLUMNS = 600  # of the residual's image, which are about its pixels
_PEAK = 0.02  # the share of its height from which a peak says something of its warp


def draw_fit(model: Model, folder: Path, totals: Sequence[Array] | None = None) -> list[Path]:
    """Write each figure that applies to `model` into `folder`, and return the files.

    `totals` are the measured traces, summed over channels.
    """
    paths, figures = [], FIGURES
    if model._run:
        overview = partial(whole_runs.chromatograms, totals=totals)
        figures = FIGURES | whole_runs.FIGURES | {_OVERVIEW: overview}
    with style():
        for name, draw in figures.items():
            if figure := draw(model):
                paths.append(save(figure, Path(folder, f"{name}.png")))
    return paths


def _spectra(model: Model) -> Figure | None:
    if len(model.channels) == 1:
        return None
    figure, panels = component_grid(model, with_unit("channel", model.channel_unit), "weight")
    named = model.channels.dtype.kind == "U" or len(model.channels) < 5
    x = np.arange(len(model.channels)) if named else model.channels.astype(float)
    order = np.argsort(x)
    spectra = model.A * learnt(model)
    for r, axes in panels.items():
        spectrum = spectra[:, r]
        axes.axhline(0, color="0.8", linewidth=0.6)
        if is_continuous(model):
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


def _name_tallest(axes: Axes, channels: Array, spectrum: Array) -> None:
    named: list[float] = []
    for i in np.argsort(-spectrum)[:8]:
        clear = all(abs(channels[i] - other) > 0.06 * np.ptp(channels) for other in named)
        if clear and spectrum[i] > 0.1 * np.abs(spectrum).max():
            named.append(channels[i])
            name, top = channel_name(channels[i]), (channels[i], spectrum[i])
            axes.annotate(name, top, (0, 2), textcoords="offset points", ha="center", size=7)
    axes.margins(y=0.15)


def _profiles(model: Model) -> Figure:
    stages = {"before alignment": model.times, "after alignment": model.warps}
    rank, columns = model.A.shape[1], 1 if model.warps is None else 2
    figure = Figure(figsize=(WIDTH, 1.1 + 1.45 * rank))
    panels = figure.subplots(rank, columns, sharex=True, sharey="row", squeeze=False)
    for r, name in shown_components(model).items():
        heights = [b[:, r] * c[r] for b, c in zip(model.B, model.C, strict=True)]
        for axes, (stage, times) in zip(panels[r], stages.items(), strict=False):
            x = [t if t.ndim == 1 else t[:, r] for t in times or []]
            sample_curves(axes, x, heights)
            axes.set_title(name if columns == 1 else f"{name}, {stage}", loc="left")
    panels[0, 0].set_xlim(time_span(model.times))
    for axes in panels[-1]:
        axes.set_xlabel(axis_label(with_unit("time", model.time_unit)))
    figure.supylabel("signal", size="medium")
    sample_key(figure, model.samples)
    return figure


def _warps(model: Model) -> Figure | None:
    if model.warps is None:
        return None
    x_label, y_label = (with_unit(n, model.time_unit) for n in ("template time", "displacement"))
    figure, panels = component_grid(model, x_label, y_label)
    for r, axes in panels.items():
        x = [warp[:, r] for warp in model.warps]
        whole, at_peak = [], []
        for k, times in enumerate(model.times):
            # Where a component is absent, its warp is arbitrary.
            absent, height = np.isnan(model.retention_times[k, r]), np.abs(model.B[k][:, r])
            whole.append(np.where(absent, np.nan, times - x[k]))
            at_peak.append(np.where(height >= _PEAK * height.max(), whole[k], np.nan))
        axes.axhline(0, color="0.8", linewidth=0.6)
        sample_curves(axes, x, whole, alpha=0.18)
        sample_curves(axes, x, at_peak)
        # At least half a scan each way, so that rounding errors do not look like warps.
        (low, high), least = axes.get_ylim(), np.ptp(model.times[0]) / len(model.times[0]) / 2
        axes.set(xlim=time_span(model.times), ylim=(min(low, -least), max(high, least)))
    sample_key(figure, model.samples)
    return figure


def _areas(model: Model) -> Figure:
    rank = model.A.shape[1]
    figure, panels = sample_rows(model, [1] * rank, max(WIDTH, 2 + 1.3 * rank))
    rows = np.arange(len(model.samples))
    for r, (axes, name) in enumerate(zip(panels, shown_components(model).values(), strict=True)):
        areas, reach = model.areas[:, r], 2 * model.area_errors[:, r]
        sample_bars(axes, model, areas)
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


def _residuals(model: Model) -> Figure:
    figure, (where, size, share) = sample_rows(model, [4, 1, 1], WIDTH)
    residuals, (low, high) = model._residuals, time_span(model.times)
    ratios = residual_over_noise(model)
    curves = ratios or [np.sqrt(squares) for squares in residuals.by_scan]
    columns = min(_COLUMNS, *map(len, model.times))
    # Each column shows its largest scan, or else a narrow spot could fall between the pixels.
    image = [
        binned_statistic(times, curve, "max", columns, (low, high)).statistic
        for times, curve in zip(model.times, curves, strict=True)
    ]
    if ratios:
        image = [
            row / _largest_by_chance(len(times) / columns, len(model.channels))
            for row, times in zip(image, model.times, strict=True)
        ]
    extent = (low, high, len(image) - 0.5, -0.5)
    scale = LogNorm(1, max(_FAR, np.nanmax(image)), clip=True) if ratios else Normalize(0)
    drawn = where.imshow(image, "Blues", scale, aspect="auto", extent=extent, interpolation="none")
    where.set_xlabel(axis_label(with_unit("time", model.time_unit)))
    figure.colorbar(
        drawn,
        ax=where,
        location="top",
        aspect=40,
        pad=0.1 / figure.get_figheight(),
        label="residual over the noise (1 is noise alone)"
        if ratios
        else "residual (norm over channels)",
        ticks=LogLocator(subs=(1, 3)) if ratios else None,
        format="{x:g}",
    )
    sample_bars(size, model, np.sqrt(residuals.by_sample / np.maximum(residuals.count, 1)))
    size.set_xlabel("RMS residual")
    sample_bars(share, model, 100 * residuals.shares)
    share.set_xlabel("unexplained (%)")
    return figure


def _largest_by_chance(scans: float, channels: int) -> float:
    """The median, for noise alone, of the largest residual over the noise in so many `scans`."""
    return max(float(np.sqrt(chi2.ppf(0.5 ** (1 / scans), channels) / channels)), 1)


FIGURES: dict[str, Callable[[Model], Figure | None]] = {
    "spectra": _spectra,
    "profiles": _profiles,
    "warps": _warps,
    "areas": _areas,
    "residuals": _residuals,
}
FIGURE_NAMES = (*FIGURES, _OVERVIEW)
