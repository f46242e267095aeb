"""The calibration and the controls as columns to be read, for the workbook and the report."""

from collections.abc import Sequence

from rcp.chemistry.calibration.controls import Control
from rcp.chemistry.calibration.tables import calibration_table
from rcp.model import Model
from rcp.model.names import with_unit

Value = str | float  # NaN for an empty cell
Columns = dict[str, Sequence[Value]]

DIGITS = 4  # the significant ones that are shown
PASSES, FAILS = "pass", "FAIL"
CALIBRATION = (
    "Response = intercept + slope × x + quadratic × x², at the concentration x. The range and the "
    "limits hold for a sample as it was injected."
)
CONTROLS = (
    "A recovery passes if it differs from 100% by no more than the limit. Carry-over is a share "
    "of the lowest standard's area, and passes up to the limit."
)


def calibration_columns(model: Model) -> Columns:
    table = calibration_table(model)
    titles = {
        "name": "compound",
        "retention_time": with_unit("time", model.time_unit),
        "outliers": "left out",
        "r_squared": "R²",
        "lod": "LOD",
        "loq": "LOQ",
    }
    names = [
        *("name", "retention_time", "unit", "internal_standard", "curve", "weights", "standards"),
        *("lowest", "highest", "lod", "loq", "r_squared", "intercept", "slope"),
        *["quadratic"] * bool((table["curve"] == "quadratic").any()),
        "outliers",
    ]
    return {titles.get(name, name.replace("_", " ")): table[name].tolist() for name in names}


def control_columns(controls: list[Control]) -> Columns:
    columns: Columns = {}
    for n, name in enumerate(Control._fields):
        cells = [control[n] for control in controls]
        if name == "passed":
            columns["result"] = [PASSES if passed else FAILS for passed in cells]
        else:
            columns[name.replace("_percent", " (%)").replace("_", "-")] = cells
    return columns


def sheet_columns(model: Model) -> Columns:
    """What the sample sheet says of each sample, if there was one."""
    entries = model._annotations.sheet
    columns: Columns = {"type": [entry.type for entry in entries]} if entries else {}
    if any(entry.dilution != 1 for entry in entries):
        columns["dilution"] = [entry.dilution for entry in entries]
    return columns
