"""Long tables with a column for the detector. Each detector has times of its own."""

from dataclasses import replace
from functools import partial

import numpy as np

from rcp._typing import Array
from rcp.readers import contents, traces
from rcp.readers.contract import Request, about
from rcp.readers.parts import Part, Signal, as_samples
from rcp.readers.tables import long_table, wide_table
from rcp.readers.tables.cells import Table
from rcp.readers.traces import Trace


def read(table: Table, layout: long_table.Layout, request: Request) -> Part:
    """The detectors are the channels, unless `variable` names one."""
    body, notes = long_table.body_of(table, layout)
    records, samples, names = long_table.records_of(body, layout, notes)
    if layout.is_value_column(request.variable):
        request = replace(request, variable=None)
    elif len(names) > 1 and request.variable is None:
        notes.append("Each detector is a channel, whatever its unit; --variable chooses one.")
    unit, runs = layout.time_unit(table), []
    by_sample = records[np.argsort(records[:, 3], kind="stable")]
    groups = np.split(by_sample, np.flatnonzero(np.diff(by_sample[:, 3])) + 1)
    for sample, rows in zip(samples, groups, strict=True):
        load = partial(_points, body, layout.columns["time"], rows)
        signals = [Trace(own, partial(load, n), unit, "", "all") for n, own in enumerate(names)]
        found = traces.as_contents(signals, request.for_sample(sample))
        with about(f"sample {sample!r}" if sample else ""):
            runs.append(contents.read_one(found, request))
    part = as_samples(samples, runs)
    assert isinstance(part, Signal)
    name = "" if len(part.data.channels) > 1 else part.name
    return Signal(replace(part.data, samples=samples), name, notes=(*notes, *part.notes))


def _points(body: Table, column: int, rows: Array, detector: int) -> tuple[Array, Array]:
    rows = rows[rows[:, 4] == detector]
    lines, times, values = rows[np.argsort(rows[:, 1], kind="stable"), :3].T
    wide_table.check_times(times, lambda j: body.place(int(lines[j]), column))
    return times, values
