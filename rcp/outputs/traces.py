"""traces.npz: what the report shows of the data, kept so that it can be rewritten without them."""

import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rcp._dataset import Dataset, absent_values
from rcp._errors import InputError
from rcp._files import replacing
from rcp._typing import Array
from rcp.fitting.transforming import matching_rows
from rcp.model import Model
from rcp.model.channels import selective_channels
from rcp.model.profiles import piece
from rcp.model.signals import fitted_background, fitted_peaks
from rcp.readers.coverage import without_idle_ions
from rcp.runs.peaks.skew import deskewed

TRACES_FILE = "traces.npz"
_REACH = 4  # widths at half height, shown on each side of an apex
_LEAST_REACH = 12  # scans
_DESKEWED = (
    "The spectrometer measures its channels one after another. The measured traces are corrected "
    "for that skew, as they were for the fit."
)


@dataclass(frozen=True, eq=False)
class Traces:
    """Compound r is shown in its `channels`[r], over the scans `spans`[k, r] of sample k."""

    channels: Array  # (R, n) rows of the model's A
    spans: Array  # (K, R, 2) first scan, and one past the last
    # What was measured; None for a model that came without its data.
    totals: list[Array] | None = None  # K arrays (J_k,): the sum over channels
    excerpts: list[Array] | None = None  # K arrays, each as `cut` gives it
    commands: tuple[str, ...] = ()  # that made the folder
    notes: tuple[str, ...] = ()  # on how the data were read

    def cut(self, k: int, matrix: Array) -> Array:
        """What is shown of sample k's (I, J) `matrix`: by compound, then channel, then scan."""
        parts = zip(self.channels, self.spans[k], strict=True)
        return np.concatenate([matrix[rows, start:stop].ravel() for rows, (start, stop) in parts])


def measure(model: Model, data: Dataset | None) -> Traces:
    """The traces of the `data` that `model` was fitted to."""
    traces = Traces(selective_channels(model), _spans(model))
    if data is None:
        return traces
    if model._run:  # as the fit saw them
        data = without_idle_ions(data)
    # `transform` may have put the channels in another order, and left out channels and scans.
    rows, totals, excerpts = matching_rows(data, model), [], []
    skewed = model._run if model._run and np.any(model._run.delays) else None
    for k, (matrix, times) in enumerate(zip(data.slices, data.times, strict=True)):
        matrix = matrix[np.ix_(rows, np.searchsorted(times, model.times[k]))]
        matrix[rows < 0] = absent_values(data, model.channels[rows < 0])[:, None]
        if skewed:  # or else each channel would lie beside its fit
            step = float(np.median(np.diff(model.times[k])))
            matrix = deskewed(matrix, skewed.delays_in_scans(step))
        totals.append(_total(model, k, matrix).astype(np.float32))
        excerpts.append(traces.cut(k, matrix).astype(np.float32))
    notes = (*data.notes, _DESKEWED) if skewed else data.notes
    return replace(traces, totals=totals, excerpts=excerpts, notes=notes)


def _total(model: Model, k: int, matrix: Array) -> Array:
    missing = np.isnan(matrix)
    if missing.any():  # counted as 0, they would look like a dip in the trace
        matrix = np.where(missing, fitted_peaks(model, k) + fitted_background(model, k), matrix)
    return np.where(missing.all(axis=0), np.nan, matrix.sum(axis=0))


def _spans(model: Model) -> Array:
    K, R = model.C.shape
    pieces = (piece(model.B, k, r)[0] for k, r in np.ndindex(K, R))
    spans = np.reshape([(scans.start, scans.stop) for scans in pieces], (K, R, 2))
    if run := model._run:
        reach = _REACH * run.widths
        for span, times, places in zip(spans, model.times, run.places, strict=True):
            first, apex, last = np.searchsorted(times, [places - reach, places, places + reach])
            span[span[:, 0] == span[:, 1]] = len(times), 0  # an empty profile lies nowhere
            span[:, 0] = np.min([span[:, 0], first, apex - _LEAST_REACH], axis=0).clip(0)
            span[:, 1] = np.max([span[:, 1], last, apex + _LEAST_REACH], axis=0).clip(0, len(times))
    return spans


def write_traces(traces: Traces, model: Model, folder: Path) -> None:
    about = {"fit": _fingerprint(model), "commands": traces.commands, "notes": traces.notes}
    arrays = {"about": json.dumps(about), "channels": traces.channels, "spans": traces.spans}
    if traces.totals and traces.excerpts:
        arrays["totals"] = np.concatenate(traces.totals)
        arrays["excerpts"] = np.concatenate(traces.excerpts)
    with replacing(folder / TRACES_FILE) as path:
        np.savez_compressed(path, **arrays)  # type: ignore[arg-type]


def read_traces(model: Model, folder: Path) -> Traces:
    """The traces in `folder`, or ones with nothing measured if it holds none of this fit."""
    path = folder / TRACES_FILE
    if not path.is_file():
        return measure(model, None)
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            about = json.loads(str(archive["about"]))
            if about["fit"] == _fingerprint(model):
                texts = {name: tuple(map(str, about[name])) for name in ("commands", "notes")}
                return _traces(dict(archive), model, texts["commands"], texts["notes"])
    except Exception:  # zipfile, zlib, numpy and json each fail in their own ways
        raise InputError(
            f"{path} is damaged; fit again, or delete it to go on without the measured traces"
        ) from None
    return measure(model, None)


def _traces(
    arrays: dict[str, Array],
    model: Model,
    commands: tuple[str, ...],
    notes: tuple[str, ...],
) -> Traces:
    channels = arrays["channels"].reshape(model.A.shape[1], -1)
    spans = arrays["spans"].reshape(*model.C.shape, 2)
    totals = excerpts = None
    if "totals" in arrays:
        totals = _split(arrays["totals"], [len(times) for times in model.times])
        sizes = channels.shape[1] * np.diff(spans).sum(axis=(1, 2))
        excerpts = _split(arrays["excerpts"], sizes.tolist())
    return Traces(channels, spans, totals, excerpts, commands, notes)


def _split(values: Array, sizes: list[int]) -> list[Array]:
    return np.split(values.reshape(sum(sizes)), np.cumsum(sizes)[:-1])


def _fingerprint(model: Model) -> str:
    """The same for a fit whatever its names, and another for any other fit."""
    numbers = np.r_[model.C.ravel(), model._residuals.total].astype("<f8")
    return hashlib.sha256(numbers.tobytes()).hexdigest()
