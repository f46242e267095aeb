"""`rcp rank`: compare ranks and suggest one."""

from pathlib import Path
from typing import Any

import click

from rcp._text import rounded
from rcp.cli.inputs import input_options, read_inputs
from rcp.cli.options import figure_option, jobs_option
from rcp.cli.solver_options import given_options, solver_options
from rcp.cli.terminal import show_table
from rcp.fitting import rank_choice
from rcp.fitting.door import MAX_RANK


@click.command()
@click.option(
    "--max-rank",
    metavar="R",
    type=click.IntRange(1, MAX_RANK),
    required=True,
    help="Highest rank to try.",
)
@figure_option("rcp-rank.png")
@jobs_option
@input_options
@solver_options
def rank(
    max_rank: int, output: Path, jobs: int | None, solver: str, seed: int, **params: Any
) -> None:
    """Compare ranks, and suggest the number of components.

    Each rank is fitted three times, from other starts and with another tenth of the entries held
    out. A rank is supported if it predicts them clearly better than every lower rank, and its fits
    agree.

    The held-out error is a share of those entries' sum of squares, which a major peak dominates.
    So ranks are judged by error / noise, the mean of each squared error over the local noise's
    variance. It is about 1 where only noise is left, and stays far above that on very quiet data.

    \b
    Example:
      rcp rank runs/ --window 1050:1400 --max-rank 5 --baseline
    """
    from tqdm import tqdm

    from rcp.parallel import WorkersLost, workers
    from rcp.plots.rank import draw_ranks

    options = given_options(solver, params)
    data = read_inputs(params)
    tasks = [
        (data, n, fold, solver, seed, options)
        for n in range(max_rank, 0, -1)  # the slowest first
        for fold in range(rank_choice.FOLDS)
    ]
    try:
        with workers(jobs, None) as run:
            done = run(rank_choice.trial, tasks)
            trials = tqdm(done, total=len(tasks), unit="fit", disable=None, leave=False)
            comparison = rank_choice.compare(trials)
    except WorkersLost as error:
        raise click.ClickException(str(error)) from None

    columns = {
        "rank": map(str, comparison.ranks),
        "held-out error": map("{:.3%}".format, comparison.unexplained.mean(axis=1)),
        "agreement": map("{:.3f}".format, comparison.agreement.max(axis=1)),
        "error / noise": (rounded(error, 3) for error in comparison.errors.mean(axis=1)),
    }
    show_table([list(columns), *map(list, zip(*columns.values(), strict=True))])
    click.echo(comparison.reason)
    draw_ranks(comparison, output)
    click.echo(f"Figure: {click.format_filename(output)}")
    if comparison.suggested == max_rank:
        click.echo("The highest rank tried was supported; try a higher --max-rank too.", err=True)
    click.echo(f"suggested rank: {comparison.suggested}")
