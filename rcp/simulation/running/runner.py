"""Run the fits that a folder lacks, saving each as it ends."""

import pickle
import sys
from pathlib import Path

from tqdm import tqdm

from rcp._errors import InputError
from rcp.parallel import Map, workers
from rcp.simulation.config.experiment import Config
from rcp.simulation.generators.settings import RUN, WINDOW, kind_of
from rcp.simulation.results.comparisons import compare
from rcp.simulation.results.folder import COMPARISONS, RUNS, SUMMARY, Results, read_results
from rcp.simulation.results.table import append_row, identity, summarise, write_table
from rcp.simulation.running.environment import package_versions
from rcp.simulation.running.lock import locked
from rcp.simulation.running.resume import Plan, prepare
from rcp.simulation.running.trial import run_trial


def simulate(
    config: Config,
    folder: Path,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> Results:
    """Complete the experiment in `folder`, on `jobs` processes (all cores) or on a cluster."""
    if kind_of(config.settings) == RUN:
        raise InputError(f"{RUN} is for `rcp generate`; an experiment fits {WINDOW} data")
    versions = package_versions(entry.name for entry in config.solvers)
    for solver in (entry.own for entry in config.solvers if entry.own):
        versions |= solver.versions
        if jobs != 1 or scheduler:
            pickle.dumps(solver)  # one that cannot travel is refused before any work
    with workers(jobs, scheduler) as run, locked(folder):
        _compute(prepare(folder, config, versions, overwrite), versions, run, folder / RUNS)
        results = read_results(folder)
        write_table(folder / RUNS, results.rows)  # in order, however the fits came in
        write_table(folder / SUMMARY, summarise(results.rows), "%.6g")
        write_table(folder / COMPARISONS, compare(results.rows), "%.6g")
    return results


def _compute(plan: Plan, versions: dict[str, str], run: Map, path: Path) -> None:
    total, remaining = plan.config.count(), plan.remaining()
    if remaining < total:
        print(f"{total - remaining} of {total} fits are already done", file=sys.stderr)
    if not remaining:
        return
    failed = 0
    interval = 0.1 if sys.stderr.isatty() else 30  # a log file needs few lines
    with tqdm(
        total=total, initial=total - remaining, unit="fit", smoothing=0, mininterval=interval
    ) as bar:
        for trial, outcome in run(run_trial, ((t, versions) for t in plan.pending())):
            append_row(path, identity(trial, plan.swept), outcome)
            if outcome["status"] == "failed":
                failed += 1
                bar.set_postfix(failed=failed, refresh=False)
            bar.update()
