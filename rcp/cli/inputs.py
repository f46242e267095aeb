"""The INPUT... argument and the reading options, which every command on data shares."""

import functools
from collections.abc import Callable
from typing import Any

import click

from rcp._dataset import size
from rcp.readers import load

_PARAMETERS = (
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


def reads_data(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command INPUT... and the reading options, and call it with `data`, a Dataset.

    Arguments that come before INPUT... on the command line go above this decorator.
    """

    @functools.wraps(command)
    def reading(
        inputs: tuple[str, ...],
        window: str | None,
        variable: str | None,
        axes: str | None,
        bin_width: float,
        **others: Any,
    ) -> None:
        data = load(inputs, window=window, variable=variable, axes=axes, bin_width=bin_width)
        for line in (f"Read {size(data)}.", *data.notes):
            click.echo(line, err=True)
        command(data=data, **others)

    for parameter in reversed(_PARAMETERS):
        reading = parameter(reading)
    return reading
