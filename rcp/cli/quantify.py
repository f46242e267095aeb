"""`rcp quantify`: add concentrations to a fit's folder."""

from pathlib import Path

import click

from rcp._text import rounded
from rcp.cli.fit_folder import fit_argument, open_fit, save_fit
from rcp.cli.options import Recorded
from rcp.cli.terminal import show_table, show_warnings, watching


@click.command(cls=Recorded)
@fit_argument
@click.option(
    "--standards",
    required=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Table of the known concentrations, as CSV or .xlsx.",
)
@click.option(
    "--internal-standard",
    metavar="NAME",
    help="Compound by whose area the others are divided: a name, or 'name @ time'.",
)
def quantify(fit: Path, standards: Path, internal_standard: str | None) -> None:
    """Calibrate a fit with its standards, and write concentrations.

    FIT is a folder from rcp fit. The table's first column names samples. Each other header is a
    compound with its approximate retention time. An empty cell means unknown.

    \b
      sample,caffeine (mg/L) @ 3.2,theobromine (mg/L) @ 2.1
      low,10,5
      middle,25,10
      high,50,20

    \b
    Example:
      rcp quantify fit/ --standards standards.csv
    """
    from rcp.chemistry import remarks
    from rcp.chemistry.calibration import quantification

    model, folder = open_fit(fit, [standards])
    with watching("Calibrating"):
        lines = quantification.quantify(model, standards, internal_standard).calibration
    rows = [
        [
            line.name,
            str(line.component),
            f"{line.retention_time:.5g}",
            str(line.standards),
            f"{line.lowest:g} to {line.highest:g} {line.unit}".strip(),
            *(rounded(value, 2).replace("nan", "") for value in (line.lod, line.loq)),
            f"{line.r_squared:.4f}".replace("nan", ""),
        ]
        for line in lines.itertuples()
    ]
    show_table([["compound", "component", "time", "standards", "range", "LOD", "LOQ", "R²"], *rows])
    show_warnings(remarks.calibration_doubts(model))
    save_fit(model, folder, "Concentrations", "concentrations.csv")
