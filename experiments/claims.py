"""Test the paper's six claims on the results of configs/snr.yaml and configs/rho.yaml.

    python experiments/claims.py results

reads results/snr and results/rho, prints a verdict on each claim, and saves claims.md and
claims.csv in results. Each figure has a 95% bootstrap interval. Whole runs are resampled, so that
the methods stay paired. A test holds if its whole interval lies on the claimed side of its
threshold, and fails if it lies wholly on the other. A claim fails if any of its tests does.

The folder of the second reading is judged alike. There the paper's Shift-PARAFAC is the plain one,
and ours is reported beside the claims.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import click
import numpy as np
import pandas as pd

from rcp._errors import InputError
from rcp._typing import Array
from rcp.simulation.results.folder import Results, read_results, write_text
from rcp.simulation.results.table import write_table

CLAIMS = {
    1: "Registered CP has the lowest average ε_B at low and medium SNR.",
    2: "PARAFAC2, as the best of several starts, has the lowest at high SNR.",
    3: "All three methods vary widely from run to run.",
    4: "At SNR 40 and 60, some ρ > 0 beats ρ = 0, and the choice of ρ matters.",
    5: "ρ = 0 already does well, because of non-negativity.",
    6: "The spread of ε_B grows with ρ.",
}
BESIDE = 0  # in place of a claim's number, for a test that decides none

# The paper's words carry no numbers, so these thresholds are our reading of them.
HIGH_SNR = 50  # dB and above
WIDELY = 3  # the 90th percentile over the 10th
NOTABLE = 2  # a ratio of mean errors that matters

RESAMPLES = 10_000
MIN_RUNS = 5


@dataclass(frozen=True)
class Finding:
    claim: int
    test: str
    value: float
    low: float
    high: float
    claimed: str
    runs: int
    verdict: str


def measure(
    claim: int,
    test: str,
    errors: Array,
    statistic: Callable[[Array], Array],
    side: str,
    threshold: float,
) -> Finding:
    """Bootstrap `statistic`, which takes (..., runs, columns), over the rows of `errors`."""
    claimed, runs = f"{side} {threshold:g}", len(errors)
    if runs < MIN_RUNS:
        return Finding(claim, test, np.nan, np.nan, np.nan, claimed, runs, "not measured")
    draws = np.random.default_rng(0).integers(runs, size=(RESAMPLES, runs))
    low, high = np.percentile(statistic(errors[draws]), [2.5, 97.5])
    above, below = low > threshold, high < threshold
    holds, fails = (above, below) if side == ">" else (below, above)
    verdict = "holds" if holds else "fails" if fails else "inconclusive"
    return Finding(claim, test, float(statistic(errors)), low, high, claimed, runs, verdict)


def first_over_best_other(errors: Array) -> Array:
    means = errors.mean(axis=-2)
    return means[..., 0] / means[..., 1:].min(axis=-1)


def worst_over_best(errors: Array) -> Array:
    means = errors.mean(axis=-2)
    return means.max(axis=-1) / means.min(axis=-1)


def decile_ratio(errors: Array) -> Array:
    """The 90th percentile over the 10th, as a geometric mean over the columns."""
    low, high = np.percentile(errors, [10, 90], axis=-2)
    return np.exp(np.log(high / low).mean(axis=-1))


def at_best_rho(errors: Array) -> Array:
    """Each run's error at the ρ that is best on the other runs, as its own would flatter it."""
    best = (errors.sum(axis=0) - errors).argmin(axis=1)
    return errors[np.arange(len(errors)), best]


def spread_slope(rhos: Array) -> Callable[[Array], Array]:
    """The least-squares slope of the standard deviation of log10 ε_B against log10 ρ."""
    x = np.log10(rhos) - np.log10(rhos).mean()
    return lambda errors: np.log10(errors).std(axis=-2) @ x / (x @ x)


def by_run(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """ε_B with a row for each run and a column for each value of `column`."""
    if rows.duplicated(["run", column]).any():
        raise InputError("the claims need the grids of configs/snr.yaml and configs/rho.yaml")
    return rows.astype({"solver": str}).pivot(index="run", columns=column, values="eps_b")


def plain_shift_parafac(results: Results) -> str | None:
    """The label of the second reading's Shift-PARAFAC, if it was run."""
    entries = results.manifest["solvers"].items()
    return next((label for label, entry in entries if entry.get("whole_shifts")), None)


def snr_findings(results: Results) -> Iterator[Finding]:
    rows, plain = results.ok, plain_shift_parafac(results)
    three = ["rcp-als", plain or "shift-parafac", "parafac2"]
    for snr, part in rows.groupby("snr"):
        table = by_run(part, "solver")
        claim, best = (2, "parafac2") if snr >= HIGH_SNR else (1, "rcp-als")
        order = [best, *(solver for solver in three if solver != best)]
        errors = table.reindex(columns=order).dropna().to_numpy()
        test = f"{snr:g} dB: mean of {best} / mean of the better of the other two"
        yield measure(claim, test, errors, first_over_best_other, "<", 1)
        if plain and "shift-parafac" in table:
            errors = table.reindex(columns=["rcp-als", "shift-parafac"]).dropna().to_numpy()
            test = f"{snr:g} dB: mean of rcp-als / mean of our shift-parafac"
            yield measure(BESIDE, test, errors, first_over_best_other, "<", 1)
    for solver in three:
        errors = by_run(rows[rows["solver"] == solver], "snr").dropna().to_numpy()
        test = f"{solver}: 90th / 10th percentile, geometric mean over the SNRs"
        yield measure(3, test, errors, decile_ratio, ">", WIDELY)


def rho_findings(results: Results) -> Iterator[Finding]:
    controls = [
        label
        for label, entry in results.manifest["solvers"].items()
        if (entry["name"], entry.get("rho"), entry.get("nonnegative")) == ("rcp-als", 0, False)
    ]
    for snr, rows in results.ok.groupby("snr"):
        table = by_run(rows[rows["solver"] == "rcp-als"], "rho").dropna()
        if 0 not in table or table.shape[1] < 3 or table.empty:
            continue
        at, coupled = f"{snr:g} dB:", table.drop(columns=0)
        errors, slope = coupled.to_numpy(), spread_slope(coupled.columns.to_numpy())
        pair, ratio = np.c_[at_best_rho(errors), table[0]], first_over_best_other
        best = f"the best ρ > 0 ({coupled.mean().idxmin():g})"
        yield measure(4, f"{at} mean at {best} / mean at ρ = 0", pair, ratio, "<", 1)
        test = f"{at} mean at the worst ρ > 0 / mean at the best"
        yield measure(4, test, errors, worst_over_best, ">", NOTABLE)
        yield measure(5, f"{at} mean at ρ = 0 / mean at {best}", pair[:, ::-1], ratio, "<", NOTABLE)

        free = rows[rows["solver"].isin(controls[:1])].set_index("run")["eps_b"]
        pair = pd.concat([table[0], free], axis=1).dropna().to_numpy()
        test = f"{at} mean at ρ = 0, non-negative / unconstrained"
        yield measure(5, test, pair, ratio, "<", 1)
        test = f"{at} growth of the standard deviation of log10 ε_B, per decade of ρ"
        yield measure(6, test, errors, slope, ">", 0)


def overall(findings: list[Finding]) -> str:
    verdicts = {finding.verdict for finding in findings} or {"not measured"}
    if len(verdicts) == 1:
        return verdicts.pop()
    return "fails" if "fails" in verdicts else "inconclusive"


def markdown(findings: list[Finding], missing: int, plain: str | None) -> str:
    lines = ["# The paper's claims", "", "Registered CP is `rcp-als`, the paper's algorithm.", ""]
    if plain:
        lines += [
            "This is the second reading, which was found by looking for one under which claim 1",
            f"holds. Its Shift-PARAFAC is `{plain}`.",
            "",
        ]
    if missing:
        lines += [f"{missing} fits are missing. Runs that lack one are left out of its tests.", ""]
    for number, claim in CLAIMS.items():
        own = [finding for finding in findings if finding.claim == number]
        lines += [f"## {number}. {claim}", "", f"Verdict: **{overall(own)}**", "", *_table(own)]
    if beside := [finding for finding in findings if finding.claim == BESIDE]:
        lines += ["## Beside the claims: does it beat our Shift-PARAFAC too?", "", *_table(beside)]
    return "\n".join(lines)


def _table(findings: list[Finding]) -> list[str]:
    header = ["| Test | Measured | 95% interval | Claimed | Runs | Verdict |", "|---" * 6 + "|"]
    rows = [
        f"| {f.test} | {f.value:.3g} | {f.low:.3g} to {f.high:.3g} | {f.claimed} | {f.runs} "
        f"| {f.verdict} |"
        for f in findings
    ]
    return [*header, *rows, ""]


def check_claims(folder: Path) -> str:
    """Save claims.md and claims.csv in `folder`, and return the former."""
    snr, rho = read_results(folder / "snr"), read_results(folder / "rho")
    findings = sorted([*snr_findings(snr), *rho_findings(rho)], key=lambda f: f.claim)
    text = markdown(findings, snr.missing + rho.missing, plain_shift_parafac(snr))
    write_text(folder / "claims.md", text)
    write_table(folder / "claims.csv", pd.DataFrame(map(asdict, findings)), "%.4g")
    return text


def main() -> None:
    parser = argparse.ArgumentParser(description="Test the paper's six claims.")
    parser.add_argument("folder", type=Path, help="the folder that holds snr/ and rho/")
    try:
        click.echo(check_claims(parser.parse_args().folder).encode())  # UTF-8 in any locale
    except (InputError, OSError) as error:
        parser.exit(2, f"Error: {error}\n")


if __name__ == "__main__":
    main()
