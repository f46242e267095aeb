"""The error on simulated data, over the oracle's: rcp beside its peers, and rcp's local minima."""

from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from experiments.measuring import each_seed, fit, print_table, simulated
from rcp.simulation.generators.paper import Truth
from rcp.simulation.metrics import eps_b, oracle
from rcp.solvers.registered.problem.objective import Point, State
from rcp.solvers.registered.starts.choice import Found, Searches
from rcp.solvers.registered.starts.sketch.compression import Sketch
from rcp.solvers.registered.starts.sketch.multistart import Multistart
from rcp.warps import FAMILIES, Splines, WarpFamily

RUNS, PEER_RUNS = 50, 11  # a non-negative PARAFAC2 fit takes a hundred times as long as ours
PEERS = ("shift-parafac", "parafac2", "parafac2-nn")
CLEARLY_HIGHER = 25  # noise variances: what a five-sigma error in one parameter costs

CASES: dict[str, dict[str, Any]] = {
    **{f"{snr} dB": {"snr": snr} for snr in (20, 30, 40, 50, 60)},
    "Warp strength 2.5": {"warp_strength": 2.5},
    "Broad peaks (0.08–0.15)": {"peak_width": (0.08, 0.15)},
    "Tailing peaks": {"peak_shape": "tailing"},
    "Double peaks": {"peak_shape": "double"},
    "Rank 5": {"rank": 5},
    "6 channels": {"dims": (6, 200, 10)},
    "Independent drifts": {"drift": "independent"},
}


class Informed(Multistart):
    """The solver's search, with the truth in place of its own starts."""

    def __init__(self, truth: Truth, sketch: Sketch, *args: Any) -> None:
        super().__init__(sketch, *args)
        self.truth, self.sketch = truth, sketch

    def start(self, n: int, family: WarpFamily, *_: Any) -> Point:
        truth, knots = self.truth, np.linspace(0, 1, self.intervals + 1)
        values = np.array([np.interp(knots, truth.time, b) for b in truth.templates.T])
        curves = Splines(Splines.through(values).coefs.clip(0))
        C = truth.C / np.sqrt(np.mean(truth.data**2))
        A = self.sketch.axes.T @ (truth.A / self.sketch.units[:, None])
        state = State(A, C, truth.params.copy(), curves, family)
        return self.descend(state.normalised())


def only_on_a_sketch(self: Searches, *args: Any) -> list[Found]:
    return [self.on_a_sketch(*args)[0]]


def from_the_truth(truth: Truth) -> Any:
    with (
        patch("rcp.solvers.registered.starts.choice.Multistart", partial(Informed, truth)),
        patch.object(Searches, "ranked", only_on_a_sketch),
    ):
        return fit(truth.data, truth.A.shape[1], warp="exponential", starts=1)


def ours(seed: int, **case: Any) -> list[float]:
    truth = simulated(seed, **case)
    named, chosen = (fit(truth.data, truth.A.shape[1], warp=w) for w in ("exponential", "auto"))
    gap = (named.unexplained - from_the_truth(truth).unexplained) * np.sum(truth.data**2)
    errors = [eps_b(truth.B, B) for B in (oracle(truth), named.B, chosen.B)]
    return [*errors, gap / truth.sigma**2 > CLEARLY_HIGHER]


def peers(seed: int, **case: Any) -> list[float]:
    truth = simulated(seed, **case)
    return [eps_b(truth.B, fit(truth.data, truth.A.shape[1], peer).B) for peer in PEERS]


def case_rows() -> Iterator[list[object]]:
    for name, case in CASES.items():
        own, others = each_seed(ours, RUNS, **case), each_seed(peers, PEER_RUNS, **case)
        floor, named, chosen = np.median(own[:, :3], axis=0)
        ratios = np.median(others, axis=0) / np.median(own[:PEER_RUNS, 0])
        yield [
            name,
            f"{floor:.1e}",
            named / floor,
            f"{own[:, 3].mean():.0%}",
            chosen / floor,
            *ratios,
        ]


def choice(seed: int, family: str) -> list[float]:
    truth = simulated(seed, warp=family)
    named, chosen = (fit(truth.data, 3, warp=warp) for warp in (family, "auto"))
    errors = [eps_b(truth.B, B) for B in (oracle(truth), named.B, chosen.B)]
    return [*errors, chosen.warp == family]


def family_rows() -> Iterator[list[object]]:
    for family in FAMILIES:
        runs = each_seed(choice, RUNS, family)
        floor, named, chosen = np.median(runs[:, :3], axis=0)
        yield [f"`{family}`", named / floor, chosen / named, f"{runs[:, 3].mean():.0%}"]


def main() -> None:
    header = ["Data", "Oracle's ε_B", "`rcp`", "Local minima", "`rcp`, own choice of warp"]
    print_table("Error over the oracle's", [*header, *(f"`{p}`" for p in PEERS)], case_rows())
    header = ["True warps", "Named, over the oracle", "Chosen, over named", "Same family chosen"]
    print_table("Choosing the warp family", header, family_rows())


if __name__ == "__main__":
    main()
