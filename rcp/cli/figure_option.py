"""The -o option of commands that draw one figure."""

from collections.abc import Callable
from pathlib import Path

import click

Command = Callable[..., None]


def figure_option(default: str) -> Callable[[Command], Command]:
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
