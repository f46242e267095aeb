"""What the commands on data show: progress and warnings on stderr, results on stdout."""

import shutil
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from rcp._errors import FitWarning
from rcp._text import printable
from rcp.model import Model
from rcp.outputs import summary
from rcp.outputs.compounds import compounds
from rcp.outputs.unassigned import UNASSIGNED_TABLE, unassigned_tops
from rcp.solvers.progress import listening

_MOST = 20  # rows of a table or a list, so that a summary fits on a screen
_OPEN_ENDED = "{desc} [step {n}, {elapsed}]"
_COUNTED = "{desc} {percentage:3.0f}%|{bar}| {n}/{total} [{elapsed}<{remaining}]"


@contextmanager
def watching(activity: str) -> Iterator[None]:
    """Show a solver's stages: on one live line in a terminal, and on a line each in a log."""
    from tqdm import tqdm

    logged: set[str] = set()
    counting = False

    def show(stage: str, done: int | None = None, total: int | None = None) -> None:
        nonlocal counting
        if counting and total is None:  # a step within a counted one only moves the clock
            line.update(0)
            return
        text, counting = f"{activity}: {stage}", done != total
        if line.disable:
            if text not in logged:
                click.echo(text, err=True)
            logged.add(text)
            return
        fresh = text != line.desc
        line.set_description_str(text, refresh=False)
        if total != line.total or (done is not None and (fresh or done < line.n)):
            line.bar_format, line.total = _COUNTED if total else _OPEN_ENDED, total
            line.reset()
        line.update(1 if done is None else done - line.n)
        if fresh:
            line.refresh()

    # tqdm's own measure hides the line in a terminal that reports no size.
    columns, rows = shutil.get_terminal_size()
    layout: dict[str, Any] = {"bar_format": _OPEN_ENDED, "ncols": columns - 1, "nrows": rows}
    with (
        tqdm(desc=activity, leave=False, disable=None, miniters=0, **layout) as line,
        listening(show, show),
        warnings.catch_warnings(action="ignore", category=FitWarning),  # the model keeps them
    ):
        yield


def show_model(model: Model) -> None:
    for name, text in summary.facts(model).items():
        say(f"{name}: {text}")
    say()
    rank, flagged = model.A.shape[1], summary.flagged(model)
    most = _MOST if model._run else rank
    show_table(summary.component_table(model, most))
    if rank > most:
        say(f"These are the {most} largest of {rank} compounds; compounds.csv has all.")
    say()
    for line in summary.unsearched(model)[:_MOST]:
        say(line)
    if doubtful := sum(bool(compound.doubts) for compound in compounds(model)):
        say(f"There is reason to doubt {summary.count(doubtful, 'compound')}: see compounds.csv.")
    if tops := unassigned_tops(model):
        peaks = summary.count(len(tops), "peak")
        say(f"{peaks} ended in no compound: see {UNASSIGNED_TABLE}.csv.")
    for line in flagged[:_MOST]:
        say(f"Flagged sample {line}")
    if len(flagged) > _MOST:
        say(f"{len(flagged)} samples are flagged in all: see areas.csv.")
    show_warnings(model.warnings)


def show_warnings(lines: Iterable[str]) -> None:
    for line in dict.fromkeys(lines):
        say(f"Warning: {line}", err=True)


def show_table(rows: list[list[str]]) -> None:
    """Print rows in columns, with the first flush left and the others flush right."""
    first, *widths = (max(map(_columns, column)) for column in zip(*rows, strict=True))
    for label, *cells in rows:
        say("  ".join([label + " " * (first - _columns(label)), *map(str.rjust, cells, widths)]))


def _columns(text: str) -> int:
    return len(text) + sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)


def say(line: str = "", err: bool = False) -> None:
    """Print a line that may hold a user's label."""
    click.echo(printable(line), err=err)
