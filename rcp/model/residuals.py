"""What a model remembers of its misfit, so that it can be judged and drawn without the data."""

from dataclasses import dataclass

import numpy as np

from rcp._typing import Array


@dataclass(frozen=True, eq=False)
class Residuals:
    """Sums of squares over the observed entries, in the data's unit squared."""

    by_scan: list[Array]  # K arrays (J_k,): of the residual
    total: Array  # (K,): of the data
    count: Array  # (K,): observed entries
    # (n, 3) for each of the samples that define what is usual: the mean squares of its data and of
    # its residual, and the residual's correlation between neighbouring scans. They are a fit's
    # own samples, and `transform` hands them on.
    reference: Array
    # (2, n) times, and the χ² by scan that peaks in those samples' residuals reach near each.
    usual_peaks: Array | None = None

    @property
    def by_sample(self) -> Array:
        """(K,): of the residual."""
        return np.array([scans.sum() for scans in self.by_scan])

    @property
    def shares(self) -> Array:
        """(K,): the residual's over the data's; 0 for a sample of zeros."""
        return self.by_sample / np.where(self.total > 0, self.total, np.inf)
