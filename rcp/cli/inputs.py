"""The INPUT... argument and the reading options, which every command on data shares."""

from typing import Any

import click

from rcp._dataset import Dataset, size
from rcp.cli.options import together
from rcp.cli.terminal import say
from rcp.readers import load

input_options = together(
    click.argument("inputs", metavar="INPUT...", nargs=-1, required=True),
    click.option(
        "--window",
        metavar="A:B",
        help="Read only the scans from time A to B, in the files' own unit. "
        "Either end may be left out.",
    ),
    click.option(
        "--variable",
        metavar="NAME",
        help="The array, sheet, section, column or polarity to read, where a file has several.",
    ),
    click.option(
        "--axes",
        metavar="ORDER",
        help="The order of the stored axes, such as sample,time,channel, "
        "or channel,time for tables with a row to a channel.",
    ),
    click.option(
        "--bin-width",
        type=float,
        default=1.0,
        show_default=True,
        metavar="M/Z",
        help="Width of the mass bins for ANDI-MS and mzML files.",
    ),
)


def read_inputs(params: dict[str, Any]) -> Dataset:
    """Read the data that a command's parameters name, and say how they were read."""
    options = {name: params[name] for name in ("window", "variable", "axes", "bin_width")}
    data = load(params["inputs"], **options)
    for line in (f"Read {size(data)}.", *data.notes):
        say(line, err=True)
    return data
