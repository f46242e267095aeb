"""`rcp identify`: add library hits and names to a fit's folder."""

from pathlib import Path

import click

from rcp.cli.fit_folder import fit_argument, open_fit, save_fit
from rcp.cli.options import Recorded
from rcp.cli.terminal import say, show_table, show_warnings, watching

_MOST_ROWS = 30


@click.command(cls=Recorded)
@fit_argument
@click.option(
    "--library",
    required=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Library of mass spectra, in MSP format.",
)
@click.option(
    "--ladder",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Table of n-alkanes and their times, for retention indices.",
)
def identify(fit: Path, library: Path, ladder: Path | None) -> None:
    """Name a fit's compounds from a library of mass spectra.

    FIT is a folder from rcp fit. Each component's best hits go to identities.csv, and a good one
    becomes its name.

    \b
    Example:
      rcp identify fit/ --library library.msp --ladder alkanes.csv
    """
    from rcp.chemistry.identification import naming, remarks

    model, folder = open_fit(fit, [library, ladder] if ladder else [library])
    with watching("Searching"):
        hits = naming.identify(model, library, ladder)
    named = hits[hits["accepted"]]
    rows = [
        [hit.name, str(hit.component), f"{hit.retention_time:.5g}", f"{hit.score:.3f}"]
        for hit in named.head(_MOST_ROWS).itertuples()
    ]
    if rows:
        show_table([["name", "component", "time", "score"], *rows])
    shown = f"; the first {len(rows)} are shown" * (len(rows) < len(named))
    say(f"Named {len(named)} of {len(model.names)} components{shown}.")
    show_warnings(remarks.identity_doubts(model))
    save_fit(model, folder, "Identities", "identities.csv")
