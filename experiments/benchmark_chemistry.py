"""How near concentrations come to the labels, how often names are right, and how fast they come."""

import tempfile
import warnings
from collections.abc import Iterator, Sequence
from itertools import chain, combinations
from pathlib import Path
from resource import RUSAGE_SELF, getrusage
from typing import Any

import numpy as np
import pandas as pd

import rcp
from experiments import real_data
from experiments.measuring import fit, print_table, timed
from rcp._typing import Array
from rcp.chemistry.identification.naming import RECORDS
from rcp.chemistry.identification.search import search
from rcp.chemistry.msp import read_msp, record_text
from rcp.chemistry.peaks import usual_times

ALDEHYDE_TIMES = (0.808, 0.818, 0.828)  # min, in the fast gradient
MIXTURES, STANDARDS = 12, 6
LIBRARY, QUERIES = 300_000, 500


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
