"""Speed and accuracy of `rcp-als` and `shift-parafac`, as a Markdown table.

Usage: python experiments/benchmark_paper.py [--runs N]
"""

import time
import warnings
from collections.abc import Callable
from functools import partial

import click
import numpy as np
from tensorly.decomposition import parafac2
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import rcp
from rcp.simulation.generator import GeneratorSettings, generate
from rcp.simulation.metrics import eps_b


def seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def time_ratio(snr: float, seed: int) -> float:
    data = generate(snr=snr, seed=seed).data
    ours = seconds(lambda: rcp.fit(data, 3, "rcp-als", seed, snr=snr))
    return ours / seconds(lambda: parafac2(list(data.T), 3, n_iter_max=500, random_state=seed))


def coupled_error(seed: int) -> float:
    truth = generate(settings=GeneratorSettings(warp_strength=0.5), seed=seed)
    return eps_b(truth.B, rcp.fit(truth.data, 3, "rcp-als", seed, rho=1).B)


def shift_residual(seed: int) -> float:
    truth = generate(snr=np.inf, settings=GeneratorSettings(warp="shift"), seed=seed)
    return rcp.fit(truth.data, 3, "shift-parafac", seed).unexplained


def shift_error(seed: int) -> float:
    truth = generate(seed=seed)
    return eps_b(truth.B, rcp.fit(truth.data, 3, "shift-parafac", seed).B)


FIGURES: list[tuple[str, Callable[[int], float], float]] = [
    *[
        (f"`rcp-als`: time over one TensorLy PARAFAC2 start, {snr} dB", partial(time_ratio, snr), 2)
        for snr in (20, 40, 60)
    ],
    ("`rcp-als`: ε_B with ρ = 1, 40 dB, warp strength 0.5", coupled_error, 5e-3),
    ("`shift-parafac`: share unexplained, noise-free shifted peaks", shift_residual, 1e-4),
    ("`shift-parafac`: ε_B at the defaults, 40 dB", shift_error, 0.1),
]


@click.command(help=__doc__)
@click.option("--runs", type=click.IntRange(1), default=50, help="Data sets for each figure.")
def main(runs: int) -> None:
    print(f"| Figure | Median of {runs} | Worst | Target for the median | Met |")
    print("|---|---|---|---|---|")
    warnings.simplefilter("ignore", rcp.FitWarning)
    with threadpool_limits(1):
        for label, measure, target in FIGURES:
            values = [measure(seed) for seed in tqdm(range(runs), leave=False, disable=None)]
            median = np.median(values)
            met = "yes" if median < target else "no"
            print(f"| {label} | {median:.2g} | {max(values):.2g} | below {target:g} | {met} |")


if __name__ == "__main__":
    main()
