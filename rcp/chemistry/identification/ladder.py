"""Retention indices from a table of n-alkanes and their times."""

import re
from dataclasses import replace

import numpy as np

from rcp._errors import InputError
from rcp._typing import Array
from rcp.readers import labels
from rcp.readers.tables.cells import Numbers, Table, is_comment, is_number, is_summary, quoted
from rcp.readers.typed_tables import Source, naming, read_table, time_scale

_UNITS = ["", "hen", "do", "tri", "tetra", "penta", "hexa", "hepta", "octa", "nona"]
_STEMS = {
    "meth": 1, "eth": 2, "prop": 3, "but": 4, "undec": 11, "icos": 20, "eicos": 20,
    "henicos": 21, "heneicos": 21,
    **{_UNITS[n][:-1]: n for n in range(5, 10)},
    **{
        unit + stem: tens + n
        for tens, stem in {10: "dec", 20: "cos", 30: "triacont", 40: "tetracont"}.items()
        for n, unit in enumerate(_UNITS)
    },
}  # fmt: skip
_FORMULA = re.compile(r"(?:n[- ]?)?c[- ]?(\d{1,3})(?: ?h\d+)?")
_NAME = re.compile(r"(?:n[- ])?([a-z]+)ane?")
_WITH_UNIT = re.compile(r"([\d.,]+) ?([A-Za-z]+)")
_MOST_CARBONS = 120


def retention_indices(times: Array, ladder: Source, time_unit: str) -> Array:
    """Van den Dool and Kratz's linear index of each time. NaN beyond the ladder's ends."""
    with naming(ladder, "the ladder"):
        carbons, rungs = read_ladder(ladder, time_unit)
        indices = np.interp(times, rungs, 100 * carbons, left=np.nan, right=np.nan)
        found = times[~np.isnan(times)]
        if len(found) and np.isnan(indices).all():
            raise InputError(
                f"the alkanes elute from {rungs[0]:g} to {rungs[-1]:g}, but the compounds from "
                f"{found.min():g} to {f'{found.max():g} {time_unit}'.strip()}; if the units "
                "differ, give the ladder's in its header, as in 'time (min)'"
            )
    return indices


def read_ladder(source: Source, time_unit: str) -> tuple[Array, Array]:
    """The carbon numbers, in order, and their times in `time_unit`."""
    table = read_table(source, lambda table: len(_rungs(_without_units(table)[0])) > 1)
    table, units = _without_units(table)
    if len(found := _rungs(table)) < 2:
        raise InputError("a ladder needs two or more rows of an alkane and its time, as 'C10,5.32'")
    start = found[0]
    while start and _is_alkane_s(table.row(start - 1)[1]):
        start -= 1
    titles = table.row(start - 1)[1] if start else []
    rows = [
        (line, c)
        for line, c in table.part(start)
        if sum(map(bool, c)) > 1 and not (is_comment(c) or is_summary(c))
    ]
    width = max(len(cells) for _, cells in rows)
    for line, cells in rows:
        if len(titles) > 1 and len(cells) > len(titles) and is_number(cells[-1]):
            table.check_width((line, cells), len(titles))
        cells += [""] * (width - len(cells))
    alkane, time = _columns(titles, [cells for _, cells in rows])
    numbers = Numbers(replace(table, lines=rows, margin=0), [time], plain=True)
    rungs = []
    for line, cells in rows:
        if (carbons := _carbons(cells[alkane])) is None:
            raise InputError(
                f"{table.place(line, alkane)}: {quoted(cells[alkane])} is no n-alkane; write it "
                "as C10, 10, 1000 or decane"
            )
        if not np.isnan(value := numbers.parse((line, cells))[0]):
            rungs.append((carbons, value, line))
    if len(rungs) < 2:
        raise InputError("fewer than two alkanes have a time")
    carbon_numbers, times, lines = np.array(sorted(rungs)).T
    for n in np.flatnonzero((np.diff(carbon_numbers) == 0) | (np.diff(times) <= 0)):
        raise InputError(
            f"{table.place(int(lines[n + 1]))}: C{carbon_numbers[n + 1]:g} at {times[n + 1]:g} "
            f"cannot follow C{carbon_numbers[n]:g} at {times[n]:g}; each alkane must stand once, "
            "and elute after the shorter ones"
        )
    units |= {labels.time_unit(*titles[time : time + 1])} - {""}
    if len(units) > 1:
        raise InputError(f"its times are in {' and '.join(sorted(units))}; keep to one unit")
    return carbon_numbers, times * time_scale("".join(units), time_unit)


def _without_units(table: Table) -> tuple[Table, set[str]]:
    """The table with "5.3" for "5.3 min", and the units that were met."""
    rows, units = list(table), set()
    for _, cells in rows:
        for n, cell in enumerate(cells):
            if (match := _WITH_UNIT.fullmatch(cell)) and (unit := labels.time_unit(match[2])):
                cells[n] = match[1]
                units.add(unit)
    return replace(table, lines=rows, margin=0), units


def _rungs(table: Table) -> list[int]:
    """The rows that hold an alkane, and a number beside it."""
    return [
        n
        for n, (_, cells) in enumerate(table)
        if not is_comment(cells)
        and any(
            _carbons(cell) and any(map(is_number, cells[:c] + cells[c + 1 :]))
            for c, cell in enumerate(cells)
        )
    ]


def _is_alkane_s(cells: list[str]) -> bool:
    """Whether a row above the first sound one is no header, but mistyped or without a time."""
    if is_comment(cells):
        return False
    filled = list(filter(None, cells))
    if len(filled) == 1:
        return bool(_carbons(filled[0]))
    return bool(_carbons(cells[0])) or is_number(cells[1])


def _columns(titles: list[str], rows: list[list[str]]) -> tuple[int, int]:
    """Those of the alkanes and of the times."""
    columns = list(zip(*rows, strict=True))
    numeric = [n for n, cells in enumerate(columns) if any(map(is_number, cells))]
    timed = [n for n in numeric if n < len(titles) and _is_time(titles[n])]

    def likeness(n: int) -> tuple[bool, int]:
        """A name says more than a number, which may only count the rows."""
        alkanes = [cell for cell in columns[n] if _carbons(cell)]
        titled = n < len(titles) and re.search(r"carbon|alkan|index|^(c|r?i)\b", titles[n], re.I)
        return bool(alkanes and (titled or not is_number(alkanes[0]))), len(alkanes)

    alkane = max((n for n in range(len(columns)) if n not in timed), key=likeness, default=0)
    times = timed or [n for n in numeric if n != alkane]
    if len(times) != 1:
        raise InputError("it is not clear which column holds the times; head that one alone 'time'")
    return alkane, times[0]


def _is_time(title: str) -> bool:
    return labels.mentions_time(title) or title.casefold().startswith(("tr", "retentionsz"))


def _carbons(cell: str) -> float | None:
    """The carbon number in "C10", "n-decane", "decane (C10)", "10" or the index "1000"."""
    text = cell.casefold()
    for part in [text, *re.split(r" ?[()] ?| ", text)]:
        if match := _FORMULA.fullmatch(part):
            return int(match[1]) or None
        if (match := _NAME.fullmatch(part)) and match[1] in _STEMS:
            return _STEMS[match[1]]
    if not (match := re.fullmatch(r"(\d{1,5})(?:[.,]00?)?|(\d)[,.' ](\d00)", text)):
        return None
    number = int("".join(filter(None, match.groups())))
    if number > _MOST_CARBONS:
        return None if number % 100 else number // 100
    return number or None
