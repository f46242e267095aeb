"""Speed and accuracy of `rcp-als` and `shift-parafac`."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from experiments.measuring import each_seed, fit, parafac2_start, print_table, timed
from rcp.simulation.generators.paper import GeneratorSettings, generate
from rcp.simulation.metrics import eps_b

RUNS = 50


def time_ratio(snr: float, seed: int) -> float:
    data = generate(snr=snr, seed=seed).data
    return timed(fit, data, 3, "rcp-als", seed, snr=snr)[1] / timed(parafac2_start, data, seed)[1]


def coupled_error(seed: int) -> float:
    truth = generate(settings=GeneratorSettings(warp_strength=0.5), seed=seed)
    return eps_b(truth.B, fit(truth.data, 3, "rcp-als", seed, rho=1).B)


def shift_residual(seed: int) -> float:
    truth = generate(snr=np.inf, settings=GeneratorSettings(warp="shift"), seed=seed)
    return fit(truth.data, 3, "shift-parafac", seed).unexplained


def shift_error(seed: int) -> float:
    truth = generate(seed=seed)
    return eps_b(truth.B, fit(truth.data, 3, "shift-parafac", seed).B)


FIGURES: list[tuple[str, Callable[[int], float], float]] = [
    *[
        (f"`rcp-als`: time over one TensorLy PARAFAC2 start, {snr} dB", partial(time_ratio, snr), 2)
        for snr in (20, 40, 60)
    ],
    ("`rcp-als`: ε_B with ρ = 1, 40 dB, warp strength 0.5", coupled_error, 5e-3),
    ("`shift-parafac`: share unexplained, noise-free shifted peaks", shift_residual, 1e-4),
    ("`shift-parafac`: ε_B at the defaults, 40 dB", shift_error, 0.1),
]


def rows() -> Iterator[list[object]]:
    for label, measure, target in FIGURES:
        values = each_seed(measure, RUNS)
        yield [label, np.median(values), values.max(), f"below {target:g}"]


def main() -> None:
    print_table(
        "The paper's solvers", ["Figure", "Median", "Worst", "Target for the median"], rows()
    )


if __name__ == "__main__":
    main()
