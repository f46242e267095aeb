"""The report's section on the peaks that are in no compound."""

from collections import Counter

from rcp._text import rounded
from rcp.model import Model
from rcp.model.names import with_unit
from rcp.outputs import summary
from rcp.outputs.report.markup import Cell, element, filled, number, table
from rcp.outputs.unassigned import UNASSIGNED_TABLE, Top

_MOST = 100  # rows
_REASONS = 8  # that are counted, since the rows may all have the same


def unassigned_section(model: Model, tops: list[Top]) -> str:
    if not tops:
        return ""
    counts = Counter(top.reason for top in tops).most_common(_REASONS)
    reasons = "".join(element("li", f"{reason}: {count}") for reason, count in counts)
    lead = f"The data show {summary.count(len(tops), 'clear peak')} that no compound's area counts."
    if len(tops) > _MOST:
        lead += f" Here are the {_MOST} of highest signal to noise; {UNASSIGNED_TABLE}.csv has all."
    return (
        f'<section id="unassigned">{element("h2", "Peaks in no compound")}\n'
        f"{element('p', lead)}\n<ul>{reasons}</ul>\n"
        '<p class="hint live">Click a row to see its place in the run.</p>\n'
        f"{table(_rows(model, tops[:_MOST]))}</section>"
    )


def _rows(model: Model, tops: list[Top]) -> list[list[Cell]]:
    decimals, several = summary.time_decimals(model), len(model.channels) > 1
    columns = {
        "sample": [Cell(model.samples[top.sample], sample=top.sample) for top in tops],
        with_unit("time", model.time_unit): [number(top.time, decimals) for top in tops],
        with_unit("channel", model.channel_unit): [Cell(top.channel * several) for top in tops],
        "height": [Cell(rounded(top.height, 3), top.height) for top in tops],
        "signal to noise": [number(top.signal_to_noise) for top in tops],
        "reason": [Cell(top.reason, kind="words") for top in tops],
    }
    return filled(columns)
