"""Join the files' data: one set of channels, one time unit, and a distinct name to each sample."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rcp._dataset import Dataset, absent_values, is_lazy, with_slices
from rcp._errors import InputError
from rcp._lazy import Lazy
from rcp._text import listed
from rcp._typing import Array
from rcp.readers import limits
from rcp.readers.coverage import Coverage
from rcp.readers.labels import MASS, SECONDS, channel_number, scale_between
from rcp.readers.parts import Part, Signal
from rcp.readers.sources import short_names

_DRIFT = 0.004  # of a wavelength: 1 nm at 250 nm, by which a diode array's calibration may move


def unwrap_signals(parts: dict[Path, Part], notes: list[str]) -> dict[Path, Dataset]:
    """Put the values in one unit, and say if the files are of different detector signals."""
    signals = {path: part for path, part in parts.items() if isinstance(part, Signal)}
    _compare_signals(signals, notes)
    units = {path: own.unit for path, own in signals.items() if own.unit}
    common = next(iter(units.values()), "")
    for unit in dict.fromkeys(units.values()):
        paths = [path for path in units if units[path] == unit]
        files, scale = listed(path.name for path in paths), scale_between(unit, common)
        if scale is None:
            notes.append(f"The values of {files} are in {unit}, and do not compare with {common}.")
        elif scale != 1:
            notes.append(f"The values of {files} are converted from {unit} to {common}.")
            for path in paths:
                signals[path] = parts[path] = _converted(signals[path], scale)
        elif unit == common:
            notes.append(f"The values are in {common}.")
    joined = {path: signals[path].data if path in signals else parts[path] for path in parts}
    parts.clear()
    return {path: data for path, data in joined.items() if isinstance(data, Dataset)}


def _converted(signal: Signal, scale: float) -> Signal:
    return replace(signal, data=with_slices(signal.data, lambda k: signal.data.slices[k] * scale))


def _compare_signals(signals: dict[Path, Signal], notes: list[str]) -> None:
    names = Counter(own.name for own in signals.values() if own.name)
    lone = {len(own.data.channels) == 1 for own in signals.values()}
    if len(names) > 1 and True in lone:
        counts = (f"{name!r} ({n} file{'s' * (n > 1)})" for name, n in names.items())
        found = f"files hold different signals: {listed(counts, 8)}"
        if False in lone:
            raise InputError(f"the {found}; choose one with --variable")
        notes.append(f"The {found}. Their areas may not compare; --variable chooses one signal.")


def merge(parts: dict[Path, Dataset], notes: list[str]) -> Dataset:
    """One Dataset from all. It empties `parts` as it goes, so that no value is held twice."""
    time_unit = _time_unit(parts, notes)
    channel_unit = _common({path: part.channel_unit for path, part in parts.items()}, "channels")
    samples = _sample_names(parts)
    times = [t for part in parts.values() for t in part.times]
    if channel_unit != MASS:
        _match_wavelengths(parts, notes)
    channels, rows = _union(parts, channel_unit == MASS)
    lazy = any(map(is_lazy, parts.values()))
    limits.check_values(len(channels) * (max if lazy else sum)(map(len, times)))
    # A file that names no unit is taken to have the others'.
    fills = {
        path: absent_values(replace(part, channel_unit=channel_unit), channels)
        for path, part in parts.items()
    }
    _note_absent(fills, rows, notes)
    covered = Coverage.joined(map(Coverage.of, parts.values()))
    places = [(path, n) for path, part in parts.items() for n in range(len(part.samples))]

    def spread(k: int) -> Array:
        path, n = places[k]
        last = not lazy and n + 1 == len(parts[path].samples)
        return _spread(
            (parts.pop(path) if last else parts[path]).slices[n], rows[path], fills[path]
        )

    slices: Sequence[Array] = Lazy(len(places), spread)
    slices = slices if lazy else list(slices)
    units = time_unit, channel_unit
    return Dataset(slices, times, channels, samples, *units, notes, **covered.fields)


def _note_absent(fills: dict[Path, Array], rows: dict[Path, Any], notes: list[str]) -> None:
    lacking = np.ones((len(fills), len(next(iter(fills.values())))), bool)
    for own, path in zip(lacking, fills, strict=True):
        own[rows[path]] = False
    missing = np.isnan(list(fills.values()))
    for filled, which in ("0", lacking & ~missing), ("missing", lacking & missing):
        if count := np.count_nonzero(which.any(axis=0)):
            notes.append(
                f"{count} of {lacking.shape[1]} channels are not in every file, and {filled} there."
            )


def _common(units: dict[Path, str], axis: str) -> str:
    first = {unit: path for path, unit in reversed(units.items()) if unit}
    if len(first) > 1:
        files = " but ".join(f"{path} has {axis} in {unit}" for unit, path in first.items())
        raise InputError(f"{files}; read one kind of run at a time")
    return next(iter(first), "")


def _time_unit(parts: dict[Path, Dataset], notes: list[str]) -> str:
    units = {path: part.time_unit for path, part in parts.items()}
    named = [unit for unit in units.values() if unit]
    unit = named[0] if named and set(named) <= set(SECONDS) else _common(units, "times")
    for other in sorted(set(units.values()) - {unit}):
        files = listed(path.name for path in units if units[path] == other)
        done = f"are converted from {other} to" if other else "have no unit, and are taken as"
        notes.append(f"The times of {files} {done} {unit}.")
    return unit


def _sample_names(parts: dict[Path, Dataset]) -> list[str]:
    pairs = [
        (file, sample)
        for file, part in zip(short_names(list(parts)), parts.values(), strict=True)
        for sample in part.samples
    ]
    counts = Counter(sample or file for file, sample in pairs)
    return [
        f"{file}/{sample}" if len(parts) > 1 and sample and counts[sample] > 1 else sample or file
        for file, sample in pairs
    ]


def _match_wavelengths(parts: dict[Path, Dataset], notes: list[str]) -> None:
    """Give the commonest labels to channels that lie only a calibration's error from them."""
    numbered = {path: p.channels for path, p in parts.items() if p.channels.dtype.kind != "U"}
    sets = Counter(tuple(np.unique(own).tolist()) for own in numbered.values())
    if len(sets) < 2:
        return
    usual, moved = np.array(sets.most_common(1)[0][0]), {}
    for path, own in numbered.items():
        nearest = usual[np.rint(np.interp(own, usual, np.arange(len(usual)))).astype(int)]
        steps = np.r_[np.diff(usual), np.diff(np.sort(own))]
        reach = np.minimum(steps.min(initial=np.inf) / 2, _DRIFT * np.abs(own))
        shifts = np.abs(own - nearest)
        near, beyond = (shifts < reach) | (shifts == 0), (own < usual[0]) | (own > usual[-1])
        if (near | beyond).all() and (shifts[near] > 1e-6).any():
            parts[path] = replace(parts[path], channels=np.where(near, nearest, own))
            moved[path.name] = shifts[near].max()
    if moved:
        notes.append(
            f"The channels of {listed(moved)} lie up to {max(moved.values()):.2g} from the "
            "other files', and are taken as the same."
        )


def _union(parts: dict[Path, Dataset], masses: bool) -> tuple[Array, dict[Path, Any]]:
    """All the channels, and each file's rows among them."""
    labels = {path: part.channels for path, part in parts.items()}
    first = next(iter(labels.values()))
    named = [path for path, own in labels.items() if own.dtype.kind == "U"]
    # A lone trace is often headed by its sample's name.
    traces = bool(named) and all(len(own) == 1 for own in labels.values())
    if traces or all(np.array_equal(own, first) for own in labels.values()):
        return first, dict.fromkeys(parts, np.arange(len(first)))
    keys = {path: [_key(label) for label in own.tolist()] for path, own in labels.items()}
    counts = Counter(key for own in keys.values() for key in own)
    for path, own in keys.items():
        if len(set(own)) < len(own):
            raise InputError(f"{path}: a channel occurs twice, so it matches no other file's")
    odd = [path for path, own in keys.items() if all(counts[key] == 1 for key in own)]
    if odd and (named or not masses):
        raise InputError(
            f"{odd[-1]}: no other file has any of its channels ({listed(labels[odd[-1]])}); "
            "if it is not a run, choose the runs with a pattern"
        )
    spelt = {k: v for p in reversed(keys) for k, v in zip(keys[p], labels[p], strict=True)}
    order = list(counts) if named else sorted(counts)
    row = {key: i for i, key in enumerate(order)}
    channels = np.array([spelt[key] for key in order])
    return channels, {path: np.array([row[key] for key in own]) for path, own in keys.items()}


def _key(label: str | float) -> str | float:
    """Labels match whatever their letter case, or their precision beyond what is printed."""
    if isinstance(label, str):
        number = channel_number(label)
        return label.casefold() if number is None else number
    return round(label, 6)


def _spread(matrix: Array, rows: Array, fill: Array) -> Array:
    if np.array_equal(rows, np.arange(len(fill))):
        return matrix
    full = np.repeat(fill[:, None], matrix.shape[1], axis=1)
    full[rows] = matrix
    return full
