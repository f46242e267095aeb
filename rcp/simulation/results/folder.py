"""An experiment's folder, format version 1, as it is found and read."""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from rcp._errors import InputError
from rcp._files import as_text, replacing
from rcp._text import decode
from rcp.simulation.generators.settings import PAPER, kind_of
from rcp.simulation.results.table import in_order, read_rows, swept_keys

FORMAT = "rcp-results"
FORMAT_VERSION = 1

MANIFEST = "manifest.json"
CONFIG = "config.yaml"
RUNS = "runs.csv"
SUMMARY = "summary.csv"
COMPARISONS = "comparisons.csv"
FIGURES = "figures.txt"

_FIELDS = {"format_version": int, "fits": int, "versions": dict, "settings": dict, "solvers": dict}


@dataclass(frozen=True, eq=False)
class Results:
    """What a folder holds now. It needs no solver and no config, so any release can read it."""

    manifest: dict[str, Any]
    rows: pd.DataFrame  # in order; see `in_order`

    @property
    def ok(self) -> pd.DataFrame:
        """The fits that succeeded, under their labels as the user wrote them."""
        rows = self.rows[self.rows["status"] == "ok"]
        labels = {as_text(label): label for label in self.methods}
        return rows.assign(solver=rows["solver"].cat.rename_categories(labels))

    @property
    def methods(self) -> dict[str, str]:
        """The solver behind each label."""
        return {label: entry["name"] for label, entry in self.manifest["solvers"].items()}

    @property
    def swept(self) -> list[str]:
        return swept_keys(self.rows)

    @property
    def missing(self) -> int:
        """Fits that failed or are still to come."""
        return max(self.manifest["fits"] - int((self.rows["status"] == "ok").sum()), 0)

    @property
    def main_metric(self) -> str:
        """The paper's data are judged by their profiles, and an instrument's by their areas."""
        return "eps_b" if kind_of(self.manifest["settings"]) == PAPER else "area_error"

    @property
    def failures(self) -> str:
        """How many fits failed, with the commonest causes. Empty if none did."""
        failed = self.rows[self.rows["status"] == "failed"]
        if failed.empty:
            return ""
        causes = failed.groupby(["solver", "message"], observed=True).size().nlargest(5)
        lines = (f"\n  {solver} ({count}): {why}" for (solver, why), count in causes.items())
        count = f"{len(failed)} of {len(self.rows)}"
        return f"{count} fits failed. The next run tries them again.{''.join(lines)}"


def read_results(folder: Path) -> Results:
    manifest = read_manifest(folder)
    return Results(manifest, in_order(read_rows(folder / RUNS), list(manifest["solvers"])))


def _own_manifest(folder: Path) -> dict[str, Any] | None:
    with suppress(FileNotFoundError, ValueError, RecursionError):
        manifest = json.loads(decode((folder / MANIFEST).read_bytes()))
        if isinstance(manifest, dict) and manifest.get("format") == FORMAT:
            return manifest
    return None


def is_experiment(folder: Path) -> bool:
    return _own_manifest(folder) is not None


def read_manifest(folder: Path) -> dict[str, Any]:
    path, manifest = folder / MANIFEST, _own_manifest(folder)
    if manifest is None:
        raise InputError(f"{path}: missing, damaged, or not written by `rcp simulate`")
    version = manifest.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path}: these results have format version {version}, which is newer than this "
            f"release reads ({FORMAT_VERSION}). Upgrade registered-cp"
        )
    for field, kind in _FIELDS.items():
        if not isinstance(manifest.get(field), kind):
            raise InputError(f"{path}: {field!r} is missing or damaged")
    for label, entry in manifest["solvers"].items():
        if not isinstance(entry, dict) or not isinstance(entry.get("name"), str):
            raise InputError(f"{path}: solver {label!r} has no name")
    return manifest


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def replace_figures(folder: Path, figures: Iterable[Path], prefix: str = "") -> None:
    """Note which figures rcp has drawn, and remove those that it drew before and not now.

    Those whose names do not start with `prefix` are left as they are.
    """
    listing, names = folder / FIGURES, [path.name for path in figures]
    before = decode(listing.read_bytes()).splitlines() if listing.exists() else []
    names += [name for name in before if not name.startswith(prefix)]
    for path in folder.iterdir():
        if path.name in before and path.name not in names and path.suffix in (".png", ".pdf"):
            path.unlink()
    if names:
        write_text(listing, "".join(f"{name}\n" for name in names))
    else:
        listing.unlink(missing_ok=True)
