"""Why a peak was not wholly measured in a run. `Run.damage` has an index into `MARKS` for each."""

import numpy as np

from rcp._typing import Array

MARKS = ("", "gap in the scans", "run cut short", "detector saturated", "outside its time window")
WHOLE, GAP, CUT, SATURATED, WINDOW = range(len(MARKS))
FAILED = "failed run, unless it is a blank: it lacks what all the others have"
UNDETERMINED = "undetermined"


def marks(damage: Array | None, errors: Array) -> Array:
    """(K, R) words, or "". An area with an infinite error always has some."""
    words = np.array(MARKS, object)[np.zeros(errors.shape, int) if damage is None else damage]
    return np.where(np.isinf(errors) & (words == ""), UNDETERMINED, words)
