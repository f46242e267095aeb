"""Writing a fit's folder: never half a fit, and never over a file that is not rcp's."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rcp._dataset import Dataset
from rcp._errors import InputError
from rcp._staging import exchange, recover, staging
from rcp.fitting import load_model
from rcp.model import Model
from rcp.model.storage import MODEL_FILE
from rcp.outputs.report import report
from rcp.outputs.tables import LIBRARY, TABLES, write_tables
from rcp.outputs.traces import TRACES_FILE, Traces, measure, read_traces, write_traces
from rcp.outputs.workbook import WORKBOOK, write_workbook
from rcp.plots.calibration import draw_calibration
from rcp.plots.fit import FIGURE_NAMES, draw_fit

REPORT = "report.html"
# Names the files that rcp wrote, since a user's own may be called areas.csv too.
_LISTING = ".rcp-files"
_NAMES = (
    MODEL_FILE,
    *(f"{table}.csv" for table in TABLES),
    *(f"{figure}.png" for figure in FIGURE_NAMES),
    TRACES_FILE,
    LIBRARY,
    REPORT,
)
_CALIBRATION = "calibration.png"
# A user's own files may have these names, as long as the fit has no such file to write.
_ANSWERS = (
    *("concentrations.csv", "calibration.csv", "qc.csv", "identities.csv"),
    *(_CALIBRATION, WORKBOOK),
)
# Listed though they are not drawn yet, so that those of a later `rcp plot` count as rcp's.
_DRAWN = tuple(f"{figure}.png" for figure in FIGURE_NAMES)


def check_folder(folder: Path, overwrite: bool, inputs: Sequence[Path] = ()) -> None:
    """Refuse a folder that a fit could not be written to without loss."""
    recover(folder)
    earlier = _earlier_files(folder, overwrite)
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"cannot write to {folder}: {nearest} is not a folder")
    try:
        Path(tempfile.mkdtemp(prefix=".rcp-", dir=nearest)).rmdir()
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    for path in filter(Path.is_file, earlier):
        if any(map(path.samefile, inputs)):
            raise InputError(f"{path} is an input, and would be replaced; choose another folder")
        path.open("rb+").close()  # Windows locks a table that is open in Excel


def write_folder(
    model: Model, folder: Path, overwrite: bool, command: str, data: Dataset | None = None
) -> None:
    """Write the model, its tables, figures and report. `data` are those that it was fitted to.

    The model and tables are written first, and are kept if the rest fails.
    """
    with staging(folder) as stage:
        _save(model, stage)
        saved: list[str] = []
        # An earlier fit must outlast a kill, so it stays until the drawing is over.
        if not _earlier_files(folder, overwrite, _staged(stage)):
            saved = _move_in(stage, folder, overwrite, _DRAWN)
        try:
            _draw(model, replace(measure(model, data), commands=(command,)), stage)
        except Exception as error:
            (stage / REPORT).unlink(missing_ok=True)  # it may be cut short
            _move_in(stage, folder, overwrite, _DRAWN, saved)
            raise InputError(
                f"the model and tables are saved in {folder}, but the figures and report could "
                f"not be finished ({type(error).__name__}: {error}); `rcp plot` draws the figures"
            ) from error
        _move_in(stage, folder, overwrite, kept=saved)


def rewrite_folder(model: Model, folder: Path, command: str) -> list[Path]:
    """Replace the fit in `folder` by the same fit with other annotations. Returns its files."""
    check_folder(folder, overwrite=True)
    traces = read_traces(model, folder)
    commands = (*(earlier for earlier in traces.commands if earlier != command), command)
    with staging(folder) as stage:
        _save(model, stage)
        _draw(model, replace(traces, commands=commands), stage)
        _move_in(stage, folder, overwrite=True)
    return [folder / name for name in _listed(folder)]


def draw_figures(model: Model, traces: Traces, folder: Path) -> list[Path]:
    calibration = draw_calibration(model, folder / _CALIBRATION)
    return [*([calibration] if calibration else []), *draw_fit(model, folder, traces.totals)]


def _save(model: Model, stage: Path) -> None:
    model.save(stage)
    write_tables(model, stage)
    write_workbook(model, stage)


def _draw(model: Model, traces: Traces, stage: Path) -> None:
    write_traces(traces, model, stage)
    page = report(model, traces, draw_figures(model, traces, stage))
    (stage / REPORT).write_text(page, encoding="utf-8", errors="backslashreplace")


def _staged(stage: Path) -> list[str]:
    return [name for name in (*_NAMES, *_ANSWERS) if (stage / name).exists()]


def _move_in(
    stage: Path,
    folder: Path,
    overwrite: bool,
    awaited: Sequence[str] = (),
    kept: Sequence[str] = (),
) -> list[str]:
    """Put the staged files, which are returned, in place of all of rcp's but those `kept`."""
    new = _staged(stage)
    if awaited and "calibration.csv" in (*kept, *new) and _is_free(folder, _CALIBRATION):
        awaited = (*awaited, _CALIBRATION)
    listing = "".join(f"{name}\n" for name in dict.fromkeys([*kept, *new, *awaited]))
    (stage / _LISTING).write_text(listing, encoding="utf-8")
    # The folder is looked at again, as it may have changed during the fit.
    found = _earlier_files(folder, overwrite or bool(kept), new)
    old = [path.name for path in (*found, *folder.glob(_LISTING)) if path.name not in kept]
    exchange(stage, old, [_LISTING, *new])
    return new


def _earlier_files(folder: Path, overwrite: bool, new: Sequence[str] = ()) -> list[Path]:
    """The files of an earlier fit, which the `new` ones may replace."""
    listed = _listed(folder)
    names = [*_NAMES, *(name for name in _ANSWERS if name in listed or name in new)]
    found = [folder / name for name in names if os.path.lexists(folder / name)]
    foreign = [path.name for path in found if path.name not in listed or path.is_dir()]
    if MODEL_FILE in foreign and _is_model(folder / MODEL_FILE):
        foreign.remove(MODEL_FILE)  # from Decomposition.save
    if foreign:
        raise InputError(
            f"{folder} holds {', '.join(foreign)}, which rcp has no record of writing and will not "
            "replace; move that away or choose another folder"
        )
    if found and not overwrite:
        raise InputError(
            f"{folder} holds an earlier fit; choose another folder, or replace it with --overwrite"
        )
    return found


def _is_free(folder: Path, name: str) -> bool:
    return name in _listed(folder) or not os.path.lexists(folder / name)


def _listed(folder: Path) -> list[str]:
    path = folder / _LISTING
    return path.read_text(encoding="utf-8", errors="replace").split() if path.is_file() else []


def _is_model(path: Path) -> bool:
    try:
        return path.is_file() and load_model(path) is not None
    except InputError:
        return False
