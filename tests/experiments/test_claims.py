"""The verdicts, on made-up errors whose answers are known."""

import json

import numpy as np
import pandas as pd
import pytest

from experiments.claims import (
    BESIDE,
    at_best_rho,
    check_claims,
    first_over_best_other,
    measure,
    snr_findings,
)
from experiments.claims_map import WARP, WIDTH, figure
from rcp.simulation.results.folder import Results, read_results
from rcp.simulation.results.table import IDENTITY, OUTCOME

RUNS = 30


def save(folder, errors, solvers):
    """`errors` maps (label, snr, rho) to each run's ε_B."""
    folder.mkdir()
    rows = [(*key, run, e) for key, values in errors.items() for run, e in enumerate(values)]
    table = pd.DataFrame(rows, columns=[*IDENTITY, "eps_b"]).assign(status="ok")
    table.reindex(columns=IDENTITY + OUTCOME).to_csv(folder / "runs.csv", index=False)
    manifest = {"format": "rcp-results", "format_version": 1, "fits": len(rows)}
    manifest |= {"versions": {}, "settings": {}, "solvers": solvers}
    (folder / "manifest.json").write_text(json.dumps(manifest), encoding="utf-8")


@pytest.mark.parametrize("true", [True, False])
def test_verdicts_follow_the_data(tmp_path, true):
    z = np.linspace(-1, 1, RUNS)
    base, lead = 10 ** (z if true else z / 10), 0.5 if true else 2
    best = {20: "rcp-als", 60: "parafac2"}
    names = ["rcp-als", "shift-parafac", "parafac2"]
    snr = {(n, s, None): base * (lead if n == best[s] else 1) for n in names for s in best}
    snr |= {("rcp", s, None): base / 100 for s in best}  # not one of the paper's three
    save(tmp_path / "snr", snr, {name: {"name": name} for name in [*names, "rcp"]})

    if true:
        by_rho = {0: base, 0.1: 0.7 * base, 1: 9 * base**1.2}
    else:
        by_rho = {0: base, 0.1: 1.2 * base**1.2, 1: 1.3 * base}
    rho = {("rcp-als", 40, value): errors for value, errors in by_rho.items()}
    rho["free", 40, 0] = base / lead
    control = {"name": "rcp-als", "rho": 0.0, "nonnegative": False}
    save(tmp_path / "rho", rho, {"rcp-als": {"name": "rcp-als"}, "free": control})

    text = check_claims(tmp_path)
    assert text.count("Verdict: **holds**" if true else "Verdict: **fails**") == 6
    assert (tmp_path / "claims.md").read_text(encoding="utf-8") == text
    assert pd.read_csv(tmp_path / "claims.csv")["value"][0] == pytest.approx(lead)


def test_the_second_reading_is_judged_by_the_plain_shift_parafac(tmp_path):
    base = np.linspace(1, 2, RUNS)
    sizes = {"rcp-als": 1, "plain": 2, "parafac2": 3, "shift-parafac": 0.25}
    solvers = {label: {"name": label} for label in sizes}
    solvers["plain"] = {"name": "shift-parafac", "whole_shifts": True}
    save(tmp_path / "snr", {(label, 20, None): s * base for label, s in sizes.items()}, solvers)
    found = {f.claim: (f.value, f.verdict) for f in snr_findings(read_results(tmp_path / "snr"))}
    assert found[1] == (pytest.approx(0.5), "holds")
    assert found[BESIDE] == (pytest.approx(4), "fails")


def test_the_map_puts_each_ratio_in_its_cell_and_brackets_an_unclear_one():
    base = np.linspace(1, 2, RUNS)
    errors = {("[0.1, 0.1]", "1"): base / 2, ("[0.1, 0.1]", "2"): base[::-1]}
    errors |= {("[0.2, 0.3]", "1"): 3 * base, ("[0.2, 0.3]", "2"): 12 * base}
    rows = [
        (solver, 30.0, *cell, run, error, "ok")
        for cell, own in errors.items()
        for solver, values in [("rcp-als", own), ("cp", base)]
        for run, error in enumerate(values)
    ]
    table = pd.DataFrame(rows, columns=["solver", "snr", WIDTH, WARP, "run", "eps_b", "status"])
    manifest = {"solvers": {name: {"name": name} for name in ("rcp-als", "cp")}}
    ax = figure(Results(manifest, table.astype({"solver": "category"}))).axes[0]
    texts = {text.get_position(): text.get_text() for text in ax.texts}
    assert texts == {(0, 0): "0.50", (1, 0): "(1.0)", (0, 1): "3.0", (1, 1): "12"}
    assert [label.get_text() for label in ax.get_yticklabels()] == ["0.1–0.1", "0.2–0.3"]


def test_pairing_finds_a_small_steady_gain_and_noise_proves_nothing():
    errors = np.random.default_rng(0).lognormal(size=RUNS)

    def verdict(first, second):
        return measure(1, "", np.c_[first, second], first_over_best_other, "<", 1).verdict

    assert verdict(0.95 * errors, errors) == "holds"
    assert verdict(0.95 * errors, errors[::-1]) == "inconclusive"
    assert verdict(0.95 * errors[:2], errors[:2]) == "not measured"


def test_a_run_does_not_choose_its_own_best_rho():
    assert at_best_rho(np.array([[0.0, 9], [2, 1], [2, 1]])).tolist() == [9, 2, 2]
