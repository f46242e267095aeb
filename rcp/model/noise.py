"""The noise that a fit found: a variance for each entry of the data."""

from dataclasses import dataclass, field, replace

import numpy as np

from rcp._typing import Array


@dataclass(frozen=True, eq=False)
class Noise:
    """An entry with a signal s above the background has the variance

        floor² + gain × s + (proportional × s)²

    Attributes
    ----------
    floor : array (I, K)
        The standard deviation where there is no peak, in the data's unit.
    gain : float
        The variance for each unit of signal, as counting gives it. 0 for equal noise.
    proportional : float
        The share of the signal that is noise or misfit. 0 for equal noise.
    threshold : float
        The detector stored values below this as 0. It is 0 if there is no sign of that.
    """

    _channels: Array = field(repr=False)  # (I,) the floor's variance is this, of geometric mean 1,
    _samples: Array = field(repr=False)  # (K,) times this
    gain: float = 0.0
    proportional: float = 0.0
    threshold: float = 0.0
    _misfit: float = field(default=0.0, repr=False)  # the part of `_samples` that all share

    @property
    def floor(self) -> Array:
        return np.sqrt(np.outer(self._channels, self._samples))

    @property
    def _grows(self) -> bool:
        return self.gain > 0 or self.proportional > 0

    @property
    def _counts(self) -> bool:
        """Whether the detector counts ions: a single one is then not far below the floor."""
        return self.threshold > 0 or self.gain > 0.05 * float(np.median(self.floor))

    def _variance(self, size: Array, samples: Array | None = None) -> Array:
        """(K, I, n) variances for signals of that `size`, with these or its own sample floors."""
        floor = np.multiply.outer(self._samples if samples is None else samples, self._channels)
        variance = size * self.proportional**2
        variance += self.gain
        variance *= size
        variance += floor[:, :, None]
        return variance

    def _in_unit(self, scale: float) -> "Noise":
        """The noise of the data times `scale`."""
        return replace(
            self,
            _samples=self._samples * scale**2,
            _misfit=self._misfit * scale**2,
            gain=float(self.gain * scale),
            threshold=float(self.threshold * scale),
        )
