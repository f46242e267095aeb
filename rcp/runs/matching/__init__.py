"""Stage 2: across runs. Each run's drift, and which peaks are one compound.

Here time is counted in the usual peak width of its part of the run: see `Clock`.
"""

from rcp.runs.matching.clock import Clock
from rcp.runs.matching.compounds import Known, Matches, match

__all__ = ["Clock", "Known", "Matches", "match"]
