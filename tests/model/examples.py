"""Models with known contents and every optional part, made without a solver."""

from dataclasses import replace

import numpy as np

from rcp import Dataset
from rcp.fitting.finishing import finish, standardise
from rcp.solvers.contract import Solution
from rcp.warps import Registration, Splines, make_family

ODD_LABELS = ["=1+1", "$x^$", "_a", "<b>&amp;", 'µg, "naïve"\nПроба', "試料", "x" * 200]


def example_model(rank=2, channels=5, lengths=(40, 40, 40), warp="affine", full=False, **labels):
    """Warped peaks from 2 to 4 min. `full` adds errors, a baseline, a flag and the like."""
    rng = np.random.default_rng(0)
    K, family = len(lengths), make_family(warp or "shift", degree=1, knots=3)
    p = len(family.scale)
    modes = (np.arange(rank)[:, None] + 1) / (rank + 1)
    registration = Registration(
        family,
        Splines.through(
            np.exp(-0.5 * ((np.linspace(-0.2, 1.2, 60) - modes) / 0.06) ** 2), -0.2, 1.2
        ),
        params=rng.uniform(-0.5, 0.5, (K, rank, p)) * family.scale,
        span=(2.0, 4.0),
        spread=np.eye(rank * p).reshape(rank, p, rank, p) if full else None,
        softness=np.full(rank, 0.01) if full else None,
    )
    grids = [np.linspace(0, 1, length) for length in lengths]
    B = [
        registration.curves(family(q, t)).T for q, t in zip(registration.params, grids, strict=True)
    ]
    A, C = rng.uniform(size=(channels, rank)) ** 3, rng.uniform(0.5, 1.5, (K, rank))
    slices = [
        (A * c) @ b.T + rng.normal(0, 0.01, (channels, len(b))) for b, c in zip(B, C, strict=True)
    ]
    labels = {"time_unit": "min", "channels": labels.pop("channel_labels", None), **labels}
    data = Dataset(slices, [2 + 2 * t for t in grids], **labels)
    solution = Solution(
        A=A,
        B=B,
        C=C,
        converged=not full,
        stop_reason="an example",
        history=[3.0, 1.0],
        registration=registration if warp else None,
        baseline=rng.normal(0, 1e-3, (K, channels, 2)) if full else None,
        area_errors=rng.uniform(0.002, 0.004, (K, rank)) if full else None,
    )
    options = {"rank": rank, "seed": 0, "noise": [0.01] * K}
    model = finish(standardise(solution, data), data, 1.0, "rcp", options)
    flags = ("",) * (K - 1) + ("unusual <residual>" if full else "",)
    return replace(model, flags=flags, warnings=("mind <i>this</i>",) if full else ())
