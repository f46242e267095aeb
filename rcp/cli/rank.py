"""`rcp rank`: compare ranks and suggest one."""

from pathlib import Path
from typing import Any

import click

from rcp._dataset import Dataset
from rcp._files import replacing
from rcp.cli.figure_option import figure_option
from rcp.cli.inputs import reads_data
from rcp.cli.solver_options import given_options, solver_options
from rcp.solvers import check_options, rank_choice
from rcp.solvers.fitting import MAX_RANK


@click.command()
@reads_data
@click.option(
    "--max-rank", type=click.IntRange(1, MAX_RANK), required=True, help="Highest rank to try."
)
@figure_option("rcp-rank.png")
@click.option("-j", "--jobs", type=click.IntRange(1), help="Workers; by default, all cores.")
@solver_options
def rank(
    data: Dataset,
    max_rank: int,
    output: Path,
    jobs: int | None,
    solver: str,
    seed: int,
    **params: Any,
) -> None:
    """Compare ranks, and suggest the number of components.

    Each rank is fitted three times, from other starts and with another tenth of the entries held
    out. A rank is supported if it predicts them clearly better than every lower rank, and its fits
    agree.

    \b
    Example:
      rcp rank runs/ --window 1050:1400 --max-rank 5 --baseline
    """
    from joblib import delayed
    from tqdm import tqdm

    from rcp.plots.rank import draw_ranks
    from rcp.simulation.workers import WorkersLost, workers

    options = check_options(solver, given_options(params))
    tasks = [
        delayed(rank_choice.trial)(data, n, fold, solver, seed, options)
        for n in range(max_rank, 0, -1)  # the slowest first
        for fold in range(rank_choice.FOLDS)
    ]
    try:
        with workers(jobs, None) as parallel:
            trials = tqdm(parallel(tasks), total=len(tasks), unit="fit", disable=None, leave=False)
            comparison = rank_choice.compare(trials)
    except WorkersLost as error:
        raise click.ClickException(str(error)) from None

    click.echo("rank  held-out error  agreement")
    for n, errors, agreement in zip(
        comparison.ranks, comparison.errors, comparison.agreement, strict=True
    ):
        click.echo(f"{n:4}  {errors.mean():14.3%}  {agreement.max():9.3f}")
    output.parent.mkdir(parents=True, exist_ok=True)
    with replacing(output) as temporary:
        draw_ranks(comparison, temporary)
    click.echo(f"Figure: {click.format_filename(output)}")
    if comparison.suggested == max_rank:
        click.echo("The highest rank tried was supported; try a higher --max-rank too.", err=True)
    click.echo(f"suggested rank: {comparison.suggested}")
