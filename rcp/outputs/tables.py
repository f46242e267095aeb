"""A model as CSV tables, under the user's labels and units."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from rcp._files import as_text
from rcp._typing import Array
from rcp.chemistry import exports
from rcp.chemistry.identification.tables import msp_text
from rcp.chemistry.peaks import learnt
from rcp.model import Model
from rcp.model.names import area_unit, channel_name, component_names, with_unit
from rcp.model.signals import peak
from rcp.outputs.compounds import Compound, absences, compounds, detected
from rcp.outputs.unassigned import UNASSIGNED_TABLE, unassigned_tops

TABLES = (
    *("peak_table", "compounds", "areas", "retention_times", "spectra", "fitted_peaks"),
    *("profiles", "templates", "warps", UNASSIGNED_TABLE),
)
LIBRARY = "spectra.msp"
_FOOT = 1e-6  # of a peak's height: fitted_peaks.csv leaves out the scans beyond

Rows = Iterable[Sequence[object]]
Table = tuple[list[str], Rows]


def write_tables(model: Model, folder: Path) -> None:
    tables = _results(model) | (
        {UNASSIGNED_TABLE: _unassigned(model)} if model._run else _curves(model)
    )
    for name, frame in exports.tables(model).items():
        tables[name] = list(frame.columns), frame.itertuples(index=False)
    for name, (header, rows) in tables.items():
        text = _csv([header, *rows])
        _write_csv(folder / f"{name}.csv", [text], text.isascii())
    plain = all(text.isascii() for text in (*model.samples, model.time_unit))
    _write_csv(folder / "fitted_peaks.csv", _fitted_peaks(model), plain)
    if (library := msp_text(model)) is not None:
        (folder / LIBRARY).write_bytes(library.encode("utf-8", "backslashreplace"))


def _results(model: Model) -> dict[str, Table]:
    unit, found = area_unit(model.time_unit), compounds(model)
    measured = np.where(np.isinf(model.area_errors), np.nan, model.areas)
    areas = _rows(model.samples, np.hstack([measured, model.area_errors]))
    headers = [*_columns(model, "area", unit), *_columns(model, "standard error", unit)]
    return {
        "peak_table": _peak_table(model, found),
        "compounds": _compounds(model, found),
        "areas": (
            ["sample", *headers, "flag"],
            ([*row, flag] for row, flag in zip(areas, model.flags, strict=True)),
        ),
        "retention_times": (
            ["sample", *_columns(model, "retention time", model.time_unit)],
            _rows(model.samples, model.retention_times),
        ),
        "spectra": (
            [with_unit("channel", model.channel_unit), *component_names(len(found))],
            _rows(model.channels.tolist(), np.where(learnt(model), model.A, np.nan)),
        ),
    }


def _peak_table(model: Model, found: list[Compound]) -> Table:
    header = ["component", "name", with_unit("time", model.time_unit), "doubts", *model.samples]
    cells = np.where(detected(model), model.areas.astype(object), absences(model)).T.tolist()
    return header, (
        [r + 1, c.name, c.time, "; ".join(c.doubts), *cells[r]] for r, c in enumerate(found)
    )


def _compounds(model: Model, found: list[Compound]) -> Table:
    columns: dict[str, Sequence[object]] = {
        "component": range(1, len(found) + 1),
        "name": [c.name for c in found],
        with_unit("time", model.time_unit): [c.time for c in found],
        with_unit("width", model.time_unit): [c.width for c in found],
        with_unit("main channels", model.channel_unit): ["; ".join(c.channels) for c in found],
        "signal-to-noise ratio": [c.signal_to_noise for c in found],
        "found in": [c.found for c in found],
        "doubts": ["; ".join(c.doubts) for c in found],
    }
    if model._annotations.retention_indices:
        columns["retention index"] = [c.retention_index for c in found]
    columns["separation"] = [c.separation for c in found]
    chosen = model._run and model._run.selection
    if chosen and chosen.summed.any():
        columns[with_unit("range", model.time_unit)] = [
            "; ".join(f"{a:.8g}:{b:.8g}" for a, b in chosen.windows[chosen.owners == r]) * summed
            for r, summed in enumerate(chosen.summed.tolist())
        ]
    if chosen and (chosen.channels >= 0).any():
        labels = model.channels.tolist()
        columns[with_unit("channel", model.channel_unit)] = [
            channel_name(labels[i]) if i >= 0 else "" for i in chosen.channels.tolist()
        ]
    return list(columns), zip(*columns.values(), strict=True)


def _unassigned(model: Model) -> Table:
    time, channel = with_unit("time", model.time_unit), with_unit("channel", model.channel_unit)
    header = ["sample", time, channel, "height", "signal-to-noise ratio", "reason"]
    return header, ([model.samples[k], *rest] for k, *rest in unassigned_tops(model))


def _curves(model: Model) -> dict[str, Table]:
    """The tables with a row to a scan and a column to a component, too large for whole runs."""
    components, time = component_names(model.A.shape[1]), with_unit("time", model.time_unit)
    tables: dict[str, Table] = {"profiles": (["sample", time, *components], _scans(model, model.B))}
    if model.templates is not None and model.template_times is not None:
        rows = _rows(model.template_times.tolist(), model.templates)
        tables["templates"] = [time, *components], rows
    if model.warps is not None:
        header = ["sample", time, *_columns(model, "template time", model.time_unit)]
        tables["warps"] = header, _scans(model, model.warps)
    return tables


def _fitted_peaks(model: Model) -> Iterator[str]:
    """Lines of text, since the csv module takes several times as long over a million rows."""
    time = with_unit("time", model.time_unit)
    yield _csv([["sample", "component", time, "signal", "signal in the main channel"]])
    weights = model.A[np.abs(model.A).argmax(axis=0), range(model.A.shape[1])].tolist()
    for k, sample in enumerate(model.samples):
        times = list(map(repr, model.times[k].tolist()))
        for r, weight in enumerate(weights):
            scans, values = peak(model, k, r)
            raised = np.flatnonzero(np.abs(values) > _FOOT * np.abs(values).max(initial=0))
            if len(raised):
                label, kept = _csv([[sample, r + 1]]).rstrip(), slice(raised[0], raised[-1] + 1)
                points = zip(times[scans][kept], values[kept].tolist(), strict=True)
                yield "".join(f"{label},{t},{y:.7g},{weight * y:.7g}\r\n" for t, y in points)


def _columns(model: Model, quantity: str, unit: str) -> list[str]:
    return [with_unit(f"{quantity} {r + 1}", unit) for r in range(model.A.shape[1])]


def _rows(labels: Iterable[object], values: Array) -> Rows:
    return ([label, *row] for label, row in zip(labels, values.tolist(), strict=True))


def _scans(model: Model, curves: Sequence[Array]) -> Iterator[Sequence[object]]:
    """A row for every scan of every sample."""
    for sample, times, values in zip(model.samples, model.times, curves, strict=True):
        yield from _rows([sample] * len(times), np.column_stack([times, values]))


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else float(value)
    return as_text(value)


def _csv(rows: Rows) -> str:
    buffer = io.StringIO(newline="")
    csv.writer(buffer).writerows(map(_cell, row) for row in rows)
    return buffer.getvalue()


def _write_csv(path: Path, parts: Iterable[str], is_ascii: bool) -> None:
    # Excel needs the byte-order mark to see UTF-8, but it trips simpler programs.
    encoding = "ascii" if is_ascii else "utf-8-sig"
    with path.open("w", encoding=encoding, errors="backslashreplace", newline="") as file:
        file.writelines(parts)
