"""The memory that 100 GC-MS runs take with a window and without. Prints Markdown.

The runs are simulated ANDI-MS files of 3000 scans and 300 masses. Memory is the peak of Python's
and NumPy's allocations, by tracemalloc; pages of a mapped file are the system's cache.
"""

import argparse
import os
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy.io import netcdf_file

import rcp

SCANS, MASSES, POINTS, STEP = 3000, 300, 60, 0.5  # POINTS to a scan, a scan every STEP seconds
WINDOWS = {"none": None, "a tenth": (600, 749.5), "a hundredth": (600, 614.5)}


def write_run(path: Path) -> None:
    rng = np.random.default_rng(0)
    count = SCANS * POINTS
    masses = rng.integers(40, 40 + MASSES, count) + rng.uniform(-0.1, 0.3, count)
    with netcdf_file(path, "w") as file:
        file.createDimension("scan_number", SCANS)
        file.createDimension("point_number", count)
        for name, kind, dimension, values in [
            ("scan_acquisition_time", "d", "scan_number", STEP * np.arange(SCANS)),
            ("scan_index", "i", "scan_number", POINTS * np.arange(SCANS)),
            ("mass_values", "f", "point_number", masses),
            ("intensity_values", "f", "point_number", rng.exponential(1000, count)),
        ]:
            file.createVariable(name, kind, (dimension,))[:] = values


def measure(folder: Path, window: tuple[float, float] | None) -> tuple[float, float, float]:
    """Megabytes of data returned, megabytes at the peak, and CPU seconds."""
    start = time.process_time()
    size = sum(matrix.nbytes for matrix in rcp.load(folder, window=window).slices)
    seconds = time.process_time() - start
    tracemalloc.start()
    rcp.load(folder, window=window)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size / 1e6, peak / 1e6, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    runs = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_run(folder / "run0.cdf")
        rcp.load(folder)  # imports are not part of the cost
        for k in range(1, runs):
            os.link(folder / "run0.cdf", folder / f"run{k}.cdf")
        costs = {label: measure(folder, window) for label, window in WINDOWS.items()}
    print(f"Reading {runs} GC-MS runs of {SCANS} scans and {MASSES} masses\n")
    print("| Window | Data (MB) | Peak (MB) | Peak / no window | CPU time / no window |")
    print("|---|---:|---:|---:|---:|")
    _, whole_peak, whole_seconds = costs["none"]
    for label, (size, peak, seconds) in costs.items():
        ratios = f"{peak / whole_peak:.3f} | {seconds / whole_seconds:.2f}"
        print(f"| {label} | {size:.1f} | {peak:.1f} | {ratios} |")


if __name__ == "__main__":
    main()
