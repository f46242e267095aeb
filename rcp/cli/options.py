"""Options that several commands share."""

import os
import shlex
import subprocess
from collections.abc import Callable
from pathlib import Path

import click

Command = Callable[..., None]
Decorator = Callable[[Command], Command]

jobs_option = click.option(
    "-j",
    "--jobs",
    metavar="N",
    type=click.IntRange(min=-1),
    help="Worker processes on this machine. The default, -1, uses every core.",
)
scheduler_option = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Run on the Dask cluster at tcp://HOST:PORT, not on this machine.",
)


class Recorded(click.Command):
    """A command that keeps its command line for the report."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        join = subprocess.list2cmdline if os.name == "nt" else shlex.join
        ctx.meta["rcp.command"] = join(["rcp", str(self.name), *args])
        return super().parse_args(ctx, args)


def command_line() -> str:
    """What the user typed to run the current `Recorded` command."""
    return click.get_current_context().meta["rcp.command"]


def together(*parameters: Decorator) -> Decorator:
    """Several of click's options or arguments as one, in this order."""

    def decorate(command: Command) -> Command:
        for parameter in reversed(parameters):
            command = parameter(command)
        return command

    return decorate


def figure_option(default: str) -> Decorator:
    """Gives the command `output`, the figure's path."""

    def resolve(ctx: click.Context, option: click.Parameter, path: Path) -> Path:
        if path.is_dir() or not path.suffix:
            return path / default
        if path.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise click.BadParameter(f"{path} must be a folder, or end in .png, .pdf or .svg")
        return path

    return click.option(
        "-o",
        "--output",
        type=click.Path(path_type=Path),
        default=default,
        show_default=True,
        callback=resolve,
        help="File (.png, .pdf or .svg) or folder for the figure.",
    )
