"""Fits with no rank: whole runs and windows, simulated and measured, beside the automatic tools.

The peers run under the Python that RCP_PEERS names, and are left out without it.
"""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import poisson

import rcp
from experiments import like_spectra, real_data, whole_runs
from experiments.measuring import covered, each_seed, fit, print_table, timed
from rcp._typing import Array
from rcp.simulation.generators.instrument import InstrumentTruth, instrument_run, instrument_window
from rcp.simulation.generators.spectra import read_library
from rcp.simulation.metrics import area_errors_of, match_compounds

RUNS, WINDOWS, PEPTIDES, FIRST_SEED = 8, 40, 200, 1000


def dataset(truth: InstrumentTruth) -> rcp.Dataset:
    return rcp.Dataset(truth.data, truth.time, truth.channels)


def score(truth: InstrumentTruth, A: Array, areas: Array, apexes: Array) -> list[int]:
    """The compounds within 5%, and the rows that are no compound's."""
    found = len(match_compounds(truth, A, apexes)[0])
    return [int(np.sum(area_errors_of(truth, A, areas, apexes) < 0.05)), A.shape[1] - found]


def one_run(seed: int, library: Array | None, own_drift: float) -> list[float]:
    truth = instrument_run(FIRST_SEED + seed, library=library, own_drift=own_drift)
    model, seconds = timed(fit, dataset(truth), jobs=1)
    compounds, columns = match_compounds(truth, model.A, model.retention_times)
    share = covered(
        model.areas[:, columns], model.area_errors[:, columns], truth.areas[:, compounds]
    )
    return [*score(truth, model.A, model.areas, model.retention_times), share, seconds]


def one_window(seed: int, library: Array | None) -> bool:
    truth = instrument_window(FIRST_SEED + seed, (1e7, 1e6, 1e5), library=library)
    model = fit(dataset(truth), jobs=1)
    return score(truth, model.A, model.areas, model.retention_times) == [3, 0]


def simulated_rows(library: Array | None) -> Iterator[list[object]]:
    for name, own_drift in ("Runs", 0), ("Runs, each compound drifting by up to 3 widths", 3):
        runs = each_seed(one_run, RUNS, library, own_drift)
        counts = (f"{np.median(x):g} ({x.min():g} to {x.max():g})" for x in runs.T[:2])
        yield [name, *counts, f"{runs[:, 2].mean():.0%}", float(np.median(runs[:, 3]))]
    right = each_seed(one_window, WINDOWS, library).sum()
    yield ["100:10:1 windows", f"exactly 3, all within 5%, in {right} of {WINDOWS}", "", "", ""]


def one_digest(seed: int, samples: int) -> list[float]:
    """Peptides' isotopes in 100 masses, of which two or three elute within any width."""
    rng = np.random.default_rng(FIRST_SEED + seed)
    masses = np.arange(100)[:, None] - rng.integers(0, 97, PEPTIDES)
    library = poisson.pmf(masses, rng.uniform(0.3, 0.9, PEPTIDES))
    truth = instrument_run(rng, PEPTIDES, samples, 240, own_drift=2, library=library)
    model, seconds = timed(fit, dataset(truth), jobs=1)
    found = len(match_compounds(truth, model.A, model.retention_times)[0])
    return [found, *score(truth, model.A, model.areas, model.retention_times), seconds]


def digest_rows() -> Iterator[list[object]]:
    for samples in 3, 8:
        runs = each_seed(one_digest, RUNS // 2, samples)
        shares = runs[:, :3].mean(axis=0) / PEPTIDES
        yield [samples, *(f"{share:.0%}" for share in shares), float(np.median(runs[:, 3]))]


def one_like_run(seed: int, kind: like_spectra.Kind) -> list[float]:
    truth = like_spectra.run(FIRST_SEED + seed, kind)
    model, seconds = timed(fit, truth.data, jobs=1)
    return [*like_spectra.score(truth, model), seconds]


def like_spectra_rows() -> Iterator[list[object]]:
    for name, kind in like_spectra.KINDS.items():
        runs = each_seed(one_like_run, RUNS, kind)
        shares = runs[:, :4].mean(axis=0) / like_spectra.COMPOUNDS
        yield [name, *(f"{share:.0%}" for share in shares), float(np.median(runs[:, 4]))]


def peer(name: str, source: Path) -> dict[str, Any] | None:
    if not (python := os.environ.get("RCP_PEERS")):
        return None
    script, threads = Path(__file__).with_name("peers.py"), {"OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        command = [python, str(script), name, str(source), f"{folder}/result.npz"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=os.environ | threads)
        with np.load(f"{folder}/result.npz") as file:
            return dict(file)


def side_by_side(name: str, source: Path) -> Iterator[tuple[str, Array, Array, Array, float]]:
    model, seconds = timed(fit, rcp.load(source), jobs=1)
    yield "`rcp`", model.A, model.areas, model.retention_times, seconds
    if found := peer(name.lower(), source):
        yield name, found["A"], found["areas"], found["apexes"], float(found["seconds"])


def aldehyde_text(source: Path, areas: Array, apexes: Array) -> str:
    errors, columns = whole_runs.aldehydes(source, areas, apexes)
    return f"{', '.join(f'{e:.1%}' for e in errors)}; columns {', '.join(map(str, columns))}"


def peer_rows(folder: Path, library: Array | None) -> Iterator[list[object]]:
    truth = instrument_run(FIRST_SEED, library=library)
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "runs.npz")
        np.savez(source, data=truth.data, time=truth.time, channels=truth.channels)
        for tool, A, areas, apexes, seconds in side_by_side("PyMassSpec", source):
            within = score(truth, A, areas, apexes)[0]
            yield ["Simulated runs", tool, f"{within} of 60 within 5%", A.shape[1], seconds]
    source = folder / "runs/knoevenagel_mixtures.npz"
    for tool, A, areas, apexes, seconds in side_by_side("MOCCA2", source):
        yield [source.stem, tool, aldehyde_text(source, areas, apexes), A.shape[1], seconds]


def real_rows(folder: Path) -> Iterator[list[object]]:
    for name in "knoevenagel_fast", "knoevenagel_slow", "gdgt", "gcms_blanks", "cyanation":
        source = folder / (name if name == "gdgt" else f"runs/{name}.npz")
        data = rcp.load(source)
        model, seconds = timed(fit, data, jobs=1)
        yield [name, real_text(source, data, model), model.A.shape[1], seconds]


def real_text(source: Path, data: rcp.Dataset, model: rcp.Decomposition) -> str:
    if source.stem == "gdgt":
        misses = []
        for ion, apexes in zip((1050, 1036, 1022), real_data.GDGT_APEXES.T, strict=True):
            areas = model.areas * model.A[list(model.channels).index(ion)]
            misses.append(
                np.abs(model.retention_times[:, areas.sum(axis=0).argmax()] - apexes).max()
            )
        return f"apexes within {max(misses):.1f} s"
    if source.stem == "cyanation":
        holds, found, split = whole_runs.tetralin(source, model)
        return f"tetralin in {found} of {holds} samples, and in two columns in {split}"
    if source.stem == "gcms_blanks":
        shares = np.concatenate([whole_runs.lone_shares(data, model, k) for k in (4, 5)])
        authors = np.load(source)["author_areas"]
        authors, both = (
            authors[(authors > 0).all(axis=1)],
            np.isfinite(model.retention_times[4:]).all(axis=0),
        )
        ours = model.areas[4:, both].T
        largest = ours[np.argsort(-ours.sum(axis=1))[: len(authors)]]
        return (
            f"{np.mean(shares > 0.8):.0%} of {len(shares)} lone peaks in one column; replicates "
            f"differ by {whole_runs.disagreement(ours):.1%} in {len(ours)} rows, "
            f"{whole_runs.disagreement(largest):.1%} in the largest {len(largest)}; "
            f"the authors' {len(authors)} rows by {whole_runs.disagreement(authors):.1%}"
        )
    return aldehyde_text(source, model.areas, model.retention_times)


def growth_rows(library: Array | None) -> Iterator[list[object]]:
    def cost(seconds: int, samples: int) -> Array:
        truth = instrument_run(FIRST_SEED, seconds // 10, samples, seconds, library=library)
        data = dataset(replace(truth, data=truth.data.astype(float)))
        spent = timed(fit, data, jobs=1)[1]
        tracemalloc.start()
        fit(data, jobs=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([spent, (peak + truth.data.nbytes) / 1e6])

    small = cost(150, 10)
    for seconds, samples in (150, 10), (1500, 10), (150, 100):
        own = small if (seconds, samples) == (150, 10) else cost(seconds, samples)
        yield [f"{seconds} s, {seconds // 10} compounds, {samples} runs", *(own / small), *own]


def main(*parts: str) -> None:
    folder = real_data.data_folder()
    parts = parts or ("simulated", "digests", "like-spectra", "peers", "real", "growth")
    library = read_library(folder / "ei_library.npz") if folder else None
    if "simulated" in parts:
        header = ["Data", "Within 5%, of 60", "Rows left over", "Intervals hold", "Seconds"]
        print_table("Simulated", header, simulated_rows(library))
    if "digests" in parts:
        header = ["Runs", "Found", "Within 5%", "Rows left over", "Seconds"]
        print_table("Digests", header, digest_rows())
    if "like-spectra" in parts:
        header = [
            "Runs",
            "Found",
            "Within 5%",
            "Over 10% off, no doubt",
            "Rows left over",
            "Seconds",
        ]
        print_table("Like spectra", header, like_spectra_rows())
    if folder and "peers" in parts:
        print_table(
            "Peers", ["Data", "Tool", "Result", "Rows", "Seconds"], peer_rows(folder, library)
        )
    if folder and "real" in parts:
        print_table("Measured", ["Data", "Result", "Rows", "Seconds"], real_rows(folder))
    if "growth" in parts:
        header = ["Size", "Time, over the first", "Memory, likewise", "Seconds", "Peak MB"]
        print_table("Growth", header, growth_rows(library))


if __name__ == "__main__":
    main(*sys.argv[1:])
