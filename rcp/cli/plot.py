"""`rcp plot`."""

import os
from pathlib import Path

import click

from rcp._checks import choice
from rcp._errors import InputError
from rcp._staging import recover
from rcp.fitting import load_model
from rcp.model.storage import MODEL_FILE


@click.command()
@click.argument("top", metavar="DIR", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "--metric",
    metavar="NAME",
    help="The column of an experiment's runs.csv to draw: eps_b, eps_a, eps_c, area_error, "
    "residual or seconds.  [default: eps_b, or area_error for an instrument's data]",
)
def plot(top: Path, metric: str | None) -> None:
    """Draw every experiment, or fitted model, at or below DIR.

    Figures are drawn from the saved files alone and written beside them. An experiment that is
    still running is drawn as far as it has come.
    """
    if metric is not None:
        from rcp.plots.experiment import METRICS

        metric = choice(METRICS)("metric", metric)
    drawn, problems = 0, []
    for folder, inner, _ in os.walk(top):
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        try:
            figures = _draw(Path(folder), metric)
        except InputError as error:  # one bad folder does not stop the others
            problems.append(str(error))
            continue
        if figures is not None:
            drawn += 1
            click.echo("".join(f"{path}\n" for path in figures), nl=False)
    if problems:
        raise InputError("\n".join(problems))
    if not drawn:
        raise InputError(
            f"{top}: found no results of `rcp simulate` (manifest.json) or `rcp fit` (model.npz)"
        )


def _draw(folder: Path, metric: str | None) -> list[Path] | None:
    """The figures drawn, or None if the folder holds nothing of ours."""
    from rcp.simulation.results.folder import MANIFEST, RUNS, is_experiment

    recover(folder)
    files = {path.name for path in folder.iterdir()}
    has_experiment = MANIFEST in files and (RUNS in files or is_experiment(folder))
    has_model = MODEL_FILE in files
    if not has_experiment and not has_model:
        return None
    return [
        *(_draw_experiment(folder, metric) if has_experiment else []),
        *(_draw_model(folder) if has_model else []),
    ]


def _draw_experiment(folder: Path, metric: str | None) -> list[Path]:
    from rcp.plots.experiment import draw_experiment, name_prefix
    from rcp.simulation.config.experiment import ORACLE, PAPER_SOLVERS
    from rcp.simulation.results.folder import read_results, replace_figures

    results = read_results(folder)
    metric = metric or results.main_metric
    if len(results.ok) and results.ok[metric].isna().all():
        raise InputError(f"{folder}: no row of runs.csv has a value of {metric}")
    total = results.manifest["fits"]
    note = f"{results.missing} of {total} fits missing" if results.missing else ""
    # Rows from before there was such a column stand beside newer ones. An oracle lacks some anyway.
    fitted = results.ok[results.ok["solver"].map(results.methods) != ORACLE]
    if lacking := int(fitted[metric].isna().sum()):
        note = "; ".join(filter(None, [note, f"{lacking} fits have no {metric}"]))
    if note:
        click.echo(f"{folder}: {note}", err=True)
    figures = draw_experiment(
        results.ok, results.swept, results.methods, PAPER_SOLVERS, note, folder, metric
    )
    replace_figures(folder, figures, name_prefix(metric))
    return figures


def _draw_model(folder: Path) -> list[Path]:
    from rcp.outputs.folder import draw_figures
    from rcp.outputs.traces import read_traces

    model = load_model(folder)
    return draw_figures(model, read_traces(model, folder), folder)
