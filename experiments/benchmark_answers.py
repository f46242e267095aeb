"""How far the suggested rank, new samples' areas, error bars and flags can be relied on."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import rcp
from experiments import real_data
from experiments.measuring import covered, each_seed, fit, print_table, simulated
from rcp.fitting import rank_choice

RUNS, RANK_RUNS = 50, 20


def suggested(data: rcp.Dataset, most: int, **options: object) -> int:
    ranks, folds = range(1, most + 1), range(rank_choice.FOLDS)
    trials = (
        rank_choice.trial(data, rank, fold, "rcp", 0, options) for rank in ranks for fold in folds
    )
    return rank_choice.compare(trials).suggested


def finds_rank(seed: int, rank: int) -> bool:
    return suggested(rcp.Dataset(simulated(seed, rank=rank).data), 6) == rank


def simulated_coverage(seed: int, snr: float) -> float:
    truth = simulated(seed, snr=snr)
    model = fit(truth.data, 3)
    return covered(model.areas, model.area_errors, truth.C * np.trapezoid(truth.B, axis=1))


def spiked_flags(seed: int, height: float) -> list[float]:
    """Whether the last of 14 samples is flagged, and the share of the others: fitted, then new."""
    truth, rng = simulated(seed, dims=(15, 200, 14)), np.random.default_rng(seed)
    data = truth.data.copy()
    peak = height * np.exp(-0.5 * ((truth.time - rng.uniform(0.2, 0.8)) / 0.05) ** 2)
    data[:, :, -1] += np.outer(rng.uniform(size=15), peak)
    both = fit(data, 3).flags, fit(data[:, :, :10], 3).transform(data[:, :, 10:]).flags
    marks = [np.array(flags) != "" for flags in both]
    return [share for marked in marks for share in (marked[-1], marked[:-1].mean())]


def on_mixtures(seed: int, folder: Path, noise: float) -> list[float]:
    data, labels, parts = real_data.mixtures(folder, seed, noise)
    whole, first = fit(data, 3), fit(data[:, :, :8], 3)
    new = first.transform(data[:, :, 8:])
    pure_areas = np.linalg.norm(parts.sum(axis=2), axis=1).T
    return [
        real_data.concentration_error(whole.areas, labels),
        real_data.relative_error(new.areas * real_data.slopes(first.areas, labels[:8]), labels[8:]),
        covered(whole.areas, whole.area_errors, labels),
        covered(whole.areas, whole.area_errors, pure_areas),
        np.mean(np.array([*whole.flags, *new.flags]) != ""),
    ]


def simulated_rows() -> Iterator[list[object]]:
    for rank in range(2, 6):
        found = each_seed(finds_rank, RANK_RUNS, rank).sum()
        yield [f"True rank {rank} is suggested, 40 dB", f"{found} of {RANK_RUNS}"]
    for snr in (30, 40):
        coverage = each_seed(simulated_coverage, RUNS, snr).mean()
        yield [f"95% intervals hold the truth, {snr} dB", f"{coverage:.1%}"]
    for height in (0.1, 0.5):
        shares = each_seed(spiked_flags, RUNS, height).mean(axis=0)
        for name, pair in ("spiked", shares[::2]), ("clean", shares[1::2]):
            what = f"Spike of height {height}: {name} samples flagged, by fit and by transform"
            yield [what, f"{pair[0]:.1%} and {pair[1]:.1%}"]


def real_rows(folder: Path) -> Iterator[list[object]]:
    runs = [each_seed(on_mixtures, RUNS, folder, noise) for noise in (0.02, 0.1)]
    errors = [np.median(run[:, :2], axis=0) for run in runs]
    yield ["Error on 4 new samples, over that of fitting all 12", *(e[1] / e[0] for e in errors)]
    shares = ["95% intervals hold the labels", "95% intervals hold the pure runs' areas", "Flagged"]
    for column, name in enumerate(shares, 2):
        yield [name, *(f"{run[:, column].mean():.1%}" for run in runs)]
    yield [
        "Rank suggested for `coeluting.npz`",
        suggested(rcp.load(folder / "coeluting.npz"), 6),
        "",
    ]


def main() -> None:
    print_table("Simulated data", ["Question", "Result"], simulated_rows())
    if folder := real_data.data_folder():
        print_table("Co-eluting mixtures", ["Question", "2% noise", "10% noise"], real_rows(folder))


if __name__ == "__main__":
    main()
