"""The rcp solver with default options on measured data, beside its peers."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from experiments import real_data
from experiments.measuring import each_seed, fit, print_table, timed

DRAWS, PEER_DRAWS = 100, 16
# On real peaks, TensorLy's PARAFAC2 does best with the constraints that it can hold.
SOLVERS: dict[str, dict[str, Any]] = {
    "rcp": {},
    "shift-parafac": {},
    "parafac2-nn": {},
    "parafac2": {"nonnegative": "AC"},
    "cp": {},
}
SLOW = ("parafac2-nn", "parafac2")  # timed on one seed


def mixture_error(seed: int, folder: Path, noise: float, solver: str) -> float:
    data, truth, _ = real_data.mixtures(folder, seed, noise)
    return real_data.concentration_error(fit(data, 3, solver, **SOLVERS[solver]).areas, truth)


def informed_error(seed: int, folder: Path, noise: float) -> float:
    """Least squares for the amounts alone, told each compound's own noise-free data."""
    data, truth, parts = real_data.mixtures(folder, seed, noise)
    scales = [
        np.linalg.lstsq(parts[..., k].reshape(3, -1).T, data[..., k].ravel())[0] for k in range(12)
    ]
    areas = np.linalg.norm(parts.sum(axis=2), axis=1).T
    return real_data.concentration_error(areas * scales, truth)


def mixture_rows(folder: Path) -> Iterator[list[object]]:
    def medians(errors: list[Any]) -> list[str]:
        few = [f"{np.median(e[:PEER_DRAWS]):.2%}" for e in errors]
        return [*few, *(f"{np.median(e):.2%}" if len(e) == DRAWS else "" for e in errors)]

    levels = (0.02, 0.1)
    for solver in SOLVERS:
        draws = DRAWS if solver in ("rcp", "shift-parafac") else PEER_DRAWS
        yield [
            f"`{solver}`",
            *medians([each_seed(mixture_error, draws, folder, n, solver) for n in levels]),
        ]
    yield [
        "Told all but the amounts",
        *medians([each_seed(informed_error, DRAWS, folder, n) for n in levels]),
    ]


def window_rows(folder: Path) -> Iterator[list[object]]:
    for name, (_, _, options) in real_data.WINDOWS.items():
        data = real_data.window(folder, name)
        for solver, constraints in SOLVERS.items():
            # A peer gets one more component in place of the baseline.
            rank, own = (3, options) if solver == "rcp" else (3 + len(options), constraints)
            seeds = range(1 if solver in SLOW else 3)
            runs = [timed(fit, data, rank, solver, seed, **own) for seed in seeds]
            model, seconds = runs[0][0], np.median([seconds for _, seconds in runs])
            check = ""
            if name == "knoevenagel":
                check = f"lowest R² {real_data.linearity(folder, model.areas).min():.4f}"
            elif name == "gdgt" and solver == "rcp":
                miss = np.abs(model.retention_times - real_data.GDGT_APEXES).max()
                check = f"apexes within {miss:.1f} s"
            marks = f"{len(model.warnings)}, {sum(map(bool, model.flags))}"
            row = [name, f"`{solver}`", f"{model.unexplained:.3%}", seconds, check]
            yield [*row, marks if solver == "rcp" else ""]


def main() -> None:
    if folder := real_data.data_folder():
        header = [
            f"{level} noise, {n} draws" for n in (PEER_DRAWS, DRAWS) for level in ("2%", "10%")
        ]
        print_table(
            "Concentration error on co-eluting mixtures", ["Solver", *header], mixture_rows(folder)
        )
        header = ["Data", "Solver", "Unexplained", "Seconds", "Against the truth"]
        print_table("Real windows", [*header, "Warnings, flags"], window_rows(folder))


if __name__ == "__main__":
    main()
