"""A model as CSV tables, under the user's labels and units."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from rcp._files import as_text
from rcp._typing import Array
from rcp.model import Decomposition
from rcp.model.names import area_unit, component_names, with_unit

TABLES = ("areas", "retention_times", "spectra", "profiles", "templates", "warps")

Rows = Iterable[Sequence[object]]


def write_tables(model: Decomposition, folder: Path) -> None:
    for name, (header, rows) in _tables(model).items():
        _write_csv(folder / f"{name}.csv", [header, *rows])


def _tables(model: Decomposition) -> dict[str, tuple[list[str], Rows]]:
    rank = model.A.shape[1]
    components, time = component_names(rank), with_unit("time", model.time_unit)

    def columns(quantity: str, unit: str) -> list[str]:
        return [with_unit(f"{quantity} {r + 1}", unit) for r in range(rank)]

    unit = area_unit(model.time_unit)
    areas = _rows(model.samples, np.hstack([model.areas, model.area_errors]))
    tables: dict[str, tuple[list[str], Rows]] = {
        "areas": (
            ["sample", *columns("area", unit), *columns("standard error", unit), "flag"],
            ([*row, flag] for row, flag in zip(areas, model.flags, strict=True)),
        ),
        "retention_times": (
            ["sample", *columns("retention time", model.time_unit)],
            _rows(model.samples, model.retention_times),
        ),
        "spectra": (
            [with_unit("channel", model.channel_unit), *components],
            _rows(model.channels.tolist(), model.A),
        ),
        "profiles": (["sample", time, *components], _scans(model, model.B)),
    }
    if model.templates is not None and model.template_times is not None:
        rows = _rows(model.template_times.tolist(), model.templates)
        tables["templates"] = [time, *components], rows
    if model.warps is not None:
        header = ["sample", time, *columns("template time", model.time_unit)]
        tables["warps"] = header, _scans(model, model.warps)
    return tables


def _rows(labels: Iterable[object], values: Array) -> Rows:
    return ([label, *row] for label, row in zip(labels, values.tolist(), strict=True))


def _scans(model: Decomposition, curves: Sequence[Array]) -> Iterator[Sequence[object]]:
    """A row for every scan of every sample."""
    for sample, times, values in zip(model.samples, model.times, curves, strict=True):
        yield from _rows([sample] * len(times), np.column_stack([times, values]))


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else value
    return as_text(value)


def _write_csv(path: Path, rows: Rows) -> None:
    buffer = io.StringIO(newline="")
    csv.writer(buffer).writerows(map(_cell, row) for row in rows)
    text = buffer.getvalue()
    # Excel needs the byte-order mark to see UTF-8, but it trips simpler programs.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace"))
