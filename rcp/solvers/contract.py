"""What every solver takes and gives.

A solver is ``solve(data, rank, rng, *, option=default, ...) -> Solution``. Its data are checked and
scaled to a root mean square of 1, and its options are checked against `rcp.fitting.options`. It may
leave scales, signs and the order of components as they fall.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from rcp._typing import Array
from rcp.model.noise import Noise
from rcp.model.run import Run
from rcp.warps import Registration


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    A: Array  # (I, R)
    B: Sequence[Array]  # K arrays (J_k, R)
    C: Array  # (K, R)
    converged: bool
    stop_reason: str
    history: list[float]
    registration: Registration | None = None
    baseline: Array | None = None  # (K, I, d), see `rcp.model.baseline.background`
    area_errors: Array | None = None  # (K, R), of ‖a_r‖ c_kr ∫b_kr dt
    run: Run | None = None  # in place of the registration and baseline, for whole runs
    # A, B and C with the neighbours of listed compounds, which are fitted but have no column.
    whole: tuple[Array, Sequence[Array], Array] | None = None
    failed: list[bool] | None = None  # which runs did, where the columns are too few to tell
    noise: Noise | None = None
    signal_to_noise: Array | None = None  # (K, R) each peak's norm, over the noise beneath it
    warnings: tuple[str, ...] = ()


Solver: TypeAlias = Callable[..., Solution]
