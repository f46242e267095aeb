"""Models with exactly the areas and spectra that a test wants, made without a solver."""

import numpy as np

from rcp import Dataset
from rcp.fitting.decomposition import public
from rcp.fitting.finishing import finish
from rcp.solvers.contract import Solution

TIMES = np.linspace(0, 10, 401)


def model_of(areas, apexes, spectra=None, error=1e-3, samples=None, masses=None):
    """Peaks 0.1 min wide at half height, with (K, R) `areas`, in samples s1, s2, ..."""
    areas = np.reshape(np.array(areas, float), (-1, len(apexes)))
    A = np.eye(len(apexes)) if spectra is None else spectra / np.linalg.norm(spectra, axis=0)
    B = np.exp(-4 * np.log(2) * ((TIMES[:, None] - apexes) / 0.1) ** 2)
    C = areas / np.trapezoid(B, TIMES, axis=0)
    data = Dataset(
        [(A * c) @ B.T for c in C],
        TIMES,
        masses,
        samples or [f"s{k + 1}" for k in range(len(C))],
        "min",
        "" if masses is None else "m/z",
    )
    solution = Solution(
        A=A,
        B=[B] * len(C),
        C=C,
        converged=True,
        stop_reason="an example",
        history=[1.0],
        area_errors=np.full(C.shape, error),
    )
    return public(finish(solution, data, 1.0, "rcp", {"rank": len(apexes), "seed": 0}))
