"""Writing a fit's folder: all of it or none, and never over a file that is not rcp's."""

import os
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rcp._dataset import Dataset
from rcp._errors import InputError
from rcp.fitting import load_model
from rcp.model import Model
from rcp.model.storage import MODEL_FILE
from rcp.outputs.report import report
from rcp.outputs.tables import LIBRARY, TABLES, write_tables
from rcp.outputs.traces import TRACES_FILE, Traces, measure, read_traces, write_traces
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
_ANSWERS = ("concentrations.csv", "calibration.csv", _CALIBRATION, "identities.csv")


def check_folder(folder: Path, overwrite: bool, inputs: Sequence[Path] = ()) -> None:
    """Refuse a folder that a fit could not be written to without loss. Nothing is changed."""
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
    """Write the model, its tables, figures and report. `data` are those that it was fitted to."""
    _write(model, replace(measure(model, data), commands=(command,)), folder, overwrite)


def rewrite_folder(model: Model, folder: Path, command: str) -> list[Path]:
    """Replace the fit in `folder` by the same fit with other annotations. Returns its files."""
    check_folder(folder, overwrite=True)
    traces = read_traces(model, folder)
    commands = (*(earlier for earlier in traces.commands if earlier != command), command)
    _write(model, replace(traces, commands=commands), folder, overwrite=True)
    return [folder / name for name in _listed(folder)]


def draw_figures(model: Model, traces: Traces, folder: Path) -> list[Path]:
    calibration = draw_calibration(model, folder / _CALIBRATION)
    return [*([calibration] if calibration else []), *draw_fit(model, folder, traces.totals)]


def _write(model: Model, traces: Traces, folder: Path, overwrite: bool) -> None:
    """Write everything aside, and then move it into `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".rcp-", dir=folder) as name:
        stage = Path(name)
        model.save(stage)
        write_traces(traces, model, stage)
        write_tables(model, stage)
        page = report(model, traces, draw_figures(model, traces, stage))
        (stage / REPORT).write_text(page, encoding="utf-8", errors="backslashreplace")
        new = [name for name in (*_NAMES, *_ANSWERS) if (stage / name).exists()]
        (stage / _LISTING).write_text("".join(f"{name}\n" for name in new), encoding="utf-8")
        # The folder is looked at again, as it may have changed during the fit.
        old = _earlier_files(folder, overwrite, new) + list(folder.glob(_LISTING))
        _exchange(old, [stage / name for name in (_LISTING, *new)], folder)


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


def _listed(folder: Path) -> list[str]:
    path = folder / _LISTING
    return path.read_text(encoding="utf-8", errors="replace").split() if path.is_file() else []


def _is_model(path: Path) -> bool:
    try:
        return path.is_file() and load_model(path) is not None
    except InputError:
        return False


def _exchange(old: list[Path], new: list[Path], folder: Path) -> None:
    """Put `new` in place of `old`, or undo every move if one fails."""
    # Not inside the stage, so that the old files survive even if the undoing fails.
    aside = Path(tempfile.mkdtemp(prefix=".rcp-earlier-", dir=folder))
    moves = [(path, aside / path.name) for path in old] + [(p, folder / p.name) for p in new]
    try:
        for source, target in moves:
            source.replace(target)
    except BaseException:
        for source, target in reversed(moves):
            if os.path.lexists(target) and not os.path.lexists(source):
                target.replace(source)
        aside.rmdir()
        raise
    shutil.rmtree(aside)
