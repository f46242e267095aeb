"""Pieces of HTML. Every text that goes in is escaped here, so that it stays text."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple


class Cell(NamedTuple):
    text: str
    value: float = math.nan  # to sort by
    kind: str = ""  # a class of report.css
    note: str = ""  # in small print
    doubt: str = ""  # a flag, which shows this under the pointer
    unit: str = ""  # of the row or column that it heads
    # The cell, or the row or column that it heads, leads to this sample or compound.
    sample: int | None = None
    compound: int | None = None


def number(value: float, decimals: int = 0) -> Cell:
    return Cell("" if math.isnan(value) else f"{value:.{decimals}f}", value)


def filled(columns: Mapping[str, Sequence[Cell]]) -> list[list[Cell]]:
    """The columns that hold anything, as a header and rows."""
    kept = [
        [Cell(title, kind="words" if cells[0].kind == "words" else ""), *cells]
        for title, cells in columns.items()
        if any(cell.text for cell in cells)
    ]
    return [list(row) for row in zip(*kept, strict=True)]


def element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def definitions(entries: Mapping[str, str]) -> str:
    items = (element("dt", term) + element("dd", text) for term, text in entries.items())
    return f"<dl>{''.join(items)}</dl>"


def notices(title: str, lines: Sequence[str]) -> str:
    items = "\n".join(element("li", line) for line in lines)
    return f'{element("h3", title)}\n<ul class="notices">{items}</ul>' if lines else ""


def table(rows: Sequence[Sequence[Cell]]) -> str:
    """The first row heads the columns, and the first cell of each other row heads that row."""
    head = "".join(_cell("th", cell) for cell in rows[0])
    body = "".join(
        f"<tr>{_cell('th', label)}{''.join(_cell('td', cell) for cell in cells)}</tr>\n"
        for label, *cells in rows[1:]
    )
    return (
        f'<div class="table"><table>\n<thead><tr>{head}</tr></thead>\n'
        f"<tbody>\n{body}</tbody>\n</table></div>"
    )


def _cell(tag: str, cell: Cell) -> str:
    attributes = {
        "class": cell.kind or None,
        "data-value": f"{cell.value:.7g}" if math.isfinite(cell.value) else None,
        "data-unit": escape(cell.unit) or None,
        "data-sample": cell.sample,
        "data-compound": cell.compound,
    }
    given = "".join(f' {name}="{value}"' for name, value in attributes.items() if value is not None)
    flag = f' <span class="flag" title="{escape(cell.doubt)}">⚑</span>' if cell.doubt else ""
    note = f" {element('small', cell.note)}" if cell.note else ""
    return f"<{tag}{given}>{escape(cell.text)}{flag}{note}</{tag}>"
