"""What a fit's folder holds of chemistry, all from the model alone."""

import pandas as pd

from rcp.chemistry.calibration.concentrations import concentrations
from rcp.chemistry.calibration.tables import calibration_table, concentrations_table, qc_table
from rcp.chemistry.identification.tables import identities_table
from rcp.model import Model


def tables(model: Model) -> dict[str, pd.DataFrame]:
    """Those that the model has, by the names of their files."""
    found = {}
    if answers := concentrations(model):
        found["concentrations"] = concentrations_table(model, answers)
        found["calibration"] = calibration_table(model)
        found["qc"] = qc_table(model, answers)
    if model._annotations.library:
        found["identities"] = identities_table(model)
    return found
