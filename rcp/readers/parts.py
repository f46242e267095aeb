"""What a reader returns: a Dataset, or one of two forms that must first meet the other runs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rcp._dataset import Dataset, Ranges
from rcp._errors import InputError
from rcp._lazy import Lazy, Spool
from rcp._typing import Array
from rcp.readers.coverage import Coverage


@dataclass(frozen=True)
class Signal:
    """Data from a file that names its detector's signal, or the unit of its values."""

    data: Dataset
    name: str = ""
    unit: str = ""
    notes: tuple[str, ...] = ()  # in place of the data's own
    wavelength: float | None = None  # of a lone channel whose label does not give it
    run: tuple[str, ...] = ()  # the sample's name, and whatever tells its injections apart

    @property
    def time_unit(self) -> str:
        return self.data.time_unit


@dataclass(frozen=True)
class Spectra:
    """One run's mass spectra in narrow cells, which are binned when every run has been read."""

    values: Any  # sparse, cell × scan; or a function that reads them back from disk
    masses: Array  # each cell's mean mass, rising
    weights: Array  # how much each cell says about where an ion lies
    times: Array
    time_unit: str
    notes: tuple[str, ...]
    size: int  # about how many values it will have once binned
    selected: bool = False  # whether the file says that its ions are
    windows: Sequence[Ranges] = ()  # of masses, in each scan, if the file gives them
    kind: str = "scan"  # such as "sim" or "ms2"
    polarity: str = ""
    precursor: str = ""


Part = Dataset | Signal | Spectra


def size(part: Part) -> int:
    """The number of values, for the limit on all runs together."""
    if isinstance(part, Spectra):
        return max(part.size, int(part.values.nnz))
    return sum(matrix.size for matrix in (part.data if isinstance(part, Signal) else part).slices)


def on_disk(part: Part, spool: Spool) -> Part:
    """With its values written to the `spool`, and its labels alone in memory."""
    if isinstance(part, Spectra):
        return replace(part, values=spool.put(part.values))
    data = part.data if isinstance(part, Signal) else part
    readers = [spool.put(matrix) for matrix in data.slices]
    slices: Any = Lazy(len(readers), lambda k: readers[k]())
    data = replace(data, slices=slices)
    return replace(part, data=data) if isinstance(part, Signal) else data


def distinct(names: Sequence[str]) -> list[str]:
    """Replicates of a name gain (2), (3), ..."""
    seen = Counter[str]()
    result = []
    for name in names:
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return result


def as_samples(names: Sequence[str], runs: Sequence[Part]) -> Part:
    """The runs that one file holds, as its samples."""
    if len(runs) == 1:
        return runs[0]
    signals = [run if isinstance(run, Signal) else _as_signal(run) for run in runs]
    first, names = signals[0], distinct(names)
    for name, own in zip(names, signals, strict=True):
        units = [(run.unit, run.time_unit) for run in (own, first)]
        if not np.array_equal(own.data.channels, first.data.channels) or units[0] != units[1]:
            raise InputError(
                f"its runs {names[0]!r} and {name!r} differ in their channels or units; "
                "export each run to a file of its own"
            )
    notes = dict.fromkeys(note for own in signals for note in own.notes)
    data = Dataset(
        [own.data.slices[0] for own in signals],
        [own.data.times[0] for own in signals],
        first.data.channels,
        names,
        first.time_unit,
        first.data.channel_unit,
        **Coverage.joined(Coverage.of(own.data) for own in signals).fields,
    )
    return Signal(data, first.name, first.unit, tuple(notes))


def _as_signal(run: Part) -> Signal:
    assert isinstance(run, Dataset), "a file holds one run of mass spectra"
    return Signal(run, notes=run.notes)
