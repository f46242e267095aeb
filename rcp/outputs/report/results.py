"""The report's tables, each on a tab of its own."""

import math
from collections.abc import Callable, Iterator, Mapping
from html import escape

import numpy as np

from rcp._text import rounded
from rcp.chemistry.calibration.concentrations import Concentrations, concentrations
from rcp.chemistry.calibration.controls import Control, controls
from rcp.chemistry.identification.identities import mirrors
from rcp.model import Model
from rcp.model.names import area_unit, with_unit
from rcp.outputs import answers, summary
from rcp.outputs.compounds import NOT_DETECTED, Compound, absences, detected
from rcp.outputs.report.markup import Cell, element, filled, number, table

_ACROSS = 6  # compounds that get a column each; more get a row each

Rows = list[list[Cell]]


class Results:
    """The tables of a model's `compounds`, in the `samples` that the page has room for."""

    def __init__(self, model: Model, compounds: list[Compound], samples: list[int]) -> None:
        self.model, self.compounds, self.samples = model, compounds, samples
        self.detected, self.decimals = detected(model), summary.time_decimals(model)
        self.absences = absences(model)

    def html(self) -> str:
        return "\n".join(
            f'<section class="tab" data-title="{escape(title)}">{element("h3", title)}\n'
            f"{table(rows)}\n{element('p', caption)}</section>"
            for title, rows, caption in self._tabs()
        )

    def _tabs(self) -> Iterator[tuple[str, Rows, str]]:
        model, every = self.model, dict.fromkeys(range(len(self.compounds)), "")
        if found := concentrations(model):
            yield (
                "Concentration",
                self._concentrations(found),
                "In brackets is the 95% interval, which includes the calibration's own error."
                + " Values are those before dilution."
                * any(e.dilution != 1 for e in found.entries),
            )
            yield "Calibration", self._calibration(found), answers.CALIBRATION
            shown = {model.samples[k] for k in self.samples}
            if checks := [c for c in controls(model, found) if c.sample in shown]:
                yield "Controls", self._controls(checks), answers.CONTROLS
        errors = (
            "This solver gives no standard errors. n.d.: under 1% of the compound's largest area."
            if np.isnan(model.area_errors).all()
            else "± is one standard error, which counts noise and visible misfit, but not a "
            "missing compound, the sample's preparation or the injection. n.d.: not detected, "
            "which is under 3 standard errors."
        )
        yield (
            with_unit("Area", area_unit(model.time_unit)),
            self._by_peak(every, self._area),
            f"Areas compare within a compound; concentrations need a calibration. {errors}",
        )
        yield (
            with_unit("Retention time", model.time_unit),
            self._by_peak(every, self._retention_time),
            "The time of each fitted peak's apex.",
        )
        separation = " A compound stood alone, or was parted by the fit from peaks that overlap it."
        yield (
            "Compounds",
            self._compounds(),
            "The width is at half height. The signal-to-noise ratio is the highest of any sample."
            + separation * any(c.separation for c in self.compounds),
        )
        if model._annotations.hits:
            yield (
                "Library hits",
                self._hits(),
                "The hit that names each compound, or else its best. identities.csv has more.",
            )
        yield "Samples", self._samples(), "Unexplained is the residual's share of the squares."

    def _by_peak(self, units: Mapping[int, str], cell: Callable[[int, int], Cell]) -> Rows:
        """A `cell` for each sample and each compound in `units`."""
        samples = [self._sample(k) for k in self.samples]
        times = {r: self._time(self.compounds[r].time) for r in units}
        if len(units) > _ACROSS:
            header = [Cell("compound"), Cell(with_unit("time", self.model.time_unit)), *samples]
            return [header] + [
                [self._compound(r, unit), times[r], *(cell(k, r) for k in self.samples)]
                for r, unit in units.items()
            ]
        notes = {r: t.text and f"{t.text} {self.model.time_unit}" for r, t in times.items()}
        header = [self._compound(r, unit)._replace(note=notes[r]) for r, unit in units.items()]
        return [[Cell("sample"), *header]] + [
            [label, *(cell(k, r) for r in units)]
            for k, label in zip(self.samples, samples, strict=True)
        ]

    def _concentrations(self, found: Concentrations) -> Rows:
        columns = {int(r): n for n, r in enumerate(found.components)}

        def cell(k: int, r: int) -> Cell:
            at = k, columns[r]
            value, mark = found.values[at], str(found.marks[at])
            if mark == NOT_DETECTED or math.isnan(value):
                return Cell(mark, kind="absent")
            text, interval = summary.with_interval(value, found.lower[at], found.upper[at])
            return Cell(text, value, "marked" if mark else "", f"{interval} {mark}".strip())

        return self._by_peak(dict(zip(columns, found.units, strict=True)), cell)

    def _calibration(self, found: Concentrations) -> Rows:
        columns = _plain(answers.calibration_columns(self.model))
        return filled(columns | {"compound": list(map(self._compound, found.components))})

    def _controls(self, checks: list[Control]) -> Rows:
        samples = {self.model.samples[k]: self._sample(k) for k in self.samples}
        numbers = {compound.name: r for r, compound in enumerate(self.compounds)}
        heads = [samples[c.sample]._replace(compound=numbers[c.compound]) for c in checks]
        return filled(_plain(answers.control_columns(checks)) | {"sample": heads})

    def _area(self, k: int, r: int) -> Cell:
        area, error = self.model.areas[k, r], self.model.area_errors[k, r]
        return self._absent(k, r) or Cell(summary.with_error(area, error), area)

    def _retention_time(self, k: int, r: int) -> Cell:
        return self._absent(k, r) or self._time(self.model.retention_times[k, r])

    def _absent(self, k: int, r: int) -> Cell | None:
        return None if self.detected[k, r] else Cell(str(self.absences[k, r]), kind="absent")

    def _compounds(self) -> Rows:
        model, found = self.model, self.compounds
        columns = {
            "compound": [self._compound(r) for r in range(len(found))],
            "number": [number(r + 1) for r in range(len(found))],
            with_unit("time", model.time_unit): [self._time(c.time) for c in found],
            with_unit("width", model.time_unit): [self._time(c.width) for c in found],
            with_unit("main channels", model.channel_unit): [
                Cell(", ".join(c.channels) * (len(model.channels) > 1)) for c in found
            ],
            "signal to noise": [number(c.signal_to_noise) for c in found],
            "found in": [Cell(f"{c.found} of {len(model.samples)}", c.found) for c in found],
            "retention index": [number(c.retention_index) for c in found],
            "separation": [Cell(c.separation) for c in found],
            "doubts": [Cell("; ".join(c.doubts), kind="words") for c in found],
        }
        return filled(columns)

    def _hits(self) -> Rows:
        best = mirrors(self.model)
        hits = [mirror.hit for mirror in best.values()]
        columns = {
            "compound": [self._compound(r) for r in best],
            "hit": [Cell(hit.name, kind="words") for hit in hits],
            "score": [number(hit.score, 3) for hit in hits],
            "reverse score": [number(hit.reverse_score, 3) for hit in hits],
            "formula": [Cell(hit.formula) for hit in hits],
            "CAS": [Cell(hit.cas) for hit in hits],
            "mark": [Cell(mirror.mark, kind="words") for mirror in best.values()],
        }
        return filled(columns)

    def _samples(self) -> Rows:
        model, shares = self.model, self.model._residuals.shares
        sheet = _plain(answers.sheet_columns(model))
        columns = {
            "sample": [self._sample(k) for k in self.samples],
            **{title: [cells[k] for k in self.samples] for title, cells in sheet.items()},
            "compounds found": [number(self.detected[k].sum()) for k in self.samples],
            "unexplained": [Cell(summary.percent(shares[k]), shares[k]) for k in self.samples],
            "flag": [Cell(model.flags[k], kind="words") for k in self.samples],
        }
        return filled(columns)

    def _sample(self, k: int) -> Cell:
        return Cell(self.model.samples[k], doubt=self.model.flags[k], sample=k)

    def _compound(self, r: int, unit: str = "") -> Cell:
        compound = self.compounds[r]
        text, doubt = with_unit(compound.name, unit), "; ".join(compound.doubts)
        return Cell(text, doubt=doubt, unit=unit, compound=r)

    def _time(self, time: float) -> Cell:
        return number(time, self.decimals)


def _plain(columns: answers.Columns) -> dict[str, list[Cell]]:
    return {title: list(map(_plain_cell, cells)) for title, cells in columns.items()}


def _plain_cell(value: answers.Value) -> Cell:
    if isinstance(value, str):
        return Cell(value, kind="marked" if value == answers.FAILS else "")
    return Cell("" if math.isnan(value) else rounded(value, answers.DIGITS), value)
