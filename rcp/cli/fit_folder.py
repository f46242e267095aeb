"""What the commands that add to a fit share: opening its folder, and writing it again."""

from pathlib import Path

import click

from rcp._errors import InputError
from rcp.cli.options import command_line
from rcp.fitting import Decomposition, load_model
from rcp.model import Model
from rcp.model.storage import MODEL_FILE

fit_argument = click.argument("fit", metavar="FIT", type=click.Path(path_type=Path))


def open_fit(fit: Path, inputs: list[Path]) -> tuple[Decomposition, Path]:
    """The model and its folder, once it is clear that writing there will lose nothing."""
    from rcp.outputs.folder import check_folder

    model = load_model(fit)
    if not fit.is_dir() and fit.name != MODEL_FILE:
        raise InputError(f"FIT must be a folder; move {fit} into one, as {MODEL_FILE}")
    folder = fit if fit.is_dir() else fit.parent
    check_folder(folder, overwrite=True, inputs=[path for path in inputs if path.exists()])
    return model, folder


def save_fit(model: Model, folder: Path, title: str, table: str) -> None:
    from rcp.outputs.folder import REPORT, rewrite_folder

    click.echo("Writing tables and figures...", err=True)
    rewrite_folder(model, folder, command_line())
    click.echo(f"{title}: {click.format_filename(folder / table)}")
    click.echo(f"Report: {click.format_filename(folder / REPORT)}")
