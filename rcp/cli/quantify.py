"""`rcp quantify`: add concentrations to a fit's folder."""

from pathlib import Path

import click

from rcp._text import rounded
from rcp.cli.fit_folder import fit_argument, open_fit, save_fit
from rcp.cli.options import Recorded
from rcp.cli.terminal import say, show_table, show_warnings, watching


@click.command(cls=Recorded)
@fit_argument
@click.option(
    "--standards",
    required=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Sample sheet with the known concentrations, as CSV or .xlsx.",
)
@click.option(
    "--curve",
    type=click.Choice(["linear", "quadratic"], case_sensitive=False),
    default="linear",
    show_default=True,
    help="Shape of the calibration curves.",
)
@click.option(
    "--weights",
    metavar="[auto|none|1/x|1/x2]",
    default="auto",
    show_default=True,
    help="Weights of the standards. With auto, their scatter decides.",
)
@click.option(
    "--internal-standard",
    multiple=True,
    metavar="NAME",
    help="Compound by whose area the others are divided: a name, or 'name @ time'. "
    "If it is repeated, each compound takes the nearest in time.",
)
def quantify(
    fit: Path, standards: Path, curve: str, weights: str, internal_standard: tuple[str, ...]
) -> None:
    """Calibrate a fit with its standards, and write concentrations.

    FIT is a folder from rcp fit. The sheet has a row to a sample, and a column to each compound,
    headed by its name and approximate retention time. An empty cell means unknown. The columns
    type (standard, QC, blank, unknown) and dilution are optional.

    \b
      sample,type,dilution,caffeine (mg/L) @ 3.2
      low,standard,,10
      middle,standard,,25
      high,standard,,50
      check,QC,,30
      coffee,unknown,1:20,

    \b
    Example:
      rcp quantify fit/ --standards sheet.csv
    """
    from rcp.chemistry.calibration import quantification, remarks
    from rcp.outputs.workbook import WORKBOOK

    model, folder = open_fit(fit, [standards])
    with watching("Calibrating"):
        result = quantification.quantify(
            model, standards, internal_standard, curve=curve, weights=weights
        )
    rows = [
        [
            line.name,
            str(line.component),
            f"{line.retention_time:.5g}".replace("nan", ""),
            str(line.standards),
            f"{line.lowest:g} to {line.highest:g} {line.unit}".strip() * bool(line.standards),
            line.weights,
            *(rounded(value, 2).replace("nan", "") for value in (line.lod, line.loq)),
            f"{line.r_squared:.4f}".replace("nan", ""),
        ]
        for line in result.calibration.itertuples()
    ]
    titles = ["compound", "component", "time", "standards", "range", "weights", "LOD", "LOQ", "R²"]
    show_table([titles, *rows])
    counts = (
        f"{passed.sum()} of {len(passed)} in {kind}s"
        for kind, passed in result.qc.groupby("type", sort=False)["passed"]
    )
    if len(result.qc):
        say(f"Checks passed: {', '.join(counts)}.")
    show_warnings(remarks.calibration_doubts(model))
    save_fit(model, folder, "Concentrations", "concentrations.csv")
    click.echo(f"Workbook: {click.format_filename(folder / WORKBOOK)}")
