"""identities.csv and spectra.msp, from the model alone."""

import numpy as np
import pandas as pd

from rcp._dataset import is_mass
from rcp.chemistry import msp
from rcp.chemistry.identification.spectra import mass_spectra
from rcp.chemistry.peaks import usual_times
from rcp.model import Model
from rcp.readers.typed_tables import time_scale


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
    if not is_mass(model.channel_unit) or model.channels.dtype.kind == "U":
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
