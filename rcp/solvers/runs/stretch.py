"""A stretch of all runs, which one worker fits on its own."""

from dataclasses import dataclass

from rcp._typing import Array
from rcp.model.noise import Noise

# A peak is sought this many σ from its run's drift, and this many times the scatter further.
_REACH, _REACH_BY_SCATTER = 3, 2.5


@dataclass(frozen=True, eq=False)
class Stretch:
    values: Array  # (K, I, J) as measured; NaN where missing
    time: Array  # (K, J) the usual time that each scan shows
    firsts: Array  # (K,) the first scan's place in its run
    core: tuple[float, float]  # the times whose compounds are this stretch's own
    sigma: float
    scatter: float  # in σ: how far single compounds stray from their run's drift
    noise: Noise
    lowest: Array  # (K, I) the level of each trace at which the noise is its floor
    quiet: Array | None  # (I,) the least noise, with its slow part; None for full mass spectra

    @property
    def reach(self) -> float:
        """In σ."""
        return _REACH + _REACH_BY_SCATTER * self.scatter
