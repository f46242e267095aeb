"""What a solution leaves of the data, which is what most checks look at."""

from collections.abc import Iterator

import numpy as np

from rcp._dataset import Dataset, in_ranges
from rcp._typing import Array
from rcp.model.baseline import background
from rcp.model.profiles import signal_of
from rcp.solvers.contract import Solution


def split(solution: Solution, data: Dataset) -> Iterator[tuple[Array, Array]]:
    """Each sample's fitted peaks and its residual, both (I, J_k); NaN stays in the residual."""
    A, B, C = solution.whole or (solution.A, solution.B, solution.C)
    for k, matrix in enumerate(data.slices):
        signal = signal_of(A * C[k], B, k)
        residual = matrix - signal
        if solution.baseline is not None:
            residual -= background(solution.baseline[k], data.times[k])
        if solution.run:
            residual -= solution.run.baseline(k, data.times[k])
        if solution.run and solution.run.selection:  # nothing else was fitted
            drift = np.median(solution.run.places[k] - solution.run.times)
            residual *= in_ranges(data.times[k] - drift, solution.run.selection.watched)
        yield signal, residual
