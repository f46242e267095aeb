"""What a fit's folder holds of chemistry, all from the model alone."""

import numpy as np
import pandas as pd

from rcp.chemistry import msp, remarks
from rcp.chemistry.calibration.concentrations import concentrations
from rcp.chemistry.calibration.curves import points
from rcp.chemistry.calibration.headers import time_scale
from rcp.chemistry.calibration.regression import limits
from rcp.chemistry.identification.spectra import mass_spectra
from rcp.chemistry.peaks import usual_times
from rcp.model import Model
from rcp.model.names import with_unit
from rcp.readers.labels import MASS


def tables(model: Model) -> dict[str, pd.DataFrame]:
    """Those that the model has, by the names of their files."""
    found = {}
    if model._annotations.lines:
        found["concentrations"] = concentrations_table(model)
        found["calibration"] = calibration_table(model)
    if model._annotations.library:
        found["identities"] = identities_table(model)
    return found


def doubts(model: Model) -> list[str]:
    return [*remarks.calibration_doubts(model), *remarks.identity_doubts(model)]


def methods(model: Model) -> list[str]:
    return remarks.methods(model)


def concentrations_table(model: Model) -> pd.DataFrame:
    found = concentrations(model)
    assert found is not None
    columns = [("sample", model.samples), *zip(found.names, found.values.T.tolist(), strict=True)]
    for n, (name, unit) in enumerate(zip(found.names, found.units, strict=True)):
        columns += [
            (with_unit(f"{name} lower", unit), found.lower[:, n].tolist()),
            (with_unit(f"{name} upper", unit), found.upper[:, n].tolist()),
            (f"{name} mark", found.marks[:, n].tolist()),
        ]
    columns.append(("flag", list(model.flags)))
    return pd.concat([pd.Series(cells, name=title) for title, cells in columns], axis=1)


def calibration_table(model: Model) -> pd.DataFrame:
    names, times, rows = model.names, usual_times(model), []
    internal = model._annotations.internal_standard
    for calibration in model._annotations.lines:
        r, line, (x, y) = calibration.component, calibration.line, points(calibration)
        lod, loq = limits(line)
        known = 1 if line.dof else np.nan
        residuals = y - line.intercept - line.slope * x
        varies = np.ptp(x) > 0 and np.ptp(y) > 0
        rows.append(
            {
                "name": names[r],
                "component": r + 1,
                "retention_time": times[r],
                "unit": calibration.unit,
                "slope": line.slope,
                "slope_error": line.slope_error * known,
                "intercept": line.intercept,
                "intercept_error": line.intercept_error * known,
                "r_squared": 1 - np.mean(residuals**2) / y.var() if varies else np.nan,
                "residual_sd": line.floor * known,
                "residual_cv": line.spread / line.slope * known,
                "lod": lod,
                "loq": loq,
                "lowest": x.min(),
                "highest": x.max(),
                "standards": len(x),
                "outliers": "; ".join(s.sample for s in calibration.standards if s.outlier),
                "internal_standard": names[internal.component] if internal else "",
            }
        )
    return pd.DataFrame(rows)


def identities_table(model: Model) -> pd.DataFrame:
    hits, indices = model._annotations.hits, model._annotations.retention_indices
    components, times = [hit.component for hit in hits], usual_times(model)

    def column(name: str, kind: type) -> pd.Series:
        return pd.Series([getattr(hit, name) for hit in hits], dtype=kind)

    return pd.DataFrame(
        {
            "component": column("component", int) + 1,
            "name": column("name", str),
            "score": column("score", float),
            "reverse_score": column("reverse_score", float),
            "accepted": column("accepted", bool),
            "mark": column("mark", str),
            "matched_peaks": column("matched_peaks", int),
            "coverage": column("coverage", float),
            "retention_time": times[components],
            "retention_index": np.array([indices.get(r, np.nan) for r in components]),
            "library_index": column("retention_index", float),
            **{name: column(name, str) for name in ("formula", "cas", "inchikey")},
            "record": column("record", int),
        }
    )


def msp_text(model: Model) -> str | None:
    """spectra.msp, for a fit of mass spectra."""
    if model.channel_unit != MASS or model.channels.dtype.kind == "U":
        return None
    order = np.argsort(model.channels)
    masses, spectra = model.channels[order], mass_spectra(model)[order].T
    indices, records = model._annotations.retention_indices, []
    for r, (name, time) in enumerate(zip(model.names, usual_times(model), strict=True)):
        fields, comment = {}, f"component {r + 1}"
        if not np.isnan(time):
            comment += f" at {time:.6g} {model.time_unit}".rstrip()
            fields["RetentionTime"] = f"{time * time_scale(model.time_unit, 'min'):.6g}"
        if r in indices:
            fields["RI"] = f"{indices[r]:.1f}"
        if (peaks := spectra[r] > 0).any():  # NIST refuses a record without any
            fields["Comments"] = comment
            records.append(msp.record_text(name, fields, masses[peaks], spectra[r, peaks]))
    return "".join(records)
