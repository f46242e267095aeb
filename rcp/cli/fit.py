"""`rcp fit` and `rcp transform`, which both end in a fit's folder."""

from pathlib import Path
from typing import Any

import click

from rcp import fitting
from rcp._dataset import Dataset
from rcp.cli.inputs import input_options, read_inputs
from rcp.cli.options import Recorded, command_line, together
from rcp.cli.solver_options import given_options, solver_options
from rcp.cli.terminal import show_model, watching
from rcp.fitting.door import MAX_RANK
from rcp.model import Decomposition, load_model
from rcp.model.storage import model_file
from rcp.readers.sources import find

_folder_options = together(
    click.option(
        "-o",
        "--output",
        "folder",
        required=True,
        type=click.Path(path_type=Path),
        metavar="DIR",
        help="Folder for the model, tables, figures and report.",
    ),
    click.option("--overwrite", is_flag=True, help="Replace an earlier fit in DIR."),
)


@click.command(
    cls=Recorded, short_help="Fit your data, and write peak areas, figures and a report."
)
@click.option(
    "-r",
    "--rank",
    metavar="R",
    type=click.IntRange(1, MAX_RANK),
    required=True,
    help="Number of components.",
)
@_folder_options
@input_options
@solver_options
def fit(rank: int, solver: str, seed: int, **params: Any) -> None:
    """Fit a model to your data, and write peak areas, figures and a report.

    INPUT is one file with the whole array, or one file to a sample: a list, a folder or a pattern.

    \b
    Example:
      rcp fit runs/ --window 1050:1400 --rank 3 --baseline -o fit/
    """
    options = given_options(solver, params)
    _check_folder(params)
    data = read_inputs(params)
    with watching("Fitting"):
        model = fitting.fit(data, rank, solver, seed, **options)
    _deliver(model, data, params["folder"], params["overwrite"])


@click.command(cls=Recorded)
@click.argument("source", metavar="MODEL", type=click.Path(path_type=Path))
@_folder_options
@input_options
def transform(source: Path, **params: Any) -> None:
    """Quantify new samples with a fitted model.

    MODEL is a fit's folder or its model.npz. Its spectra and templates are held, and the amounts
    and warps of the samples in INPUT are found. Read them with the fit's own --window.

    \b
    Example:
      rcp transform fit/ new-runs/ --window 1050:1400 -o new/
    """
    model = load_model(source)
    _check_folder(params, model_file(source))
    data = read_inputs(params)
    with watching("Transforming"):
        result = model.transform(data)
    _deliver(result, data, params["folder"], params["overwrite"])


def _check_folder(params: dict[str, Any], *also_read: Path) -> None:
    from rcp.outputs.folder import check_folder

    check_folder(params["folder"], params["overwrite"], [*find(params["inputs"]).files, *also_read])


def _deliver(model: Decomposition, data: Dataset, folder: Path, overwrite: bool) -> None:
    from rcp.outputs.folder import REPORT, write_folder

    show_model(model)
    click.echo("Writing tables and figures...", err=True)
    write_folder(model, folder, overwrite, command_line(), data.notes)
    click.echo(f"Areas:  {click.format_filename(folder / 'areas.csv')}")
    click.echo(f"Report: {click.format_filename(folder / REPORT)}")
