"""Data with their labels, and the one place where arrays from outside are checked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rcp._errors import InputError
from rcp._lazy import Lazy
from rcp._transitions import is_transition
from rcp._typing import Array

Ranges = tuple[tuple[float, float], ...]  # each from low to high, ends included
ALL_MASSES: Ranges = ((-np.inf, np.inf),)


@dataclass(frozen=True, eq=False, init=False)
class Dataset:
    """Channel × time matrices, one to a sample, with their labels.

    Parameters
    ----------
    slices : array (I, J, K), or K arrays (I, J_k)
        The measurements. NaN, or a masked entry, means missing.
    times : array (J,), or K arrays (J_k,), optional
        Increasing scan times. By default, the scan numbers 0, 1, ...
    channels : I numbers or names, optional
        Wavelengths, masses or names. By default 1, 2, ...
    samples : K names, optional
        By default "1", "2", ...
    time_unit, channel_unit : str, optional
        Shown in tables and figures.
    notes : sequence of str, optional
        What a reader decided, such as the order of the axes.

    Examples
    --------
    >>> import numpy as np, rcp
    >>> data = rcp.Dataset(np.ones((4, 30, 2)), np.linspace(0, 5, 30), time_unit="min")
    >>> data
    Dataset(4 channels × 30 scans × 2 samples)
    >>> data.slices[0].shape, data.samples
    ((4, 30), ['1', '2'])
    """

    slices: list[Array] = field(repr=False)
    times: list[Array] = field(repr=False)
    channels: Array
    samples: list[str]
    time_unit: str
    channel_unit: str
    notes: tuple[str, ...]
    # A mass that is no channel is 0, as a scan stores only what it sees. In these, it is missing.
    _unmeasured: Ranges = field(default=(), repr=False)
    _scanned: Ranges = field(default=(), repr=False)  # masses that scans are known to have covered

    def __init__(
        self,
        slices: Array | Sequence[ArrayLike],
        times: ArrayLike | Sequence[ArrayLike] | None = None,
        channels: ArrayLike | None = None,
        samples: Sequence[object] | Array | None = None,
        time_unit: str = "",
        channel_unit: str = "",
        notes: Sequence[str] = (),
        *,
        _unmeasured: Ranges = (),
        _scanned: Ranges = (),
    ) -> None:
        vars(self).update(notes=tuple(notes), _unmeasured=_unmeasured, _scanned=_scanned)
        # From our own readers, which have checked them. A model's lazy arrays come with no names.
        if isinstance(slices, Lazy) and samples is not None:
            labels = {"times": times, "channels": channels, "samples": samples}
            units = {"time_unit": time_unit, "channel_unit": channel_unit}
            vars(self).update(labels | units, slices=slices)
            return
        matrices = _split(slices)
        names = [str(s) for s in (range(1, len(matrices) + 1) if samples is None else samples)]
        if len(names) != len(matrices):
            raise InputError(f"{len(names)} sample names for {len(matrices)} samples")
        matrices = [_matrix(m, name) for m, name in zip(matrices, names, strict=True)]
        vars(self).update(
            slices=matrices,
            times=_times(times, matrices, names),
            channels=_channels(channels, matrices, names),
            samples=names,
            time_unit=time_unit,
            channel_unit=channel_unit,
        )

    def __repr__(self) -> str:
        return f"Dataset({size(self)})"


def size(data: Dataset) -> str:
    """Such as "11 channels × 296–297 scans × 1 sample"."""
    low, high = min(map(len, data.times)), max(map(len, data.times))
    counts = {
        "channel": len(data.channels),
        "scan": low if low == high else f"{low}–{high}",
        "sample": len(data.samples),
    }
    return " × ".join(f"{n} {noun}{'' if n == 1 else 's'}" for noun, n in counts.items())


def as_dataset(data: Any) -> Dataset:
    """Accept a Dataset, an (I, J, K) array or a list of K (I, J_k) matrices."""
    if isinstance(data, Dataset):
        return data
    bare = Dataset(data)
    # As in the paper, slices that come without times all span one period.
    last = max(map(len, bare.times)) - 1
    vars(bare)["times"] = [np.linspace(0, last, len(t)) for t in bare.times]
    return bare


def with_slices(data: Dataset, make: Callable[[int], Array], **labels: Any) -> Dataset:
    """With slice k as `make` gives it: at once, or on demand if that is how `data` hold theirs."""
    count = len(labels.get("samples", data.samples))
    slices: Any = Lazy(count, make)
    return replace(data, slices=slices if is_lazy(data) else list(slices), **labels)


def is_mass(unit: str) -> bool:
    """Readers always give "m/z", but a `Dataset` keeps the unit as its maker wrote it."""
    return unit.casefold() in ("m/z", "mz", "da", "amu", "th")


def has_ions(data: Dataset) -> bool:
    """Whether its labels say that its channels are a mass spectrometer's."""
    return is_mass(data.channel_unit) or all(map(is_transition, data.channels))


def is_lazy(data: Dataset) -> bool:
    """Whether its slices lie on disk, as a command's do if they are many."""
    return isinstance(data.slices, Lazy)


def of_samples(data: Dataset, kept: Sequence[int]) -> Dataset:
    """Those samples, in memory."""
    slices, times = ([own[k] for k in kept] for own in (data.slices, data.times))
    samples = [data.samples[k] for k in kept]
    return replace(data, slices=slices, times=times, samples=samples)


def time_span(times: Sequence[Array]) -> tuple[float, float]:
    """The first and last time of all slices, which warps see as 0 and 1."""
    return min(float(t[0]) for t in times), max(float(t[-1]) for t in times)


def in_ranges(values: Array | float, ranges: Ranges | Array) -> Array:
    """Whether each of the `values` lies in any of the `ranges` (n, 2), ends included."""
    (low, high), each = np.reshape(ranges, (-1, 2)).T, np.asarray(values)[..., None]
    return np.any((low <= each) & (each <= high), axis=-1)


def absent_values(data: Dataset, channels: Array) -> Array:
    """What `data` hold at each of `channels`, if they lack it: 0 for a mass that was scanned."""
    if not is_mass(data.channel_unit) or channels.dtype.kind == "U":
        return np.full(len(channels), np.nan)
    return np.where(in_ranges(channels, data._unmeasured), np.nan, 0.0)


def _split(slices: Any) -> list[Any]:
    if hasattr(slices, "__array__") and np.asanyarray(slices).dtype != object:
        array = np.asanyarray(slices)
        if array.ndim != 3:
            raise InputError(
                f"data must have three axes (channel, time, sample), not shape {array.shape}; "
                "put a single channel × time matrix in a list"
            )
        slices = np.moveaxis(array, 2, 0)
    elif not isinstance(slices, list | tuple | np.ndarray):
        raise InputError(
            "data must be a Dataset, an (I, J, K) array or a list of (I, J_k) matrices, "
            f"not {type(slices).__name__}; rcp.load reads files"
        )
    if len(slices) == 0:
        raise InputError("the data hold no samples")
    return list(slices)


def _real(values: Any, what: str) -> Array:
    try:
        if not np.iscomplexobj(values):
            if np.ma.isMaskedArray(values):
                return np.ma.filled(values.astype(float), np.nan)
            return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold only numbers: {error}") from None
    raise InputError(f"{what} must hold real numbers, not complex ones")


def _matrix(values: Any, name: str) -> Array:
    matrix = _real(values, f"sample {name!r}")
    if matrix.ndim != 2 or matrix.size == 0:
        raise InputError(
            f"sample {name!r} must be a channel × time matrix with at least one value, "
            f"not shape {matrix.shape}"
        )
    if np.isinf(matrix).any():
        i, j = np.argwhere(np.isinf(matrix))[0] + 1
        raise InputError(
            f"sample {name!r} holds an infinite value at channel {i}, scan {j}; "
            "mark missing values with NaN"
        )
    return matrix


def _times(times: Any, matrices: list[Array], names: list[str]) -> list[Array]:
    if times is None:
        return [np.arange(m.shape[1], dtype=float) for m in matrices]
    if np.isscalar(times):
        raise InputError("times must be an array of scan times, or one such array to a sample")
    if len(times) == 0 or np.ndim(next(iter(times))) == 0:
        times = [times] * len(matrices)
    if len(times) != len(matrices):
        raise InputError(f"{len(times)} time axes for {len(matrices)} samples")
    axes = []
    for values, matrix, name in zip(times, matrices, names, strict=True):
        t = _real(values, f"the times of sample {name!r}")
        if t.shape != matrix.shape[1:]:
            raise InputError(f"sample {name!r} has {matrix.shape[1]} scans but {t.size} times")
        good = np.isfinite(t) & np.r_[True, t[1:] > t[:-1]]
        if not good.all():
            j = int(np.argmin(good))
            raise InputError(
                f"the times of sample {name!r} must be finite and increasing, "
                f"but scan {j + 1} is at {t[j]:g}"
            )
        axes.append(t)
    return axes


def _channels(channels: Any, matrices: list[Array], names: list[str]) -> Array:
    count = len(matrices[0])
    for matrix, name in zip(matrices, names, strict=True):
        if len(matrix) != count:
            raise InputError(
                f"sample {name!r} has {len(matrix)} channels but sample {names[0]!r} has {count}"
            )
    labels = np.arange(1, count + 1) if channels is None else np.asarray(channels)
    if labels.shape != (count,):
        raise InputError(f"{labels.size} channel labels for {count} channels")
    return labels if labels.dtype.kind in "iuf" else labels.astype(str)
