"""The clear tops of the data that ended in no compound, so that none is lost without a word."""

from dataclasses import dataclass

import numpy as np

from rcp._typing import Array
from rcp.model.damage import MARKS

SPIKE = "a spike, one scan wide"
BURST = "a spike, two or three scans wide"
STEP = "a step in the baseline"
DIP = "a dip under the baseline"
HUMP = "too broad for a peak: taken as background"
UNDER_THRESHOLD = "under the threshold"
NOT_IN_MODEL = "the model lacks it"
UNFITTED = "no compound accounts for it"


@dataclass(frozen=True, eq=False)
class Unassigned:
    """Arrays (n,), with an entry for each top. There may be none.

    Attributes
    ----------
    samples : indices of the model's samples
    times : in the data's unit
    channels : rows of the model's A
    heights : in the data's unit
    signal_to_noise
    reasons : why it is in no compound, in plain words
    """

    samples: Array
    times: Array
    channels: Array
    heights: Array
    signal_to_noise: Array
    reasons: Array

    def are_peaks(self) -> Array:
        """(n,) whether each is no disturbance, background or rest of a damaged peak."""
        return ~np.isin(self.reasons, (SPIKE, BURST, STEP, DIP, HUMP, *MARKS[1:]))

    def clearest_first(self) -> Array:
        """(n,) the order of falling signal-to-noise ratio."""
        return np.argsort(-self.signal_to_noise, kind="stable")
