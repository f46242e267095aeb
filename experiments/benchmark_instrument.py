"""The rcp solver on windows like an instrument's: areas, error bars, warnings, noise and time."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

import rcp
from experiments import diode_array
from experiments.measuring import covered, each_seed, fit, parafac2_start, print_table, timed
from rcp._linalg import cosines
from rcp._typing import Array
from rcp.simulation import metrics
from rcp.simulation.generators import instrument

DRAWS, DIODE_ARRAY_DRAWS, TIMED_DRAWS = 60, 40, 9
FIRST_SEED = 1000  # the solver was developed on low seeds


@dataclass(frozen=True)
class Case:
    areas: tuple[float, float, float]
    lean: float = 0.0
    tolerance: float = 0.05


GC_MS = {
    "1000:30:1": Case((1e8, 3e6, 1e5)),
    "100:10:1": Case((1e7, 1e6, 1e5)),
    "1000:30:1, overloaded": Case((1e8, 3e6, 1e5), lean=1, tolerance=0.1),
}
DIODE_ARRAY = {
    "1:1:1": Case((1, 1, 1)),
    "100:10:1": Case((100, 10, 1)),
    "1000:30:1": Case((1000, 30, 1)),
}


@dataclass(frozen=True, eq=False)
class Score:
    """One window's. The arrays have an entry for each compound, from the largest to the least."""

    errors: Array  # inf if it is lost
    oracle: Array
    coverage: Array  # 0 if it is lost
    warned: bool
    flagged: bool
    noise: Sequence[float]


def score(
    model: rcp.Decomposition,
    truth: Array,
    oracle: Array,
    pairs: tuple[Array, Array],
    noise: Sequence[float],
) -> Score:
    """`truth` and `oracle` are (K, R) areas. `pairs` match compounds to components."""
    errors, coverage = np.full(truth.shape[1], np.inf), np.zeros(truth.shape[1])
    for r, s in zip(*pairs, strict=True):
        errors[r] = metrics.calibration_error(truth[:, r], model.areas[:, s])
        coverage[r] = covered(model.areas[:, [s]], model.area_errors[:, [s]], truth[:, [r]])
    floor = np.array(list(map(metrics.calibration_error, truth.T, oracle.T)))
    return Score(errors, floor, coverage, bool(model.warnings), any(model.flags), noise)


def gc_ms_window(draw: int, case: Case, library: Array | None) -> instrument.InstrumentTruth:
    return instrument.instrument_window(FIRST_SEED + draw, case.areas, case.lean, library)


def fit_gc_ms(truth: instrument.InstrumentTruth) -> rcp.Decomposition:
    return fit(rcp.Dataset(truth.data, truth.time), 3, baseline=True)


def gc_ms_score(draw: int, case: Case, library: Array | None) -> Score:
    truth = gc_ms_window(draw, case, library)
    model = fit_gc_ms(truth)
    noise, background = model.noise, truth.background.mean(axis=1)
    assert noise is not None
    floors = noise.floor / np.sqrt(instrument.noise_variance(background))
    stored = background > 2 * instrument.THRESHOLD  # elsewhere the background is mostly zeros
    learnt = [
        np.median(floors[stored]),
        np.median(floors[~stored]),
        noise.gain / instrument.GAIN,
        noise.proportional / instrument.PROPORTIONAL_NOISE,
        noise.threshold / instrument.THRESHOLD,
    ]
    pairs = metrics.match_compounds(truth, model.A, model.retention_times)
    return score(model, truth.areas, metrics.oracle_areas(truth), pairs, learnt)


def diode_array_score(draw: int, case: Case) -> Score:
    truth = diode_array.diode_array_window(FIRST_SEED + draw, case.areas)
    model = fit(truth.data, 3)
    assert model.noise is not None
    floor = np.median(model.noise.floor / truth.noise[:, None])
    pairs = linear_sum_assignment(cosines(truth.A, model.A), maximize=True)
    return score(model, truth.areas, diode_array.oracle_areas(truth), pairs, [floor])


def accuracy_row(name: str, case: Case, scores: Sequence[Score]) -> list[object]:
    own, oracle = np.array([s.errors for s in scores]), np.array([s.oracle for s in scores])
    shares = (f"{np.mean(errors.max(axis=1) < case.tolerance):.0%}" for errors in (own, oracle))
    medians = (", ".join(f"{e:.2%}" for e in np.median(errors, axis=0)) for errors in (own, oracle))
    return [name, f"{case.tolerance:.0%}", *shares, *medians]


def honesty_row(name: str, case: Case, scores: Sequence[Score]) -> list[object]:
    coverage = np.mean([s.coverage for s in scores], axis=0)
    good = np.array([s.errors.max() < case.tolerance for s in scores])
    warned, flagged = np.array([(s.warned, s.flagged) for s in scores]).T
    counts = (warned[good], flagged[good], (warned | flagged)[~good])
    return [
        name,
        f"{coverage.mean():.1%}",
        ", ".join(f"{share:.0%}" for share in coverage),
        *(f"{marks.sum()} of {len(marks)}" for marks in counts),
    ]


def noise_row(name: str, scores: Sequence[Score]) -> list[object]:
    deciles = np.quantile([s.noise for s in scores], [0.5, 0.1, 0.9], axis=0).T
    return [name, *(f"{median:.2f} ({low:.2f}–{high:.2f})" for median, low, high in deciles)]


def report(
    title: str, cases: dict[str, Case], scores: dict[str, Sequence[Score]], noise: Sequence[str]
) -> None:
    print_table(
        f"{title}: areas",
        ["Windows", "All within", "`rcp`", "Oracle", "Median errors, `rcp`", "The oracle's"],
        (accuracy_row(name, case, scores[name]) for name, case in cases.items()),
    )
    marks = ["Good fits with a warning", "With a flag", "Other fits with either"]
    print_table(
        f"{title}: error bars and warnings",
        ["Windows", "Coverage", "By compound", *marks],
        (honesty_row(name, case, scores[name]) for name, case in cases.items()),
    )
    print_table(
        f"{title}: the learnt noise over the true",
        ["Windows", *noise],
        (noise_row(name, scores[name]) for name in cases),
    )


def time_rows(library: Array | None) -> Iterator[list[object]]:
    for name, case in GC_MS.items():
        seconds = []
        for draw in range(TIMED_DRAWS):  # in turns, so that both meet the same machine
            truth = gc_ms_window(draw, case, library)
            # PARAFAC2 gets a fourth component in place of the baseline.
            seconds.append(
                [timed(fit_gc_ms, truth)[1], timed(parafac2_start, truth.data, draw, rank=4)[1]]
            )
        own, yardstick = np.median(seconds, axis=0)
        yield [name, own, yardstick, own / yardstick]


def real_spectra() -> Array | None:
    if folder := os.environ.get("RCP_TEST_DATA"):
        return instrument.read_library(Path(folder) / "ei_library.npz")
    print("\nRCP_TEST_DATA is not set, so the mass spectra are made up.")
    return None


def main() -> None:
    library = real_spectra()
    scores = {name: each_seed(gc_ms_score, DRAWS, case, library) for name, case in GC_MS.items()}
    floors = ["Floor, strong background", "Floor, other ions"]
    report("GC-MS", GC_MS, scores, [*floors, "Gain", "Proportional part", "Threshold"])
    header = ["Windows", "`rcp`, seconds", "One PARAFAC2 start, seconds", "Ratio"]
    print_table("GC-MS: time", header, time_rows(library))
    scores = {
        name: each_seed(diode_array_score, DIODE_ARRAY_DRAWS, case)
        for name, case in DIODE_ARRAY.items()
    }
    report("Diode array", DIODE_ARRAY, scores, ["Floor"])


if __name__ == "__main__":
    main()
