import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

from rcp.simulation.results.comparisons import compare


def table(errors):
    """`errors` maps (solver, rho) to each run's ε_B: NaN if it failed, None if it is to come."""
    rows = [
        (solver, 40.0, rho, run, error, np.nan, "failed" if np.isnan(error) else "ok")
        for (solver, rho), values in errors.items()
        for run, error in enumerate(values)
        if error is not None
    ]
    return pd.DataFrame(
        rows, columns=["solver", "snr", "rho", "run", "eps_b", "area_error", "status"]
    )


def test_runs_are_paired_and_a_failure_loses():
    errors = {("a", np.nan): [1, 2, 3, np.nan, 5, 0], ("b", np.nan): [2, 3, 3, 9, 6, None]}
    found = compare(table(errors)).query("metric == 'eps_b'").set_index("solver")
    assert found[["runs", "wins", "ties"]].to_numpy().tolist() == [[5, 3, 1], [5, 1, 1]]
    assert found.loc["a", "share"] == 0.6


@pytest.mark.parametrize("wins", [0, 3, 10])
def test_the_interval_is_the_exact_binomial_one(wins):
    errors = {("a", np.nan): [0] * wins + [2] * (10 - wins), ("b", np.nan): [1] * 10}
    first = compare(table(errors)).iloc[0]
    assert (first["low"], first["high"]) == pytest.approx(binomtest(wins, 10).proportion_ci())


def test_each_rho_meets_the_other_solvers_and_a_lone_solver_meets_none():
    errors = {("a", 0.0): [3, 3], ("a", 1.0): [1, 1], ("b", np.nan): [2, 2]}
    found = compare(table(errors))
    assert found.query("solver == 'a'")[["rho", "wins"]].to_numpy().tolist() == [[0, 0], [1, 2]]
    assert found.query("solver == 'b'")["rival_rho"].tolist() == [0, 1]
    alone = compare(table({("a", np.nan): [1]}))
    assert alone.empty
    assert list(alone) == list(found)
