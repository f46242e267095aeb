"""From paths, folders and patterns to files in natural order, and their sample names."""

import glob
import os
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rcp._errors import InputError
from rcp.readers.contract import listed
from rcp.readers.formats import FORMATS

_HIDDEN = (".", "~$", "__MACOSX")  # Excel keeps a ~$ file beside each open workbook
_DOCUMENT = re.compile(r"(read_?me|licen[cs]e|changelog)\b", re.I)
_INSTRUMENT = {".cdf", ".mzml"}
# What `rcp fit` writes beside model.npz, in formats that could be taken for runs.
_FIT_FILES = re.compile(r"model\.npz|(areas|retention_times|spectra|profiles|templates|warps)\.csv")


@dataclass
class Sources:
    files: list[Path] = field(default_factory=list)
    named: set[Path] = field(default_factory=set)  # given by name, so never skipped
    skipped: list[Path] = field(default_factory=list)


def find(source: Any) -> Sources:
    """The files that a path, folder or pattern, or a list of them, stands for."""
    sources = Sources()
    for path in _paths(source):
        if path.is_file():
            sources.files.append(path)
            sources.named.add(path)
            continue
        entries = list(path.iterdir()) if path.is_dir() else _matches(path)
        runs, others = _sort_out(entries)
        if not runs:
            found = f", only {listed(sorted(p.name for p in others))}" if others else ""
            raise InputError(f"{path}: no runs in files that end in {', '.join(FORMATS)}{found}")
        sources.files += runs
        sources.skipped += others
    once = {os.path.abspath(path): path for path in sources.files}  # noqa: PTH100
    sources.files = sorted(once.values(), key=_natural)
    sources.skipped = list(set(sources.skipped) - set(sources.files))
    return sources


def short_names(paths: list[Path]) -> list[str]:
    """Each file's stem, with its folders or extension where those alone tell it from another."""
    whole = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100 (links keep their names)
    twins = Counter(path.with_suffix("") for path in whole)
    parts = [p.parts if twins[p.with_suffix("")] > 1 else p.with_suffix("").parts for p in whole]
    depths = [1] * len(paths)
    while True:
        names = ["/".join(part[-depth:]) for part, depth in zip(parts, depths, strict=True)]
        counts = Counter(names)
        shared = [k for k, name in enumerate(names) if counts[name] > 1]
        if all(depths[k] >= len(parts[k]) for k in shared):
            return names
        for k in shared:
            depths[k] += 1


def _paths(source: Any) -> list[Path]:
    try:
        items = [source] if isinstance(source, str | os.PathLike) else list(source)
        paths = [Path(os.path.expanduser(item)) for item in items if item != ""]  # noqa: PTH111
    except TypeError:
        raise InputError(
            f"give a path, folder or pattern, or a list of them, not {type(source).__name__}"
        ) from None
    if not paths:
        raise InputError("no files were given")
    return paths


def _matches(pattern: Path) -> list[Path]:
    # Instruments write .CDF and .cdf alike, so the extension matches in either case.
    extension = pattern.suffix if pattern.suffix[1:].isalpha() else ""
    either = "".join(f"[{c.lower()}{c.upper()}]" for c in extension)
    text = str(pattern).removesuffix(extension) + either
    # A folder such as "batch [2]" is a name, not a pattern.
    root = next((folder for folder in pattern.parents if folder.is_dir()), Path())
    text = text.replace(str(root), glob.escape(str(root)), 1)
    matches = [Path(match) for match in glob.glob(text, recursive=True)]  # noqa: PTH207
    if not matches:
        wild = re.search(r"[*?]", str(pattern))
        raise InputError(f"{pattern}: {'no file matches' if wild else 'no such file or folder'}")
    return matches


def _sort_out(entries: list[Path], depth: int = 2) -> tuple[list[Path], list[Path]]:
    """Split what a folder or pattern holds into runs and the rest."""
    entries = [path for path in entries if not path.name.startswith(_HIDDEN)]
    runs = [path for path in entries if _may_be_run(path)]
    if raw := [path for path in runs if path.suffix.lower() in _INSTRUMENT]:
        runs = raw  # tables beside raw files are sample lists and reports
    folders = [path for path in entries if path.is_dir()]
    if runs or not folders or depth == 0:
        return runs, list(set(entries) - set(runs))
    # Some instruments give each run a folder of its own.
    runs, others = _sort_out([path for folder in folders for path in folder.iterdir()], depth - 1)
    return runs, others + list(set(entries) - set(folders))


def _may_be_run(path: Path) -> bool:
    if path.suffix.lower() not in FORMATS or _DOCUMENT.match(path.name) or not path.is_file():
        return False
    return not (_FIT_FILES.fullmatch(path.name) and path.with_name("model.npz").exists())


def _natural(path: Path) -> tuple[list[list[Any]], str]:
    def key(part: str) -> list[Any]:
        pieces = re.split(r"(\d+)", part.casefold())
        return [int(piece) if n % 2 else piece for n, piece in enumerate(pieces)]

    return [key(part) for part in (*path.parent.parts, path.stem)], str(path)
