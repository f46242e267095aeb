"""concentrations.csv, calibration.csv and qc.csv, from the model alone."""

import numpy as np
import pandas as pd

from rcp.chemistry.calibration.concentrations import Concentrations
from rcp.chemistry.calibration.controls import Control, controls
from rcp.chemistry.calibration.curves import limits, points
from rcp.chemistry.calibration.regression import predicted, sensitivity
from rcp.chemistry.peaks import usual_times
from rcp.model import Model
from rcp.model.annotations import Calibration
from rcp.model.names import with_unit

_COLUMNS = [
    *("name", "component", "retention_time", "unit", "slope", "slope_error", "intercept"),
    *("intercept_error", "r_squared", "residual_sd", "residual_cv", "lod", "loq", "lowest"),
    *("highest", "standards", "outliers", "internal_standard", "curve", "weights", "quadratic"),
]


def concentrations_table(model: Model, found: Concentrations) -> pd.DataFrame:
    columns = [("sample", model.samples), *zip(found.names, found.values.T.tolist(), strict=True)]
    for n, (name, unit) in enumerate(zip(found.names, found.units, strict=True)):
        columns += [
            (with_unit(f"{name} lower", unit), found.lower[:, n].tolist()),
            (with_unit(f"{name} upper", unit), found.upper[:, n].tolist()),
            (f"{name} mark", found.marks[:, n].tolist()),
        ]
    columns.append(("flag", found.flags))
    return pd.concat([pd.Series(cells, name=title) for title, cells in columns], axis=1)


def qc_table(model: Model, found: Concentrations) -> pd.DataFrame:
    table = pd.DataFrame(controls(model, found), columns=list(Control._fields))
    return table.astype(Control.__annotations__)


def calibration_table(model: Model) -> pd.DataFrame:
    names, times, rows = model.names, usual_times(model), []
    for calibration in model._annotations.lines:
        r, line = calibration.component, calibration.line
        internal = model._annotations.internal_standard_of(calibration)
        calibrated = bool(calibration.standards)
        rows.append(
            {
                "name": names[r],
                "component": r + 1,
                "retention_time": times[r],
                "unit": calibration.unit,
                "standards": len(points(calibration)[0]),
                "outliers": "; ".join(s.sample for s in calibration.standards if s.outlier),
                "internal_standard": names[internal.component] if internal else "",
                "curve": ("quadratic" if line.quadratic_error else "linear") * calibrated,
                "weights": line.weights,
                **(_numbers(calibration) if calibrated else {}),
            }
        )
    return pd.DataFrame(rows, columns=_COLUMNS)


def _numbers(calibration: Calibration) -> dict[str, float]:
    line, (x, y), (lod, loq) = calibration.line, points(calibration), limits(calibration)
    known = 1 if line.dof else np.nan
    varies = np.ptp(x) > 0 and np.ptp(y) > 0
    return {
        "slope": line.slope,
        "slope_error": line.slope_error * known,
        "intercept": line.intercept,
        "intercept_error": line.intercept_error * known,
        "r_squared": 1 - np.mean((y - predicted(line, x)) ** 2) / y.var() if varies else np.nan,
        "residual_sd": max(line.floor, calibration.noise) * known,
        "residual_cv": float(line.spread / sensitivity(line, x.mean())) * known,
        "lod": lod,
        "loq": loq,
        "lowest": x.min(),
        "highest": x.max(),
        "quadratic": line.quadratic,
        "quadratic_error": line.quadratic_error * known,
        "residual_root": line.root * known,
    }
