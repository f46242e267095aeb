"""Runs of different MS levels or polarities, which are no samples of one series."""

import re
from collections import defaultdict
from pathlib import Path

from rcp._errors import InputError
from rcp._text import listed
from rcp.readers.mass_spectra.scans import Kind
from rcp.readers.parts import Part, Spectra


def keep_one_kind(parts: dict[Path, Part], variable: str | None, notes: list[str]) -> None:
    """Choose among files as among the scans of one file. The others are removed from `parts`."""
    asked = set(re.findall("positive|negative", (variable or "").casefold()))
    runs = _runs(parts)
    if asked and (others := [p for p, own in runs.items() if own.polarity not in {*asked, ""}]):
        if len(others) == len(parts):
            raise InputError(f"{others[0]}: it holds {runs[others[0]].polarity} ions")
        _skip(parts, others, f"not of {variable!r}", notes)
    levels = _files(parts, "kind")
    first = min(levels, key=lambda kind: Kind(kind).rank, default="")
    for kind, paths in levels.items():
        if kind != first and {kind, first} != {"scan", "sim"}:
            _skip(parts, paths, f"of {kind!r} and not {first!r}; --variable chooses", notes)
    polarities = _files(parts, "polarity")
    if len(polarities) > 1:
        raise InputError(
            f"more than one polarity could hold the data: {_described(polarities)}; "
            "choose with --variable"
        )
    if len(precursors := _files(parts, "precursor")) > 1:
        notes.append(f"The fragments are of different precursors: {_described(precursors)}.")


def _runs(parts: dict[Path, Part]) -> dict[Path, Spectra]:
    return {path: own for path, own in parts.items() if isinstance(own, Spectra)}


def _files(parts: dict[Path, Part], field: str) -> dict[str, list[Path]]:
    """By what they state in that field."""
    files = defaultdict(list)
    for path, own in _runs(parts).items():
        if value := getattr(own, field):
            files[value].append(path)
    return files


def _described(files: dict[str, list[Path]]) -> str:
    return listed(f"{key!r} ({listed((p.name for p in own), 3)})" for key, own in files.items())


def _skip(parts: dict[Path, Part], paths: list[Path], why: str, notes: list[str]) -> None:
    notes.append(f"Skipped {listed(path.name for path in paths)}: {why}.")
    for path in paths:
        del parts[path]
