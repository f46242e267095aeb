"""The ASCII exports of EZChrom, and of Shimadzu's Class-VP and EZStart, which are built on it.

Each field has a value for each channel. The channels' points then follow, one to a line and
channel after channel, with no times: point j lies at j / "Sampling Rate" seconds. The two
multipliers turn seconds and points into the units of the axes' titles.
"""

import math
from functools import partial

import numpy as np

from rcp._errors import InputError
from rcp._typing import Array
from rcp.readers import contents, labels, traces
from rcp.readers.contract import Request
from rcp.readers.parts import Part
from rcp.readers.tables.cells import Table, is_number, read_columns
from rcp.readers.traces import Trace
from rcp.readers.vendors import blocks
from rcp.readers.vendors.blocks import Head, key

_RATE, _POINTS = "Sampling Rate", "Total Data Points"


def recognises(head: Head, name: str) -> bool:
    names = {key(cells[0]) for cells in head if len(cells) > 1}
    return {key(_RATE), key(_POINTS)} <= names and not any(map(blocks.is_scan, head))


def read(table: Table, request: Request) -> Part:
    starts = (n for n in range(len(table)) if is_number(blocks.first_cell(table, n)))
    start = next(starts, len(table))
    found = blocks.fields(table.part(0, start))
    counts = [int(n) for n in _numbers(found, _POINTS)]
    blocks.check_count(len(table) - start, str(sum(counts)), "it")
    if len(table) - start != sum(counts) or min(counts, default=-1) < 0:
        raise InputError(
            f"it has {len(table) - start} points, not the {sum(counts)} that it states"
        )
    rates, steps, scales = (
        _numbers(found, name, len(counts))
        for name in (_RATE, "X Axis Multiplier", "Y Axis Multiplier")
    )
    channels = []
    for n, count in enumerate(counts):
        x_title, y_title = ("".join(found.get(f"{a}axistitle", [])[n : n + 1]) for a in "xy")
        unit, step = _clock(x_title, steps[n], rates[n])
        load = partial(_points, table.part(start, start + count), step, scales[n])
        # Channels of one unit and rate are taken for one detector's.
        detector = f"channels in {y_title} at {rates[n]:g} Hz"
        channels += [Trace(f"channel {n + 1}", load, unit, y_title, detector)] * (count > 0)
        start += count
    if not channels:
        raise InputError("it holds no scans")
    return contents.read_one(traces.as_contents(channels, request), request)


def _numbers(found: blocks.Fields, name: str, count: int | None = None) -> list[float]:
    """A field's value for each channel. A multiplier that is not stated is 1."""
    cells = found.get(key(name), ["1"] * (count or 0))
    cells = cells[:-1] if cells and cells[-1][:1].isalpha() else cells  # "Hz" or "Pts."
    if count is not None and len(cells) != count:
        raise InputError(f"its {name} has {len(cells)} values for {count} channels")
    return [blocks.number(cell, name) for cell in cells]


def _clock(title: str, multiplier: float, rate: float) -> tuple[str, float]:
    """The unit of the times, and their step in it."""
    if not rate > 0:
        raise InputError(f"its {_RATE} is {rate:g} Hz")
    for unit, seconds in labels.SECONDS.items():
        if math.isclose(multiplier * seconds, 1, rel_tol=1e-3):  # 1/60 is written as 0.016667
            return unit, 1 / seconds / rate
    return labels.time_unit(title), multiplier / rate


def _points(rows: Table, step: float, scale: float) -> tuple[Array, Array]:
    values = read_columns(rows, [0], 1, [], plain=True)[:, 0]
    return step * np.arange(len(values)), values * scale
