"""Stage 1: what one run plainly shows. It needs no other run, and fits nothing."""

from rcp.runs.peaks.grouping import Peaks
from rcp.runs.peaks.measuring import CLEAR, SURE, Measured, measure

__all__ = ["CLEAR", "SURE", "Measured", "Peaks", "measure"]
