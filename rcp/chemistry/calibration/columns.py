"""Which row of a sample sheet is its header, and what each column holds."""

import re
from dataclasses import dataclass, replace

import pandas as pd

from rcp._errors import InputError
from rcp._text import listed
from rcp.chemistry.calibration.headers import UNIT, Header, parse_header
from rcp.chemistry.calibration.sample_types import are_types, is_dilution
from rcp.chemistry.calibration.samples import folded, likeliest, samples_called
from rcp.model import Model
from rcp.readers.tables.cells import Row, Table, is_comment, is_number, is_summary, quoted
from rcp.readers.typed_tables import Source, misspelt, passed_over, read_table

WITH_UNIT = re.compile(rf"(.*\d) ?({UNIT})")
_PLACED = re.compile(r"@ ?(\D{0,10}\d)")
_SAMPLE, _TYPE, _DILUTION = "sample", "type", "dilution"
# Titles, without their case and their signs. Of the first two, the earlier is preferred.
_ROLES = {
    _SAMPLE: r"samples?(name|id)?|probe(nname)?",
    "file": r"(data|raw)?file(name)?|run(name|id)?|injection(name)?|name|id",
    _TYPE: r"(sample)?type?",
    _DILUTION: r"(sample)?(dilution|verdünnung).*|dil(fa[ck]tor)?1?[xn]?|df",
    "count": r"no|nr|n|number|index|row|line|vial|pos(ition)?|order",
}


@dataclass(frozen=True)
class Columns:
    """Where things are, from 0."""

    sample: int
    type: int | None
    dilution: int | None
    compounds: dict[int, Header]


def read_columns(source: Source, model: Model, notes: list[str]) -> tuple[Table, Columns]:
    """The rows of samples, all of one length, and their columns."""
    names = set(map(folded, model.names))
    if isinstance(source, pd.DataFrame):
        source = _with_samples(source, names, model.samples)
    table = read_table(source, lambda table: _header_row(table, names) is not None)
    if not len(table):
        raise InputError("the table is empty")
    start = _header_row(table, names)
    if start is None and _names_compound((first := table.row(0)[1])[0], names):
        raise _no_samples(first[0])
    if start is None:
        raise InputError(
            "no header names a compound with its retention time, as in "
            f"'sample,caffeine @ 3.2', or by a name that the fit has: {listed(model.names, 8)}"
        )
    line, titles = table.row(start)
    rows = [row for row in table.part(start + 1) if row[1] != titles]
    width = max(len(cells) for _, cells in [(line, titles), *rows])
    for _, cells in [(line, titles), *rows]:
        cells += [""] * (width - len(cells))  # people leave out the last empty cells
    roles = [_role(title, names) for title in titles]
    sample = _sample_column(titles, roles, rows, model.samples)
    rows = [row for row in rows if _is_entry(row[1], sample, model.samples)]
    headers = {}
    for column, (title, role) in enumerate(zip(titles, roles, strict=True)):
        # A column of remarks does no harm, but one of numbers was meant for something.
        stray = not role and column != sample and bool(column or title)
        filled = [cells[column] for _, cells in rows if cells[column]]
        if stray and filled and (meant := _meant(title, filled, roles)):
            if any(map(_is_amount, filled)):
                place = table.place(line, column)
                raise InputError(f"{place}: {quoted(title)} names no compound; is it {meant!r}?")
            notes.append(passed_over("the sheet", title, meant))
        elif role == "compound" or (stray and any(map(_is_amount, filled))):
            headers[column] = _header(title, model, table.place(line, column), table.separator)
    _check_distinct([header.name for header in headers.values()])
    _check_distinct([role for role in roles if role in (_TYPE, _DILUTION)])
    own = (roles.index(role) if role in roles else None for role in (_TYPE, _DILUTION))
    columns = Columns(sample, next(own), next(own), headers)
    return replace(table, lines=[(n, [""] * table.margin + cells) for n, cells in rows]), columns


def _meant(title: str, cells: list[str], roles: list[str]) -> str:
    """The optional column, of those that the sheet lacks, that this one looks like."""
    lacking = [role for role in (_TYPE, _DILUTION) if role not in roles]
    holds = {_TYPE: are_types(cells), _DILUTION: any(map(is_dilution, cells))}
    slip = misspelt(re.sub("(?i)^sample", "", title), lacking)
    return slip or next(filter(holds.get, lacking), "")


def _with_samples(frame: pd.DataFrame, names: set[str], samples: list[str]) -> pd.DataFrame:
    """With a named index if that is where the samples are, and else with none."""
    roles = [_role(str(title), names) for title in frame.columns]
    if not roles or frame.index.nlevels > 1:
        return frame
    if _SAMPLE in roles or _role(str(frame.index.name), names) in (_SAMPLE, "file"):
        return frame if frame.index.name else frame.reset_index(drop=True)
    if roles[0] in ("compound", _TYPE, _DILUTION):
        counts_rows = frame.index.equals(pd.RangeIndex(len(frame)))
        return (
            frame
            if counts_rows and not samples_called("0", samples)
            else frame.rename_axis(_SAMPLE)
        )
    return frame if pd.api.types.is_float_dtype(frame.iloc[:, 0]) else frame.reset_index(drop=True)


def _role(title: str, names: set[str]) -> str:
    if _names_compound(title, names):
        return "compound"
    key = re.sub(r"[\W_]", "", title.casefold())
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, key)), "")


def _header_row(table: Table, names: set[str]) -> int | None:
    """The first of those that look most like one, as a title above it may name a compound too."""
    likeness = []
    for _, cells in table:
        roles = [_role(cell, names) for cell in cells]
        named = bool({_SAMPLE, "file"} & {*roles})
        own = bool({_TYPE, _DILUTION} & {*roles})
        compounds = "compound" in roles[0 if named or own else 1 :]
        likeness.append(2 * compounds + (named and (own or compounds)))
    return likeness.index(max(likeness)) if any(likeness) else None


def _sample_column(titles: list[str], roles: list[str], rows: list[Row], samples: list[str]) -> int:
    """Of those headed so, and the first of no other use, the one that names most samples."""
    candidates = [n for own in (_SAMPLE, "file") for n, role in enumerate(roles) if role == own]
    free = (n for n, role in enumerate(roles) if role in ("", "count"))
    candidates += [n for n in free if not n or (titles[n] and not candidates)]

    def matches(column: int) -> int:
        return sum(bool(samples_called(cells[column], samples)) for _, cells in rows)

    best = max(candidates, key=matches, default=None)
    if best is None or (best and roles[best] not in (_SAMPLE, "file") and not matches(best)):
        raise _no_samples(titles[0])
    return best


def _no_samples(title: str) -> InputError:
    return InputError(
        "no column names the samples; add one that is headed 'sample', as in "
        f"{quoted(f'sample,{title}')}"
    )


def _is_entry(cells: list[str], sample: int, samples: list[str]) -> bool:
    aside = is_comment(cells) or is_summary(cells) or is_summary(cells[sample:])
    filled = any(cell for column, cell in enumerate(cells) if column != sample)
    return filled and (not aside or bool(samples_called(cells[sample], samples)))


def _is_amount(cell: str) -> bool:
    return is_number(match[1] if (match := WITH_UNIT.fullmatch(cell)) else cell)


def _names_compound(title: str, names: set[str]) -> bool:
    if _PLACED.search(title) or title.casefold() in names:
        return True
    return bool(title) and "@" not in title and parse_header(title, "").name.casefold() in names


def _header(title: str, model: Model, place: str, separator: str) -> Header:
    if not title:
        hint = "; with decimal commas, separate by semicolons" * (separator == ",")
        raise InputError(f"{place}: a column of numbers has no header{hint}")
    try:
        header = resolved(title, model)
    except InputError as error:
        hint = "; put a header that holds a comma in quotes" * (separator == ",")
        raise InputError(f"{place}: {error}{hint}") from None
    return header


def resolved(title: str, model: Model) -> Header:
    """A header that has a time or a component."""
    names = [folded(name) for name in model.names]
    if title.casefold() in names:  # whatever in it looks like a unit
        return Header(title, component=names.index(title.casefold()))
    header = parse_header(title, model.time_unit)
    if header.component is not None:
        _check_number(title, header.component, names)
    if header.time is not None or header.component is not None:
        return header
    if header.name.casefold() not in names:
        raise InputError(
            f"no component is named {quoted(header.name)}; add its retention time, as in "
            f"{quoted(f'{header.name} @ 3.2')}. The names are {likeliest(title, model.names)}"
        )
    return replace(header, component=names.index(header.name.casefold()))


def _check_number(title: str, r: int, names: list[str]) -> None:
    if (label := f"component {r + 1}") in names and names.index(label) != r:
        raise InputError(
            f"{quoted(title)}: the compound list gave the name {label!r} to the fit's number "
            f"{names.index(label) + 1}, so give its time after the @"
        )
    if not 0 <= r < len(names):
        raise InputError(f"{quoted(title)}: the fit has components 1 to {len(names)}")


def _check_distinct(names: list[str]) -> None:
    keys = [name.casefold() for name in names]
    for name, key in zip(names, keys, strict=True):
        if keys.count(key) > 1:
            raise InputError(f"two columns are named {quoted(name)}; give each its own name")
