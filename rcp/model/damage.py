"""Why a peak was not wholly measured in a run. `Run.damage` has an index into `MARKS` for each."""

from typing import TYPE_CHECKING

import numpy as np

from rcp._typing import Array

if TYPE_CHECKING:
    from rcp.model import Model

MARKS = ("", "gap in the scans", "run cut short", "detector saturated")
WHOLE, GAP, CUT, SATURATED = range(len(MARKS))
FAILED = "failed run, unless it is a blank: it lacks what all the others have"
UNDETERMINED = "undetermined"


def marks(model: "Model") -> Array:
    """(K, R) words, or "". An area with an infinite error always has some."""
    damage = model._run.damage if model._run else None
    words = np.array(MARKS, object)[np.zeros(model.C.shape, int) if damage is None else damage]
    return np.where(np.isinf(model.area_errors) & (words == ""), UNDETERMINED, words)
