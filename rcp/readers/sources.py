"""From paths, folders and patterns to files in natural order, and their sample names."""

import glob
import os
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rcp._errors import InputError
from rcp._text import listed
from rcp.readers.compressed import inner
from rcp.readers.formats import FORMATS, READABLE, suffix
from rcp.readers.vendors import binary, native

_HIDDEN = (".", "~$", "__MACOSX")  # Excel keeps a ~$ file beside each open workbook
_DOCUMENT = re.compile(r"(read_?me|licen[cs]e|changelog)\b", re.I)
_INSTRUMENT = {".cdf", ".mzml", ".mzxml"}
_COPIES = {".xy", ".jdx", ".dx", ".jcamp"}  # often converted from a run of the same name
# Methods, logs and reports that Agilent's and Waters' software put in a run's own folder.
_REPORT = re.compile(
    r"acq|audit|cnorm|epatemp|pre_post|report|results?\b|rteres|run(start|\.log)|sample|tune"
    r"|_header|_func|_chro",
    re.I,
)
# What `rcp fit` writes beside model.npz, in formats that could be taken for runs.
_FIT_FILES = re.compile(
    r"(model|traces)\.npz|(areas|retention_times|spectra|profiles|templates|warps"
    r"|compounds|peak_table|unassigned_peaks"
    r"|fitted_peaks|concentrations|calibration|identities)\.csv"
)


@dataclass
class Sources:
    files: list[Path] = field(default_factory=list)
    named: set[Path] = field(default_factory=set)  # given by name, so never skipped
    skipped: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def find(source: Any) -> Sources:
    """The files that a path, folder or pattern, or a list of them, stands for."""
    sources = Sources()
    for path in _paths(source):
        if path.is_file():
            sources.files.append(path)
            sources.named.add(path)
            continue
        whole = path.is_dir() and not native.is_run(path)
        entries = list(path.iterdir()) if whole else [path] if path.is_dir() else _matches(path)
        runs, others = _sort_out(entries)
        if any(run.is_dir() for run in runs) and not binary.available():
            exports, rest = _sort_out(entries, folders_as_runs=False)
            if any(suffix(export) != ".txt" for export in exports):
                runs, others = exports, rest
                sources.notes = [
                    f"Exported files are read. To read the binary ones, add {binary.EXTRA}."
                ]
        if not runs:
            found = f", only {listed(sorted(p.name for p in others))}" if others else ""
            raise InputError(f"{path}: no runs in {READABLE}{found}")
        sources.files += runs
        sources.skipped += others
    once = {os.path.abspath(path): path for path in sources.files}  # noqa: PTH100
    sources.files = sorted(once.values(), key=_natural)
    sources.skipped = list(set(sources.skipped) - set(sources.files))
    return sources


def short_names(paths: list[Path]) -> list[str]:
    """Each file's stem, with its folders or extension where those alone tell it from another."""
    whole = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100 (links keep their names)
    stems = [inner(path).with_suffix("") for path in whole]
    twins = Counter(stems)
    parts = [(p if twins[stem] > 1 else stem).parts for p, stem in zip(whole, stems, strict=True)]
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


def _sort_out(
    entries: list[Path], depth: int = 2, *, folders_as_runs: bool = True
) -> tuple[list[Path], list[Path]]:
    """Split what a folder or pattern holds into runs and the rest."""
    entries = [path for path in entries if not path.name.startswith(_HIDDEN)]
    folders = [path for path in entries if path.is_dir()]
    runs = [path for path in entries if _may_be_run(path)]
    originals = {inner(path).with_suffix("") for path in runs if suffix(path) not in _COPIES}
    runs = [
        p for p in runs if suffix(p) not in _COPIES or inner(p).with_suffix("") not in originals
    ]
    if raw := [path for path in runs if suffix(path) in _INSTRUMENT]:
        runs = raw  # tables beside raw files are sample lists and reports
    elif folders_as_runs and any(map(native.is_run, folders)):
        # A run that failed at its start must be refused, not overlooked.
        runs = [path for path in folders if native.is_named_as_run(path)]
    if runs or not folders or depth == 0:
        return runs, list(set(entries) - set(runs))
    # Some instruments give each run a folder of its own.
    inside = [path for folder in folders for path in folder.iterdir()]
    runs, others = _sort_out(inside, depth - 1, folders_as_runs=folders_as_runs)
    return runs, others + list(set(entries) - set(folders))


def _may_be_run(path: Path) -> bool:
    if suffix(path) not in FORMATS or _DOCUMENT.match(path.name) or not path.is_file():
        return False
    if native.is_named_as_run(path.parent):
        twin = suffix(path) == ".tsv" and path.with_suffix(".csv").exists()
        return not twin and not (_REPORT.match(path.name) and suffix(path) not in _INSTRUMENT)
    return not (_FIT_FILES.fullmatch(path.name) and path.with_name("model.npz").exists())


def _natural(path: Path) -> tuple[list[list[Any]], str]:
    def key(part: str) -> list[Any]:
        pieces = re.split(r"(\d+)", part.casefold())
        return [int(piece) if n % 2 else piece for n, piece in enumerate(pieces)]

    return [key(part) for part in (*path.parent.parts, inner(path).stem)], str(path)
