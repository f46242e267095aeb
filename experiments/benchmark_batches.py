"""What `rcp fit FOLDER` costs as a batch grows, from simulated GC-MS files to the report."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy.io import netcdf_file

from experiments.measuring import print_table
from rcp.simulation.generators.instrument import instrument_run


def write_runs(folder: Path, count: int) -> None:
    """As ANDI files, which store only what each scan saw."""
    truth = instrument_run(0, samples=count)
    for k in range(count):
        scans, rows = np.nonzero(truth.data[:, :, k].T)
        counts = np.bincount(scans, minlength=len(truth.time))
        variables = {
            "scan_acquisition_time": ("scan_number", "d", truth.time),
            "scan_index": ("scan_number", "i", counts.cumsum() - counts),
            "point_count": ("scan_number", "i", counts),
            "mass_values": ("point_number", "f", truth.channels[rows]),
            "intensity_values": ("point_number", "f", truth.data[rows, scans, k]),
        }
        with netcdf_file(folder / f"run{k + 1}.cdf", "w") as file:
            file.createDimension("scan_number", len(counts))
            file.createDimension("point_number", len(rows))
            for name, (axis, kind, values) in variables.items():
                file.createVariable(name, kind, (axis,))[:] = values


def cost(files: list[Path], output: Path) -> tuple[float, float]:
    """The CPU seconds and the peak megabytes of one process that does it all."""
    command = [sys.executable, "-m", "rcp", "fit", *map(str, files), "-j", "1", "-o", str(output)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("the fit failed")
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / unit


def rows(folder: Path, counts: list[int]) -> Iterator[list[object]]:
    # A child starts with its parent's peak memory, so this process must stay small.
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pool.submit(write_runs, folder, max(counts)).result()
    costs = []
    for count in counts:
        output = folder / f"fit{count}"
        costs.append(np.array(cost([folder / f"run{k + 1}.cdf" for k in range(count)], output)))
        compounds = len((output / "compounds.csv").read_text().splitlines()) - 1
        yield [count, *(costs[-1] / costs[0]), *costs[-1], compounds]


def main(*counts: str) -> None:
    header = ["Runs", "Time, over the first", "Memory, likewise", "Seconds", "Peak MB", "Rows"]
    with tempfile.TemporaryDirectory() as folder:
        print_table("Large batches", header, rows(Path(folder), [*map(int, counts or (20, 200))]))


if __name__ == "__main__":
    main(*sys.argv[1:])
