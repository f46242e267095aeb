"""The INPUT... argument and the reading options, which every command on data shares."""

from typing import Any

import click

from rcp._dataset import Dataset, size
from rcp.cli.options import together
from rcp.cli.terminal import say
from rcp.readers import load
from rcp.readers.loading import load_to_disk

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
        help="The array, sheet, column, detector or kind of scan to read, where there are several.",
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
        help="Width of the mass bins.",
    ),
    click.option(
        "--encoding",
        metavar="NAME",
        help="The encoding of text files, such as windows-1251 or shift-jis. Guessed by default.",
    ),
    click.option(
        "--exclude-samples",
        metavar="PATTERN",
        multiple=True,
        help="Leave out the samples or files with these names, such as 'run7,wash*'. Repeatable.",
    ),
    click.option(
        "--exclude-channels",
        metavar="LIST",
        multiple=True,
        help="Leave out these channels and ranges, such as 73,207,190:215. Repeatable.",
    ),
)


def read_inputs(params: dict[str, Any], to_disk: bool = False) -> Dataset:
    """Read the data that a command's parameters name, and say how they were read."""
    options = {name: params[name] for name in load.__kwdefaults__ or ()}
    data = (load_to_disk if to_disk else load)(params["inputs"], **options)
    for line in (f"Read {size(data)}.", *data.notes):
        say(line, err=True)
    return data
