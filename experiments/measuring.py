"""What the benchmarks share: timing, coverage, running on all cores, and Markdown tables."""

import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, parallel_config
from tensorly.decomposition import parafac2
from threadpoolctl import threadpool_limits

import rcp
from experiments.real_data import slopes
from rcp._typing import Array
from rcp.simulation.generators.paper import GeneratorSettings, Truth, generate

T = TypeVar("T")


def simulated(seed: int, **changes: Any) -> Truth:
    """The paper's setting with shuffled slices, and `changes` to it."""
    sizes = {key: changes.pop(key) for key in ("rank", "dims", "snr") if key in changes}
    return generate(**sizes, settings=GeneratorSettings(shuffle=True, **changes), seed=seed)


def fit(*args: Any, **options: Any) -> rcp.Decomposition:
    with warnings.catch_warnings(action="ignore", category=rcp.FitWarning):
        return rcp.fit(*args, **options)


def parafac2_start(data: Any, seed: int, rank: int = 3) -> None:
    """The yardstick for speed: one start of TensorLy's PARAFAC2, as it comes."""
    parafac2(list(data.T), rank, n_iter_max=500, random_state=seed)


def timed(job: Callable[..., T], *args: Any, **options: Any) -> tuple[T, float]:
    """The result and the CPU seconds that it took on one thread."""
    with threadpool_limits(1):
        start = time.process_time()
        result = job(*args, **options)
        return result, time.process_time() - start


def covered(areas: Array, errors: Array, truth: Array) -> float:
    """The share of 95% intervals that hold the (K, R) truth, after one calibration slope each."""
    scale = slopes(areas, truth)
    return float(np.mean(np.abs(areas * scale - truth) < 1.96 * errors * scale))


def each_seed(job: Callable[..., Any], runs: int, *args: Any, **options: Any) -> Any:
    """The array of `job(seed, ...)` for seeds 0, 1, ..., computed on all cores."""
    with parallel_config("loky", inner_max_num_threads=1):
        return np.array(Parallel(-1)(delayed(job)(seed, *args, **options) for seed in range(runs)))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Rows are printed as they come."""
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        cells = (_number(cell) if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def _number(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.0f}" if abs(value) >= 10 else f"{value:#.2g}"
