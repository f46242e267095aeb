"""How near concentrations come to the labels, how often names are right, and how fast they come."""

import tempfile
import warnings
from collections.abc import Iterator, Sequence
from itertools import chain, combinations, product
from pathlib import Path
from resource import RUSAGE_SELF, getrusage
from typing import Any

import numpy as np
import pandas as pd

import rcp
from experiments import real_data
from experiments.measuring import fit, print_table, timed
from rcp._typing import Array
from rcp.chemistry.calibration import curves, regression
from rcp.chemistry.calibration.responses import Responses
from rcp.chemistry.calibration.weighting import PRESCRIBED
from rcp.chemistry.identification.naming import RECORDS
from rcp.chemistry.identification.search import search
from rcp.chemistry.msp import read_msp, record_text
from rcp.chemistry.peaks import usual_times

ALDEHYDE_TIMES = (0.808, 0.818, 0.828)  # min, in the fast gradient
MIXTURES, STANDARDS = 12, 6
LIBRARY, QUERIES = 300_000, 500
DESIGNS = {
    "5 levels, 1 to 20": np.array([1, 2, 5, 10, 20.0]),
    "6 levels, 1 to 50": np.array([1, 2, 5, 10, 20, 50.0]),
    "7 levels, 1 to 100": np.array([1, 2, 5, 10, 20, 50, 100.0]),
    "8 levels, 1 to 128": 2.0 ** np.arange(8),
    "6 even levels, 1 to 6": np.arange(1, 7.0),
    "10 even levels, 1 to 10": np.arange(1, 11.0),
    "5 levels × 2, 1 to 20": np.repeat([1, 2, 5, 10, 20.0], 2),
    "5 even levels × 3, 1 to 5": np.repeat(np.arange(1, 6.0), 3),
    "6 levels × 4, 1 to 3125": np.repeat(5.0 ** np.arange(6), 4),
}
# The standard deviation's constant part, as a concentration, its share, and the weights that suit.
SCATTERS = {
    "constant": (0.1, 0, "none"),
    "proportional": (0, 0.05, "1/x2"),
    "both": (0.2, 0.03, ""),
}
CALIBRATIONS, NEW_SAMPLES = 1500, 100


def load(path: Path) -> dict[str, Array]:
    with np.load(path) as file:
        return {name: file[name] for name in ("samples", "compounds", "concentrations")}


def quantify(
    model: rcp.Decomposition, truth: dict[str, Array], rows: Sequence[int], times: Any
) -> Any:
    """With these `rows` as the standards."""
    headers = [f"{name} @ {time:g}" for name, time in zip(truth["compounds"], times, strict=True)]
    standards = pd.DataFrame(truth["concentrations"], truth["samples"], headers).iloc[list(rows)]
    with warnings.catch_warnings(action="ignore", category=rcp.FitWarning):
        return rcp.quantify(model, standards)


def split(
    model: rcp.Decomposition, truth: dict[str, Array], chosen: Sequence[int], times: Any
) -> Array:
    """(3, compounds) on the other mixtures: the error, labels held, and median half-width."""
    result = quantify(model, truth, chosen, times)
    rest = [k for k in range(MIXTURES) if k not in chosen]
    labels = truth["concentrations"][rest]
    found, lower, upper = (
        table.to_numpy()[rest] for table in (result.concentrations, result.lower, result.upper)
    )
    return np.array(
        [
            np.linalg.norm(found - labels, axis=0) / np.linalg.norm(labels, axis=0),
            np.mean((lower <= labels) & (labels <= upper), axis=0),
            np.median((upper - lower) / 2 / labels, axis=0),
        ]
    )


def mixture_rows(path: Path, rank: int | None = None) -> Iterator[list[object]]:
    model, truth = fit(rcp.load(path), rank), load(path)
    times = usual_times(model) if rank else ALDEHYDE_TIMES
    choices = combinations(range(MIXTURES), STANDARDS)
    errors, held, widths = np.stack([split(model, truth, c, times) for c in choices], axis=1)
    for what, shares in {
        "error, with the first 6 as standards": errors[0],
        "median error": np.median(errors, axis=0),
        "choices with an error under 3%": np.mean(errors < 0.03, axis=0),
        "intervals that hold the label": held.mean(axis=0),
        "median half-width": np.median(widths, axis=0),
    }.items():
        yield [f"`{path.stem}`: {what}", *(f"{share:.1%}" for share in shares)]


def standard_rows(path: Path) -> Iterator[list[object]]:
    """Each level, with its replicates, is left out in turn and read off the line of the others."""
    model, truth = fit(rcp.load(path)), load(path)
    known, shares = truth["concentrations"], []
    for r, labels in enumerate(known.T):
        held: list[bool] = []
        for level in np.unique(labels[labels > 0]):
            out = labels == level
            result = quantify(model, truth, np.flatnonzero(~out).tolist(), ALDEHYDE_TIMES)
            held += list(
                (result.lower.iloc[out, r] <= level) & (level <= result.upper.iloc[out, r])
            )
        shares.append(f"{sum(held)} of {len(held)}")
    yield [f"`{path.stem}`: intervals that hold a level left out", *shares]


def simulated_calibration(rng: np.random.Generator, x: Array, scatter: str) -> dict[str, Any]:
    """Whether it lost a standard, the share of new responses held at each level, and its LOD.

    The last two are under `auto`, and under the weights that suit the scatter. The LOD is a share
    of what the same formula gives with the true scatter.
    """
    constant, share, suited = SCATTERS[scatter]
    levels = np.unique(x)
    unknowns = np.tile(levels, (NEW_SAMPLES, 1))
    y, new = (rng.normal(z, np.hypot(constant, share * z)) for z in (x, unknowns))
    shown, names = np.ones((len(x), 1), bool), [""] * len(x)
    measured = Responses(y[:, None], y[:, None], 0.0 * shown, shown, np.full(shown.shape, ""))
    calibration = curves.calibrate(0, x, measured, names, curves.Method())
    kept = curves.points(calibration)
    options = {"auto": [calibration.line, *calibration.rivals]}
    if suited:
        options["suited"] = [regression.fit_line(*kept, PRESCRIBED[suited]).line]
    design = np.c_[np.ones(len(x)), x] / np.hypot(constant, share * x)[:, None]
    true_lod = 3.3 * np.sqrt(constant**2 + np.linalg.inv(design.T @ design)[0, 0])
    found: dict[str, Any] = {"lost": len(kept[0]) < len(x)}
    for name, lines in options.items():
        lower, upper = regression.interval(lines, new)
        found[name] = np.mean((lower <= levels) & (levels <= upper), axis=0)
        found[f"{name} LOD"] = regression.limits(lines[0])[0] / true_lod
    return found


def statistics_rows() -> Iterator[list[object]]:
    for (design, x), scatter in product(DESIGNS.items(), SCATTERS):
        rng = np.random.default_rng(0)
        runs = pd.DataFrame(simulated_calibration(rng, x, scatter) for _ in range(CALIBRATIONS))
        cells = []
        for name in ("suited", "auto"):
            if name not in runs:
                cells += ["", ""]
                continue
            held = np.mean(runs[name].tolist(), axis=0)
            cells += [
                f"{held.min():.1%} to {held.max():.1%}",
                f"{runs[f'{name} LOD'].median():.2f}",
            ]
        yield [design, scatter, *cells, f"{runs['lost'].mean():.1%}"]


def name_rows(folder: Path) -> Iterator[list[object]]:
    path, library = folder / "runs" / "gcms_simulated.npz", folder / "ei_library.msp"
    model, names = fit(rcp.load(path)), set(load(path)["compounds"].tolist())
    with np.load(path) as file:
        apexes = np.where(file["concentrations"] > 0, file["apex_times"], np.nan)
        times = dict(zip(file["compounds"].tolist(), np.nanmedian(apexes, axis=0), strict=True))
    best = rcp.identify(model, library).groupby("component").head(1)
    # Within two seconds of its own time, so that isomers that swap names do not count.
    right = best[(best["name"].map(times) - best["retention_time"]).abs() < 2]
    yield ["Compounds whose best hit is right", f"{right['name'].nunique()} of {len(names)}"]
    accepted = set(best["name"][best["accepted"]])
    yield ["Of these, accepted as the name", len(accepted & set(right["name"]))]
    others = [s for s in read_msp(library) if s.name not in names]
    with tempfile.TemporaryDirectory() as scratch:
        lacking = Path(scratch, "lacking.msp")
        texts = (record_text(s.name, {}, s.mz, s.intensities) for s in others)
        lacking.write_text("".join(texts), encoding="utf-8", newline="")
        wrong = rcp.identify(model, lacking)["accepted"].sum()
    yield [
        "Components named when the 60 are taken out of the library",
        f"{wrong} of {len(model.names)}",
    ]


def speed_rows() -> Iterator[list[object]]:
    rng, masses = np.random.default_rng(0), np.arange(50.0, 601)
    queries = rng.uniform(size=(QUERIES, len(masses))) ** 8
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "large.msp")
        with path.open("w", encoding="utf-8", newline="") as file:
            for n in range(LIBRARY):
                mz = np.unique(rng.integers(30, rng.integers(150, 600), 170))
                fields = {"Synon": f"synonym {n}", "Formula": "C10H22", "RI": "1000"}
                file.write(
                    record_text(f"α-compound {n}", fields, mz, rng.integers(1, 999, len(mz)))
                )
        what = f"{QUERIES} spectra in {LIBRARY:,} ({path.stat().st_size / 1e6:.0f} MB)"
        seconds = timed(search, masses, queries, read_msp(path), RECORDS)[1]
        yield [f"{what}: CPU seconds", seconds]
        yield [f"{what}: the process's peak memory (MB)", getrusage(RUSAGE_SELF).ru_maxrss / 1e3]


def main() -> None:
    header = ["Held, suited", "LOD, suited", "Held, `auto`", "LOD, `auto`", "Lose a standard"]
    print_table("Simulated calibrations", ["Standards", "Scatter", *header], statistics_rows())
    print_table("Library search", ["Question", "Result"], speed_rows())
    if folder := real_data.data_folder():
        print_table("Names", ["Question", "Result"], name_rows(folder))
        rows = chain(
            mixture_rows(folder / "runs" / "knoevenagel_mixtures.npz"),
            mixture_rows(folder / "coeluting.npz", rank=3),
            standard_rows(folder / "runs" / "knoevenagel_fast.npz"),
        )
        header = ["Question", "Benzaldehyde", "4-Methoxy", "4-Dimethylamino"]
        print_table("Concentrations", header, rows)


if __name__ == "__main__":
    main()
