"""The measured data sets, with their truth. docs/benchmarks.md credits their sources."""

import os
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

import rcp
from rcp._typing import Array

# Source, window and options.
WINDOWS: dict[str, tuple[str, tuple[float, float], dict[str, Any]]] = {
    "knoevenagel": ("knoevenagel.npz", (0.94, 1.06), {}),
    "cyanation": ("cyanation.npz", (3.40, 3.83), {}),
    "gdgt": ("gdgt", (1050, 1400), {"baseline": True}),
}
# Seconds at which m/z 1050, 1036 and 1022 peak in the four runs.
GDGT_APEXES = np.array(
    [[1099, 1151, 1122, 1099], [1162, 1215, 1186, 1161], [1221, 1279, 1247, 1227]]
).T


def data_folder() -> Path | None:
    folder = os.environ.get("RCP_TEST_DATA")
    if not folder:
        print("\nRCP_TEST_DATA is not set, so the measurements on real data are skipped.")
    return Path(folder) if folder else None


def window(folder: Path, name: str) -> rcp.Dataset:
    source, times, _ = WINDOWS[name]
    return rcp.load(folder / source, window=times)


def linearity(folder: Path, areas: Array) -> Array:
    """(3,) R² of each knoevenagel compound's area against its concentration, over all standards."""
    with np.load(folder / "knoevenagel.npz") as file:
        known = file["concentrations"]
    standards = ~np.isnan(known).any(axis=1)
    return np.max(np.corrcoef(known[standards].T, areas[standards].T)[:3, 3:] ** 2, axis=1)


def mixtures(folder: Path, seed: int, noise: float) -> tuple[Array, Array, Array]:
    """Twelve co-eluting mixtures: the data, the concentrations, and each compound's own data.

    Each is the sum of three knoevenagel standards. A compound's runs are all moved alike, so that
    the apexes lie 4 scans apart and each run keeps its drift. `noise` is a share of the maximum.
    """
    rng = np.random.default_rng(seed)
    with np.load(folder / "knoevenagel.npz") as file:
        runs, known = file["data"].astype(float), file["concentrations"]
    parts, concentrations = [], []
    for r in range(3):
        standards = np.flatnonzero(known[:, r] > 0)
        start = int(np.median(runs[:, :, standards].sum(axis=0).argmax(axis=0))) - (22 + 4 * r)
        drawn = rng.choice(standards, 12)
        parts.append(runs[:, start : start + 61, drawn])
        concentrations.append(known[drawn, r])
    clean = np.sum(parts, axis=0)
    data = rng.normal(clean, noise * clean.max())
    return data, np.transpose(concentrations), np.array(parts)


def slopes(areas: Array, truth: Array) -> Array:
    """(R,) each component's calibration: the least-squares factor from area to truth."""
    return np.sum(areas * truth, axis=0) / (np.sum(areas**2, axis=0) + 1e-300)


def relative_error(estimate: Array, truth: Array) -> float:
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def concentration_error(areas: Array, truth: Array) -> float:
    """After one calibration slope to a compound, with the components in their best order."""
    orders = (areas[:, order] for order in map(list, permutations(range(truth.shape[1]))))
    return min(relative_error(a * slopes(a, truth), truth) for a in orders)
