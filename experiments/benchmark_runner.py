"""How the runner scales with workers and with the number of fits. Prints Markdown.

Run it on an idle machine with at least 2 cores, under Linux or macOS. Each measurement is a new
process. `--scale 0.1` gives a quick check.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr
from dataclasses import dataclass
from io import StringIO
from pathlib import Path

from joblib.externals.loky import get_reusable_executor

from rcp.simulation.config.reader import parse_config
from rcp.simulation.running.runner import simulate

# Fits of the paper's size, as in a real experiment.
REAL = "{solvers: {name: parafac2, starts: 10}, snr: 40}"
# Fits so small that the runner's own work is not lost among them.
TINY = "{solvers: oracle, rank: 1, dims: [2, 8, 2], snr: 40}"


@dataclass(frozen=True)
class Cost:
    seconds: float
    own_cpu: float  # of the main process, which with 2 workers does no fitting
    megabytes: float  # the main process's peak


def _run(config: str, fits: int, jobs: int) -> Cost:
    experiment = parse_config(config, overrides=[f"runs={fits}"])
    with tempfile.TemporaryDirectory() as folder, redirect_stderr(StringIO()):
        start, cpu = time.perf_counter(), time.process_time()
        results = simulate(experiment, Path(folder), jobs)
        seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    get_reusable_executor(reuse=True).shutdown()  # or this process would wait for idle workers
    if results.missing:
        raise RuntimeError(f"{results.missing} fits failed")
    return Cost(seconds, cpu, peak / (1e6 if sys.platform == "darwin" else 1e3))


def measure(config: str, fits: int, jobs: int) -> Cost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_run, config, fits, jobs).result()


def main() -> None:
    parser = argparse.ArgumentParser(description="Benchmark the runner.")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the numbers of fits")
    scale = parser.parse_args().scale
    real, few, many = (max(2, round(fits * scale)) for fits in (200, 1000, 10_000))

    one, two = measure(REAL, real, 1), measure(REAL, real, 2)
    print(f"| {real} PARAFAC2 fits | 1 worker | 2 workers | Speed-up |\n|---|---|---|---|")
    print(
        f"| Seconds, with the workers' start | {one.seconds:.1f} | {two.seconds:.1f} "
        f"| {one.seconds / two.seconds:.2f} |\n"
    )

    small, large = measure(TINY, few, 2), measure(TINY, many, 2)
    print(f"| The runner's own process | {few:,} fits | {many:,} fits | Ratio |\n|---|---|---|---|")
    for name, before, after in [
        ("CPU time per fit (ms)", 1e3 * small.own_cpu / few, 1e3 * large.own_cpu / many),
        ("Peak memory (MB)", small.megabytes, large.megabytes),
    ]:
        print(f"| {name} | {before:.3g} | {after:.3g} | {after / before:.2f} |")


if __name__ == "__main__":
    main()
