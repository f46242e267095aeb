"""runs.csv: one line to a fit, appended as each one ends."""

import csv
import io
import json
import math
import os
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from rcp._errors import InputError
from rcp._files import as_text, replacing
from rcp._text import decode, printable
from rcp.simulation.config.experiment import Trial, rounded

# A column for each swept key stands between these two groups.
IDENTITY = ("solver", "snr", "rho", "run")
_MEASURED = ("eps_b", "eps_a", "eps_c", "residual", "energy_snr", "seconds", "area_error")
OUTCOME = (*_MEASURED, "converged", "stop_reason", "message", "status")
_NUMBERS = ("snr", "rho", "run", *_MEASURED)
_OPTIONAL = "area_error"  # older folders lack it
_FRACTION = re.compile(r"\d+\.\d+(e[-+]\d+)?")


def cell(value: Any) -> str:
    """A setting's one spelling, such as 0.5, 2, true or [15, 200, 10]."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(cell, value))}]"
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value).lower()


def identity(trial: Trial, swept: Sequence[str]) -> list[str]:
    """The cells that tell this fit from every other in its folder."""
    values = [trial.snr, trial.rho, trial.run, *(trial.settings[key] for key in swept)]
    return [as_text(trial.entry.label), *map(cell, values)]


def identities(rows: pd.DataFrame) -> Iterator[list[str]]:
    """The same cells, from saved rows."""
    for solver, *values in rows[[*IDENTITY, *swept_keys(rows)]].itertuples(index=False, name=None):
        yield [solver, *map(cell, values)]


def with_rounded_grid(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows at the settings that a config now gives. Up to release 0.2.0 they kept every digit."""

    def respelled(text: str) -> str:
        return _FRACTION.sub(lambda number: cell(rounded(float(number[0]))), text)

    swept = {key: rows[key].map(respelled) for key in swept_keys(rows)}
    rows = rows.assign(snr=rows["snr"].map(rounded), rho=rows["rho"].map(rounded), **swept)
    return rows.drop_duplicates([*IDENTITY, *swept])


def swept_keys(rows: pd.DataFrame) -> list[str]:
    return [column for column in rows.columns if column not in (*IDENTITY, *OUTCOME)]


def append_row(path: Path, cells: list[str], outcome: dict[str, Any]) -> None:
    """Put one fit on disk, and wait until it is there."""
    try:
        with path.open("a", encoding="utf-8", newline="") as file:
            cells = cells + [_measurement(outcome.get(column, "")) for column in OUTCOME]
            csv.writer(file, lineterminator="\n").writerow(cells)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        error.filename = str(path)
        raise


def _measurement(value: Any) -> str:
    if isinstance(value, str):  # kept to one line, so that a torn row is always the last line
        return as_text(" ".join(printable(value[:1000]).split()))
    return f"{value:.8g}" if isinstance(value, float) else cell(value)


def write_table(path: Path, rows: pd.DataFrame, float_format: Any = cell) -> None:
    with replacing(path) as temporary:
        rows.to_csv(
            temporary, index=False, encoding="utf-8", lineterminator="\n", float_format=float_format
        )


def read_rows(path: Path) -> pd.DataFrame:
    """The whole rows of runs.csv, each fit once. A torn last line is left out."""
    raw = path.read_bytes() if path.exists() else b""
    if not raw.startswith((b"\xff\xfe", b"\xfe\xff")):
        raw = raw[: raw.rfind(b"\n") + 1]  # before decoding, as the tear may split a character
    lines = _whole_lines(decode(raw), path)
    header = next(lines)
    rows = pd.read_csv(
        io.BytesIO("\n".join([header, *lines]).encode()),
        converters={c: _number if c in _NUMBERS else sys.intern for c in header.split(",")},
        keep_default_na=False,
    )
    if _OPTIONAL not in rows:
        rows[_OPTIONAL] = math.nan
    rows = rows.astype(dict.fromkeys(_NUMBERS, float) | {"run": int})
    return rows.drop_duplicates([*IDENTITY, *swept_keys(rows)], keep="last")


def read_frame(path: Path) -> pd.DataFrame:
    """A finished runs.csv for a user: numbers as numbers, text as text, and NaN for no value."""
    text = dict.fromkeys(["solver", "stop_reason", "message"], str)
    # Only an empty cell is missing: a solver may be labelled NA or None.
    return pd.read_csv(path, dtype=text, keep_default_na=False, na_values=[""])


def _number(text: str) -> float:
    return float(text or "nan")


def _whole_lines(text: str, path: Path) -> Iterator[str]:
    lines = text.rstrip().splitlines() or [",".join(IDENTITY + OUTCOME)]
    header = lines[0].split(",")
    if absent := [column for column in IDENTITY + OUTCOME if column not in (*header, _OPTIONAL)]:
        raise InputError(
            f"{path}, line 1: no column {absent[0]!r}. Was it saved by another program?"
        )
    yield lines[0]
    for number, line in enumerate(lines[1:], 2):
        if _is_whole(line, header):
            yield line
        elif line and number < len(lines):
            raise InputError(
                f"{path}, line {number}: this row is damaged. "
                "Delete the line, and `rcp simulate` will compute it again"
            )


def _is_whole(line: str, header: list[str]) -> bool:
    try:
        row = dict(zip(header, next(csv.reader([line], strict=True)), strict=True))
        numbers = {column: _number(row.get(column, "")) for column in _NUMBERS}
    except (ValueError, csv.Error):
        return False
    has_error = math.isfinite(numbers["eps_b"]) or math.isfinite(numbers["area_error"])
    has_result = row["status"] == "ok" and has_error
    is_placed = (not row["snr"] or math.isfinite(numbers["snr"])) and row["run"].isdecimal()
    return is_placed and (has_result or row["status"] == "failed")


def in_order(rows: pd.DataFrame, labels: Sequence[str]) -> pd.DataFrame:
    """Rows sorted by solver, grid point and run, with the text axes as ordered categories."""
    orders = {key: sorted(set(rows[key]), key=_magnitude) for key in swept_keys(rows)}
    solvers = list(dict.fromkeys([*map(as_text, labels), *rows["solver"]]))
    kinds = {k: pd.CategoricalDtype(v, ordered=True) for k, v in orders.items()}
    rows = rows.astype({"solver": pd.CategoricalDtype(solvers, ordered=True), **kinds})
    return rows.sort_values(["solver", *orders, "snr", "rho", "run"], ignore_index=True)


def _magnitude(text: str) -> tuple[list[float], str]:
    try:
        return [float(v) for v in json.loads(f"[{text.strip('[]')}]")], text
    except (ValueError, TypeError):
        return [], text


def summarise(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each solver and grid point, over the runs that succeeded."""
    counted = rows.assign(ok=rows["status"] == "ok", failed=rows["status"] == "failed")
    groups = counted.groupby(
        ["solver", *swept_keys(rows), "snr", "rho"], dropna=False, observed=True
    )
    errors = groups["eps_b"]
    summary = {
        "ok": groups["ok"].sum(),
        "failed": groups["failed"].sum(),
        "eps_b_median": errors.median(),
        "eps_b_mean": errors.mean(),
        "eps_b_q25": errors.quantile(0.25),
        "eps_b_q75": errors.quantile(0.75),
        **{f"{c}_median": groups[c].median() for c in _MEASURED[1:]},
    }
    return pd.DataFrame(summary).reset_index()
