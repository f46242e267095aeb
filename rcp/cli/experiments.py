"""`rcp init`, `rcp simulate` and `rcp generate`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from rcp.cli.options import jobs_option, scheduler_option

if TYPE_CHECKING:
    from rcp.simulation.results.folder import Results

_CONFIG = click.Path(exists=True, dir_okay=False, path_type=Path)
_CARRY_ON = "Finished fits are saved, and the same command carries on"
# The columns that are printed, by the metric that the data are judged by.
_SUMMARY_FORMATS = {
    "eps_b": {"eps_b_median": "{:.2e}", "eps_b_mean": "{:.2e}", "seconds_median": "{:.3f}"},
    "area_error": {"area_error_median": "{:.1%}", "seconds_median": "{:.3f}"},
}

_overrides = click.option(
    "--set",
    "overrides",
    metavar="KEY=VALUE",
    multiple=True,
    help="Change a key of the config, as in runs=5, snr=20,40 or "
    "generator.warp_strength=0.5. Repeatable.",
)


@click.command()
@click.argument("name", required=False)
def init(name: str | None) -> None:
    """Print a commented starter config, or the experiment called NAME.

    Save it with `rcp init > experiment.yaml`. The paper's experiments are snr and rho, and quick
    is a first look. A NAME that is not known lists them all.
    """
    from rcp.simulation.config.shipped import shipped_config

    click.echo(shipped_config(name), nl=False)


@click.command()
@click.argument("config", type=_CONFIG)
@click.option(
    "-o",
    "--output",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="The results folder.  [default: results/<the config's name>]",
)
@jobs_option
@_overrides
@scheduler_option
@click.option("--overwrite", is_flag=True, help="Discard the folder's results and start again.")
def simulate(
    config: Path,
    output: Path | None,
    jobs: int | None,
    overrides: tuple[str, ...],
    scheduler: str | None,
    overwrite: bool,
) -> None:
    """Run the experiment in CONFIG and print a summary.

    Each fit is saved as it ends, so the same command carries on after an interruption, and a
    larger grid computes only what is new. The exit status is 1 if a fit failed.
    """
    from rcp.simulation.config.reader import read_config

    experiment = read_config(config, overrides)
    folder = output or Path("results", config.stem)

    from rcp.parallel import WorkersLost
    from rcp.simulation.running import runner

    # After --overwrite, the very same command would discard the new fits too.
    carry_on = f"{_CARRY_ON}{' without --overwrite' if overwrite else ''}."
    try:
        results = runner.simulate(experiment, folder, jobs, scheduler, overwrite)
    except KeyboardInterrupt:
        click.echo(f"\nInterrupted. {carry_on}", err=True)
        raise SystemExit(130) from None
    except WorkersLost as error:
        raise click.ClickException(f"{error}. {carry_on}") from None
    click.echo(_summary(results))
    click.echo(f"Saved in {folder}. Draw it with `rcp plot {folder}`.", err=True)
    if results.failures:
        raise click.ClickException(results.failures)


def _summary(results: "Results") -> str:
    from rcp.simulation.results.table import cell, summarise

    table = summarise(results.rows)
    axes = ["solver", *results.swept, *(key for key in ("snr", "rho") if table[key].notna().any())]
    formats = {
        column: text.format for column, text in _SUMMARY_FORMATS[results.main_metric].items()
    }
    shown = table[[*axes, "ok", "failed", *formats]]
    return shown.to_string(index=False, na_rep="-", formatters=formats | {"snr": cell, "rho": cell})


@click.command()
@click.argument("config", type=_CONFIG, required=False)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="The .npz file to write.",
)
@_overrides
def generate(config: Path | None, output: Path, overrides: tuple[str, ...]) -> None:
    """Write one simulated data set, with its truth.

    It is run 0 of the experiment in CONFIG, at the middle value of each grid. With no CONFIG, it
    is the paper's setting at 40 dB.

    \b
    Whole GC-MS runs to try `rcp fit` on:
      rcp generate -o runs.npz --set generator.kind=gcms-run
    """
    from rcp.simulation.config.reader import read_config
    from rcp.simulation.example import write_example

    click.echo(write_example(read_config(config, overrides), output))
