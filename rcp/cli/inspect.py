"""`rcp inspect`: what was read, and an overview for choosing a window."""

from pathlib import Path

import click
import numpy as np

from rcp._dataset import Dataset, size, time_span
from rcp._files import replacing
from rcp.cli.figure_option import figure_option
from rcp.cli.inputs import reads_data
from rcp.readers.contract import listed


@click.command()
@reads_data
@figure_option("rcp-overview.png")
def inspect(data: Dataset, output: Path) -> None:
    """Say what was read, and draw an overview for choosing a window.

    \b
    Example:
      rcp inspect runs/ --window 1000:1500
    """
    from rcp.plots.overview import draw_overview

    click.echo("\n".join([*_summary(data), "", *_samples(data), ""]))
    output.parent.mkdir(parents=True, exist_ok=True)
    with replacing(output) as temporary:
        draw_overview(data, str(temporary))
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


def _samples(data: Dataset) -> list[str]:
    rows = [["sample", "scans", "start", "end", "min", "max", "sum", "missing"]]
    for name, matrix, times in zip(data.samples, data.slices, data.times, strict=True):
        low, high = np.fmin.reduce(matrix, axis=None), np.fmax.reduce(matrix, axis=None)
        numbers = [f"{number:.7g}" for number in (times[0], times[-1], low, high)]
        shown = "".join(c if c.isprintable() else "?" for c in name)
        total, missing = f"{np.nansum(matrix):.10g}", str(np.isnan(matrix).sum())
        rows.append([shown, str(len(times)), *numbers, total, missing])
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows]
