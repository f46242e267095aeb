"""`rcp plot`."""

import os
from pathlib import Path

import click

from rcp._errors import InputError
from rcp.model import load_model
from rcp.model.storage import MODEL_FILE


@click.command()
@click.argument("top", metavar="DIR", type=click.Path(exists=True, file_okay=False, path_type=Path))
def plot(top: Path) -> None:
    """Draw every experiment, or fitted model, at or below DIR.

    Figures are drawn from the saved files alone and written beside them. An experiment that is
    still running is drawn as far as it has come.
    """
    drawn, problems = 0, []
    for folder, inner, files in os.walk(top):
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        try:
            figures = _draw(Path(folder), files)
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


def _draw(folder: Path, files: list[str]) -> list[Path] | None:
    """The figures drawn, or None if the folder holds nothing of ours."""
    from rcp.simulation.results import MANIFEST, RUNS, is_experiment

    has_experiment = MANIFEST in files and (RUNS in files or is_experiment(folder))
    has_model = MODEL_FILE in files
    if not has_experiment and not has_model:
        return None
    return [
        *(_draw_experiment(folder) if has_experiment else []),
        *(_draw_model(folder) if has_model else []),
    ]


def _draw_experiment(folder: Path) -> list[Path]:
    from rcp.plots.experiment import draw_experiment
    from rcp.simulation.config import PAPER_SOLVERS
    from rcp.simulation.results import read_results, replace_figures

    results = read_results(folder)
    total = results.manifest["fits"]
    note = f"{results.missing} of {total} fits missing" if results.missing else ""
    if note:
        click.echo(f"{folder}: {note}", err=True)
    figures = draw_experiment(
        results.ok, results.swept, results.methods, PAPER_SOLVERS, note, folder
    )
    replace_figures(folder, figures)
    return figures


def _draw_model(folder: Path) -> list[Path]:
    from rcp.plots.fit import draw_fit

    return draw_fit(load_model(folder), folder)
