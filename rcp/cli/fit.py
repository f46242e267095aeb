"""`rcp fit` and `rcp transform`, which both end in a fit's folder."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import click

from rcp import fitting
from rcp._dataset import Dataset
from rcp._errors import FitWarning
from rcp.cli.inputs import input_options, read_inputs
from rcp.cli.options import Recorded, command_line, jobs_option, scheduler_option, together
from rcp.cli.solver_options import given_options, solver_options
from rcp.cli.terminal import show_model, show_warnings, watching
from rcp.fitting import load_model
from rcp.fitting.door import MAX_RANK
from rcp.fitting.whole_runs import OWN_OPTIONS, USUAL_THRESHOLD, compound_list
from rcp.model import Model
from rcp.model.storage import model_file
from rcp.parallel import WorkersLost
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
    help="Number of components in a window. Without it, the compounds are found.",
)
@_folder_options
@click.option(
    "--compounds",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="A table with the columns name and time: only these compounds are given. "
    "An earlier fit's compounds.csv is one.",
)
@click.option(
    "--threshold",
    metavar="S/N",
    type=float,
    help="The least signal-to-noise ratio of a compound; lower it to find fainter ones.  "
    f"[default: {USUAL_THRESHOLD:g}]",
)
@click.option(
    "--blanks",
    metavar="PATTERN",
    multiple=True,
    help="The samples that are blanks, such as 'blank*'. Compounds that are no higher in the "
    "other samples are marked as background. Repeatable.",
)
@jobs_option
@scheduler_option
@input_options
@solver_options
def fit(rank: int | None, solver: str, seed: int, **params: Any) -> None:
    """Fit a model to your data, and write peak areas, figures and a report.

    INPUT is one file with the whole array, or one file to a sample: a list, a folder or a pattern.

    \b
    Examples:
      rcp fit runs/ --blanks 'blank*' -o fit/
      rcp fit runs/ --window 1050:1400 --rank 3 --baseline -o closer/
    """
    options = given_options(solver, params)
    searching = {name: params[name] for name in OWN_OPTIONS if params[name] is not None}
    if searching and rank is not None:  # said here, before the data are read
        raise click.UsageError(f"--{next(iter(searching))} is for a fit without --rank")
    options |= searching | ({"blanks": params["blanks"]} if params["blanks"] else {})
    _check_folder(params, *filter(Path.is_file, filter(None, [params["compounds"]])))
    data = read_inputs(params, to_disk=rank is None)
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        wanted = compound_list(params["compounds"], data)
    show_warnings(wanted.notes if wanted else ())  # before the wait for the fit
    try:
        with watching("Fitting"):
            model = fitting.fit(data, rank, solver, seed, **options)
    except WorkersLost as error:
        raise click.ClickException(str(error)) from None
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
    data = read_inputs(params, to_disk=model._run is not None)
    with watching("Transforming"):
        result = model.transform(data)
    _deliver(result, data, params["folder"], params["overwrite"])


def _check_folder(params: dict[str, Any], *also_read: Path) -> None:
    from rcp.outputs.folder import check_folder

    check_folder(params["folder"], params["overwrite"], [*find(params["inputs"]).files, *also_read])


def _deliver(model: Model, data: Dataset, folder: Path, overwrite: bool) -> None:
    from rcp.chemistry.remarks import calibration_doubts
    from rcp.outputs.folder import REPORT, write_folder

    write = partial(write_folder, model, folder, overwrite, command_line(), data)
    try:
        show_model(model)
        show_warnings(calibration_doubts(model))
        click.echo("Writing tables and figures...", err=True)
    except Exception:  # such as a closed pipe, which must not cost the fit
        write()
        raise
    write()
    areas = "peak_table.csv" if model._run else "areas.csv"
    click.echo(f"Areas:  {click.format_filename(folder / areas)}")
    if model._annotations.lines:
        click.echo(f"Concentrations: {click.format_filename(folder / 'concentrations.csv')}")
    click.echo(f"Report: {click.format_filename(folder / REPORT)}")
