"""comparisons.csv: how often each solver beats each other one on the same data."""

from itertools import permutations

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from rcp.simulation.results.table import swept_keys

METRICS = ("eps_b", "area_error")
_COUNTS = ["runs", "wins", "ties"]


def compare(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each ordered pair of solvers, metric and grid point, over the runs that both have.

    A failed fit loses, or else a solver would gain by failing on the hard runs.
    """
    point = [*swept_keys(rows), "snr"]
    keys = ["solver", "rival", "metric", *point, "rho", "rival_rho"]
    tables = []
    for metric in METRICS:
        scored = rows[["solver", *point, "rho", "run"]].assign(
            error=rows[metric].where(rows["status"] == "ok", np.inf)
        )
        by_solver = scored.dropna(subset="error").groupby("solver", observed=True)
        for (_, own), (_, other) in permutations(list(by_solver), 2):
            names = {"solver": "rival", "rho": "rival_rho", "error": "rival_error"}
            pairs = own.merge(other.rename(columns=names), on=[*point, "run"])
            gap = pairs["error"], pairs["rival_error"]
            pairs = pairs.assign(metric=metric, runs=1, wins=np.less(*gap), ties=np.equal(*gap))
            counts = pairs.groupby(keys, dropna=False, observed=True)[_COUNTS].sum()
            tables.append(counts.reset_index())
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=keys + _COUNTS)
    wins, runs = table["wins"].to_numpy(float), table["runs"].to_numpy(float)
    # Clopper and Pearson's 95% interval, which holds for few runs too.
    low = np.where(wins > 0, betaincinv(wins, runs - wins + 1, 0.025), 0)
    high = np.where(wins < runs, betaincinv(wins + 1, runs - wins, 0.975), 1)
    return table.assign(share=wins / runs, low=low, high=high)
