"""A compound list as a chemist types it, or as a fit wrote it in compounds.csv."""

import re
import warnings
from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from rcp._dataset import Dataset, absent_values, is_mass, time_span
from rcp._errors import FitWarning, InputError
from rcp._text import listed
from rcp._typing import Array
from rcp.model.compound_list import EMPTY_CHANNEL, CompoundList, Listed
from rcp.readers import labels
from rcp.readers.contract import about
from rcp.readers.tables.cells import MISSING, Table, quoted
from rcp.readers.typed_tables import Source, misspelt, naming, passed_over, read_table, time_scale

_COLUMNS = {
    "name": "name|compound|analyte|(compound|analyte|peak) name",
    "use": "use",
    "channel": r"channel|((quant\w*\.?|target) )?(ion|mass|m/?z)|wavelength|quantifier|transition",
    "main channels": "main channels",
    "range": "range",
}
_OPTIONAL = {"use": ["use"], "channel": ["channel", "wavelength", "mass", "quantifier"]}
_KEPT, _IGNORED = ("", "quantify", "keep", "yes"), ("ignore", "no")
_NUMBER = r"-?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d\d?)?"
_TIME = re.compile(rf"({_NUMBER}) ?([a-z]*)", re.I)
_RANGE = re.compile(rf"({_NUMBER})? ?(?::|\.\.|[-–—]|to) ?({_NUMBER})? ?([a-z]*)", re.I)
_CLOCK = re.compile(r"(\d+):([0-5]\d(?:[.,]\d+)?)(?: ?min)?")
_COMMENT = re.compile(r"#(?!\d)")  # "#1" is a name
_NO_RANGE = np.zeros((0, 2))


def read_compound_list(source: Source, data: Dataset) -> CompoundList:
    """With its times and channels in the terms of `data`."""
    with naming(source, "the compound list"):
        table = read_table(source, lambda table: _header(table) is not None)
        if (first := _header(table)) is None:
            raise InputError("no header has the columns 'name' and 'time'")
        header = table.row(first)[1]
        columns = _columns(header)
        unit = labels.time_unit(header[columns["time"]])
        notes = list(_strays(header, columns, table.part(first + 1)))
        rows, dropped = list[Listed](), list[Listed]()
        ignored, lines = [_NO_RANGE], dict[str, int]()
        for line, cells in table.part(first + 1):
            if _COMMENT.match(cells[0]) or (cells[0].startswith("#") and len(cells) == 1):
                continue
            # Spreadsheets and people both leave out the empty cells at the end of a row.
            table.check_width(
                (line, cells := cells + [""] * (len(header) - len(cells))), len(header)
            )
            own = {role: _text(cells[n]) for role, n in columns.items()}
            with about(table.place(line)):
                if table.separator == "," and _is_rest_of_name(own):
                    raise InputError(
                        f"{quoted(own['time'])} is no time; put a name that holds a comma in quotes"
                    )
                if doubt := _clock_doubt(own["time"], unit, data):
                    notes.append(f"the compound list, {table.place(line)}: {doubt}")
                row = _row(own, unit, data)
                if _is_ignored(own.get("use", "")):
                    # A single time is the peak there, as in a row of a fit's own table.
                    ignored.append(row.ranges)
                    dropped += [row] * (not len(row.ranges))
                    continue
                _check(row, data)
                if (earlier := lines.setdefault(row.name.casefold(), line)) != line:
                    raise InputError(f"{quoted(row.name)} is also on {table.place(earlier)}")
                rows.append(row)
        if not rows and len(ignored) == 1:
            raise InputError("it lists no compound")
    for note in notes:
        warnings.warn(note, FitWarning, stacklevel=2)
    return CompoundList(rows, np.concatenate(ignored), dropped, tuple(notes))


def _header(table: Table) -> int | None:
    rows = (n for n, (_, cells) in enumerate(table) if {"name", "time"} <= _columns(cells).keys())
    return next(rows, None)


def _columns(header: list[str]) -> dict[str, int]:
    found: dict[str, int] = {}
    for n, cell in enumerate(header):
        words = re.sub(r" ?[(\[].*", "", cell).replace("_", " ").casefold()
        roles = (role for role, names in _COLUMNS.items() if re.fullmatch(names, words))
        found.setdefault("time" if labels.role(cell) == "time" else next(roles, ""), n)
    return found


def _strays(header: list[str], columns: dict[str, int], body: Table) -> Iterator[str]:
    """Filled columns that are passed over, but look like an optional one that the list lacks."""
    for n, title in enumerate(header):
        filled = {cell.casefold() for _, cells in body for cell in cells[n : n + 1] if cell}
        if not filled or any(role and n == own for role, own in columns.items()):
            continue
        for role, names in _OPTIONAL.items():
            alike = misspelt(title, names) or (role == "use" and "ignore" in filled)
            if alike and role not in columns:
                yield passed_over("the compound list", title, role)


def _text(cell: str) -> str:
    """Without the apostrophe by which our own tables keep text from running as a formula."""
    return re.sub(r"^'(?=\s*[=+\-@])", "", cell)


def _is_ignored(use: str) -> bool:
    if use.casefold() not in _KEPT + _IGNORED:
        raise InputError(f"under 'use', write 'ignore' or nothing, not {quoted(use)}")
    return use.casefold() in _IGNORED


def _is_rest_of_name(cells: dict[str, str]) -> bool:
    """As when 1,2-dichloroethane has fallen into two cells."""
    return cells["name"][-1:].isdigit() and bool(re.match(r"[\d']+-[(\[]?[^\W\d]", cells["time"]))


def _clock_doubt(text: str, unit: str, data: Dataset) -> str:
    """Minutes and seconds, as 12:30, must not pass for a range in silence, nor for an odd one."""
    if not (match := _CLOCK.fullmatch(text)):
        return ""
    minutes, seconds = (float(_number(part)) for part in match.groups())
    first, last = np.multiply(time_span(data.times), time_scale(data.time_unit, "min"))
    time, unit = minutes + seconds / 60, "min" if "min" in text else unit or data.time_unit
    advice = f"write '{time:.2f} min' for a time, or 'A to B' for a range"
    padded = any(re.match(r"0\d", part) for part in match.groups())
    possible = bool(first <= time <= last)
    no_range = minutes >= seconds or seconds * time_scale(unit, "min") < first
    if padded or (unit == "min" and seconds > last + 1) or (possible and no_range):
        raise InputError(f"{quoted(text)} could be a time or a range; {advice}")
    return f"{quoted(text)} is read as a range, and not as minutes and seconds; {advice}" * possible


def _row(cells: dict[str, str], unit: str, data: Dataset) -> Listed:
    def scale(typed: str) -> float:
        if typed and not labels.time_unit(typed):
            raise InputError(f"{quoted(typed)} is no unit of time")
        return time_scale(labels.time_unit(typed) or unit, data.time_unit)

    def ranges(text: str) -> Array:
        span, out = time_span(data.times), []
        for part in map(str.strip, text.split(";")):
            if not (match := _RANGE.fullmatch(part)) or not (match[1] or match[2]):
                raise InputError(f"{quoted(text)} is no time such as 3.0, nor a range as 4.8:5.7")
            ends = zip(match.groups(), span, strict=False)
            out.append([float(_number(x)) * scale(match[3]) if x else end for x, end in ends])
            if match[1] and match[2] and out[-1][0] >= out[-1][1]:
                raise InputError(f"the range {quoted(part)} must end after it begins")
        return np.array(out)

    text, precision = cells["time"], 0.0
    if not text and not cells.get("range"):
        raise InputError("it has no time")
    if match := _TIME.fullmatch(text):
        number, factor = _number(match[1]), scale(match[2])
        time, precision = (
            float(number) * factor,
            10.0 ** int(number.as_tuple().exponent) * factor / 2,
        )
        spans = ranges(cells["range"]) if cells.get("range") else _NO_RANGE
        if len(spans) and not spans.min() <= time <= spans.max():
            raise InputError(f"its time {text} lies outside its range; empty one of the two")
    else:
        spans = ranges(text or cells.get("range", ""))
        time = float(spans.mean())
    channel = _channel(cells.get("channel", ""), data)
    if channel is None:
        raise InputError(
            f"the runs have no channel {quoted(cells['channel'])}, "
            f"only {listed(map(str, data.channels.tolist()), 6)}"
        )
    likely = _channel(cells.get("main channels", "").split(";")[0].strip(), data)
    hint = likely if channel < 0 and likely is not None else -1
    return Listed(cells["name"], time, precision, spans, channel, hint)


def _number(text: str) -> Decimal:
    return Decimal(text.replace(",", "."))


def _channel(text: str, data: Dataset) -> int | None:
    """Its row in the data; -1 if there is nothing to choose; None if they lack it."""
    if not text or len(data.channels) == 1:
        return -1
    unknown = -1 if text.casefold() in {*MISSING, "-"} else None  # but "Na" may be a channel
    if data.channels.dtype.kind == "U":
        names = [re.sub(r"\s", "", name).casefold() for name in (*data.channels.tolist(), text)]
        row = names.index(names[-1])
        return row if row < len(data.channels) else unknown
    if (value := labels.channel_number(text)) is None:
        return unknown
    gaps, steps = np.abs(data.channels - value), np.diff(np.sort(data.channels))
    reach = 0.7 if is_mass(data.channel_unit) else 0.01 * abs(value)
    if gaps.min() <= min(steps.min() / 2, reach):
        return int(gaps.argmin())
    return EMPTY_CHANNEL if absent_values(data, np.array([value]))[0] == 0 else None


def _check(row: Listed, data: Dataset) -> None:
    if not row.name:
        raise InputError("it has no name; give it one, or write 'ignore' under 'use'")
    (first, last), spans = time_span(data.times), row.ranges if len(row.ranges) else row.time
    if np.max(spans) < first or np.min(spans) > last:
        raise InputError(
            f"{quoted(row.name)} at {row.time:g} lies outside the runs, which go from {first:g} to "
            f"{last:g} {data.time_unit}".rstrip()
            + "; if its unit is another, say so in the header, as in 'time (min)'"
        )
