"""What `rcp fit` and `rcp transform` show: progress and warnings on stderr, results on stdout."""

import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from rcp._errors import FitWarning
from rcp.model import Decomposition
from rcp.outputs import summary
from rcp.solvers.progress import listening


@contextmanager
def watching(activity: str) -> Iterator[None]:
    """Show a solver's stages: on one live line in a terminal, and on a line each in a log."""
    from tqdm import tqdm

    seen: set[str] = set()

    def show(stage: str) -> None:
        if not line.disable:
            line.set_description_str(f"{activity}: {stage}", refresh=stage not in seen)
            line.update()
        elif stage not in seen:
            click.echo(f"{activity}: {stage}", err=True)
        seen.add(stage)

    # tqdm's own measure hides the line in a terminal that reports no size.
    columns, rows = shutil.get_terminal_size()
    layout: dict[str, Any] = {
        "bar_format": "{desc} [step {n}, {elapsed}]",
        "ncols": columns - 1,
        "nrows": rows,
    }
    with (
        tqdm(desc=activity, leave=False, disable=None, miniters=1, **layout) as line,
        listening(show),
        warnings.catch_warnings(action="ignore", category=FitWarning),  # the model keeps them
    ):
        yield


def show_model(model: Decomposition) -> None:
    for name, text in summary.facts(model).items():
        _say(f"{name}: {text}")
    _say()
    rows = summary.component_table(model)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        _say("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))
    _say()
    for line in summary.flagged(model):
        _say(f"Flagged sample {line}")
    for warning in dict.fromkeys(model.warnings):
        _say(f"Warning: {warning}", err=True)


def _say(line: str = "", err: bool = False) -> None:
    """Print a line that may hold a user's label, without its control characters."""
    click.echo("".join(c if c.isprintable() else " " for c in line), err=err)
