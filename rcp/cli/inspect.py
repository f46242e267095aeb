"""`rcp inspect`: what was read, and an overview for choosing a window."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from rcp._dataset import Dataset, size, time_span
from rcp._text import listed
from rcp.cli.inputs import input_options, read_inputs
from rcp.cli.options import figure_option
from rcp.cli.terminal import say, show_table


@click.command()
@input_options
@figure_option("rcp-overview.png")
def inspect(output: Path, **params: Any) -> None:
    """Say what was read, and draw an overview for choosing a window.

    \b
    Example:
      rcp inspect runs/ --window 1000:1500
    """
    from rcp.plots.overview import draw_overview

    data = read_inputs(params)
    for line in (*_summary(data), ""):
        say(line)
    show_table(_samples(data))
    say()
    draw_overview(data, output)
    click.echo(f"Overview: {click.format_filename(output)}")


def _summary(data: Dataset) -> list[str]:
    if data.channels.dtype.kind == "U":
        channels = listed(data.channels, 12)
    elif len(data.channels) <= 12:
        channels = ", ".join(f"{channel:g}" for channel in data.channels)
    else:
        channels = f"{data.channels.min():g} to {data.channels.max():g}"
    start, end = time_span(data.times)
    steps = np.concatenate([np.diff(times) for times in data.times])
    unit = f" {data.time_unit}".rstrip()
    every = f", a scan every {np.median(steps):.3g}{unit}" if len(steps) else ""
    return [
        f"Data:     {size(data)}",
        f"Channels: {channels} {data.channel_unit}".rstrip(),
        f"Time:     {start:.7g} to {end:.7g}{unit}{every}",
    ]


def _samples(data: Dataset) -> list[list[str]]:
    rows = [["sample", "scans", "start", "end", "min", "max", "sum", "missing"]]
    for name, matrix, times in zip(data.samples, data.slices, data.times, strict=True):
        low, high = np.fmin.reduce(matrix, axis=None), np.fmax.reduce(matrix, axis=None)
        numbers = [f"{number:.7g}" for number in (times[0], times[-1], low, high)]
        total, missing = f"{np.nansum(matrix):.10g}", str(np.isnan(matrix).sum())
        rows.append([name, str(len(times)), *numbers, total, missing])
    return rows
