"""The rcp solver's time beside its peers', and how its time and memory grow. One thread."""

import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from experiments.measuring import fit, parafac2_start, print_table, simulated, timed

RUNS, SLOW_RUNS = 50, 11
PAPER = (15, 200, 10)


def peer_rows() -> Iterator[list[object]]:
    jobs: dict[str, Callable[[Any, int], object]] = {
        "TensorLy's `parafac2`, one start": parafac2_start,
        '`rcp`, `warp="exponential"`': lambda data, seed: fit(data, 3, warp="exponential"),
        "`rcp`, own choice of warp": lambda data, seed: fit(data, 3),
        "`shift-parafac`": lambda data, seed: fit(data, 3, "shift-parafac", seed),
        "`parafac2-nn`": lambda data, seed: fit(data, 3, "parafac2-nn", seed),
    }
    seconds: dict[str, list[float]] = {name: [] for name in jobs}
    for seed in range(RUNS):  # in turns, so that all meet the same machine
        data = simulated(seed).data
        for name, job in jobs.items():
            if seed < SLOW_RUNS or name != "`parafac2-nn`":
                seconds[name].append(timed(job, data, seed)[1])
    yardstick = next(iter(seconds.values()))
    for name, own in seconds.items():
        yield [name, np.median(own), np.median(own) / np.median(yardstick[: len(own)])]


def cost(dims: tuple[int, ...], rank: int, runs: int) -> tuple[float, float]:
    """Median seconds, and peak bytes with the data counted."""
    seconds = []
    for seed in range(runs):
        data = simulated(seed, dims=dims, rank=rank).data
        seconds.append(timed(fit, data, rank, warp="exponential")[1])
    tracemalloc.start()
    fit(data, rank, warp="exponential")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return float(np.median(seconds)), peak + data.nbytes


def growth_rows() -> Iterator[list[object]]:
    seconds, memory = cost(PAPER, 3, SLOW_RUNS)
    for dims, rank in (
        ((150, 200, 10), 3),
        ((15, 2000, 10), 3),
        ((15, 200, 100), 3),
        ((400, 300, 200), 5),
    ):
        own_seconds, own_memory = cost(dims, rank, SLOW_RUNS if rank == 3 else 1)
        name = f"{' × '.join(map(str, dims))}, rank {rank}"
        yield [name, own_seconds / seconds, own_memory / memory, own_seconds, own_memory / 1e6]


def main() -> None:
    print_table("Time", ["Solver", "Seconds", "Over one PARAFAC2 start"], peer_rows())
    header = ["Size", "Time, over the paper's size", "Memory, likewise", "Seconds", "Peak MB"]
    print_table("Growth", header, growth_rows())


if __name__ == "__main__":
    main()
