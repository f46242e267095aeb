"""Taking over a folder: keep the rows that still hold, and refuse to mix experiments."""

import json
import platform
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from rcp._errors import InputError
from rcp._files import as_text
from rcp._text import decode
from rcp.simulation.config.experiment import Config, Entry, Trial, default_options, rounded
from rcp.simulation.generators.settings import KIND, SETTING_CHECKS, kind_of
from rcp.simulation.results.folder import (
    COMPARISONS,
    CONFIG,
    FIGURES,
    FORMAT,
    FORMAT_VERSION,
    MANIFEST,
    RUNS,
    SUMMARY,
    is_experiment,
    read_manifest,
    replace_figures,
    write_text,
)
from rcp.simulation.results.table import (
    IDENTITY,
    OUTCOME,
    cell,
    identities,
    identity,
    read_rows,
    swept_keys,
    with_rounded_grid,
    write_table,
)
from rcp.simulation.running.environment import OURS, hardware
from rcp.simulation.running.releases import changed_solvers


@dataclass(frozen=True)
class Plan:
    """What is left to do."""

    config: Config
    swept: list[str]  # the settings that have a column
    done: set[str]

    def pending(self) -> Iterator[Trial]:
        for trial in self.config.trials():
            if not self.done or "\n".join(identity(trial, self.swept)) not in self.done:
                yield trial

    def remaining(self) -> int:
        return sum(1 for _ in self.pending())


def prepare(folder: Path, config: Config, versions: dict[str, str], overwrite: bool) -> Plan:
    """Make a locked folder ready for rows to be appended."""
    _refuse_foreign_files(folder)
    if overwrite:
        replace_figures(folder, [])
        (folder / RUNS).unlink(missing_ok=True)
    old = read_manifest(folder) if (folder / RUNS).exists() else {}
    rows = read_rows(folder / RUNS)
    rows = with_rounded_grid(rows[rows["status"] == "ok"])  # failed fits are tried again
    manifest = _manifest(config, versions)
    if rows.empty:
        rows = rows[[*IDENTITY, *OUTCOME]]
    swept = list(dict.fromkeys([*swept_keys(rows), *config.sweep]))
    if not rows.empty:
        manifest = _merged(old, manifest, rows, folder, swept)
    newly_swept = {
        key: cell(rounded(manifest["settings"][key])) for key in swept if key not in rows
    }
    rows = rows.assign(**newly_swept)[[*IDENTITY, *swept, *OUTCOME]]
    plan = Plan(config, swept, {"\n".join(cells) for cells in identities(rows)})
    manifest["fits"] = len(rows) + plan.remaining()

    # The manifest goes first: it marks the folder as ours, and is true of the old rows too.
    write_text(folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")
    write_text(folder / CONFIG, config.to_yaml(folder))
    write_table(folder / RUNS, rows)
    for name in (SUMMARY, COMPARISONS):
        (folder / name).unlink(missing_ok=True)  # it would soon be out of date
    return plan


def _refuse_foreign_files(folder: Path) -> None:
    # An older release's folder has no such table, so there it could be the user's.
    table = folder / COMPARISONS
    if table.exists() and not decode(table.read_bytes()).startswith("solver,rival,metric,"):
        raise InputError(f"{table} would be replaced, but rcp did not write it. Move it")
    if is_experiment(folder):
        return
    for name in (MANIFEST, RUNS, CONFIG, SUMMARY, COMPARISONS, FIGURES):
        if (folder / name).exists():
            raise InputError(
                f"{folder / name} would be replaced, but no valid {MANIFEST} shows that rcp wrote "
                "it. Move it, or choose another folder with -o"
            )


def _manifest(config: Config, versions: dict[str, str]) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "fits": config.count(),
        "versions": versions,
        "python": platform.python_version(),
        "hardware": hardware(),
        "settings": config.settings,
        "solvers": {entry.label: _recorded(entry) for entry in config.solvers},
    }


def _recorded(entry: Entry) -> dict[str, Any]:
    return entry.definition() | ({"function": entry.own.digest} if entry.own else {})


def _merged(
    old: dict[str, Any], new: dict[str, Any], rows: pd.DataFrame, folder: Path, swept: list[str]
) -> dict[str, Any]:
    """A manifest for the old rows and the new ones, if they can stand in one table."""
    if foreign := [key for key in swept if key not in SETTING_CHECKS]:
        raise InputError(f"{folder / RUNS}, line 1: rcp did not write the column {foreign[0]!r}")
    present = set(rows["solver"])
    solvers = {label: d for label, d in old["solvers"].items() if as_text(label) in present}
    changes = [
        *_version_changes(old["versions"], new["versions"], solvers),
        *_setting_changes(old["settings"], new["settings"], swept),
    ]
    for label in sorted(solvers.keys() & new["solvers"]):
        own = _solver_changes(solvers[label], new["solvers"][label])
        changes += [f"solver {label!r}, {change}" for change in own]
    if changes:
        raise InputError(
            f"{folder} holds results that this run would not reproduce:\n"
            + "".join(f"  {change}\n" for change in changes)
            + "Choose another folder with -o, or pass --overwrite to start again"
        )
    return new | {
        "versions": old["versions"] | new["versions"],
        "settings": new["settings"] | old["settings"],
        "solvers": solvers | new["solvers"],
    }


def _version_changes(
    old: dict[str, Any], new: dict[str, str], solvers: dict[str, dict[str, Any]]
) -> list[str]:
    """Another release of ours matters only to the `solvers` whose numbers it changed."""
    packages = old.keys() & new.keys()
    changed = changed_solvers(solvers, old.get(OURS), new[OURS]) if OURS in packages else None
    if changed is None:
        return _changes(old, new, packages)
    return _changes(old, new, packages - {OURS}) + [
        f"solver {label!r}: its rows are from {OURS} {old[OURS]}, "
        f"and it gives other numbers in {new[OURS]}"
        for label in changed
    ]


def _setting_changes(old: dict[str, Any], new: dict[str, Any], swept: list[str]) -> list[str]:
    kinds = _changes({KIND: kind_of(old)}, {KIND: kind_of(new)}, {KIND})
    return kinds or _changes(old, new, new.keys() - swept)


def _solver_changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    if old["name"] != new["name"]:
        return _changes(old, new, {"name"})
    if old.get("function") != new.get("function"):
        return ["its function has changed. Under another name it can stand beside the old rows"]
    # An option that is newer than the rows was then at its default.
    old = Entry("", old["name"], default_options(old["name"])).definition() | old
    return _changes(old, new, old.keys() | new.keys())


def _changes(old: dict[str, Any], new: dict[str, Any], keys: set[str]) -> list[str]:
    pairs = {key: [json.dumps(rounded(d.get(key))) for d in (old, new)] for key in sorted(keys)}
    return [f"{key}: was {was}, now {now}" for key, (was, now) in pairs.items() if was != now]
