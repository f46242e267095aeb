"""What is known of each compound over all samples, for the tables, the report and the terminal."""

from dataclasses import dataclass

import numpy as np

from rcp._typing import Array
from rcp.chemistry.peaks import learnt
from rcp.model import Model
from rcp.model.channels import main_channels
from rcp.model.damage import FAILED
from rcp.model.names import channel_name
from rcp.model.signals import width

NOT_DETECTED = "n.d."


@dataclass(frozen=True)
class Compound:
    """A number that is not known is NaN."""

    name: str
    time: float
    width: float
    channels: list[str]
    signal_to_noise: float
    found: int  # in so many samples
    retention_index: float
    doubts: list[str]
    separation: str  # "alone", "parted", or "" if that is not known


def detected(model: Model) -> Array:
    """(K, R)"""
    return ~np.isnan(model.retention_times)


def absences(model: Model) -> Array:
    """(K, R) what stands for a peak that is not `detected`. A run that misses it cannot tell."""
    damage, failed = model._marks, np.array([[FAILED in flag] for flag in model.flags])
    return np.where(damage == "", np.where(failed, "failed run", NOT_DETECTED), damage)


def compounds(model: Model) -> list[Compound]:
    found, names, labels = detected(model).sum(axis=0), model.names, model.channels.tolist()
    run, indices = model._run, model._annotations.retention_indices
    times, widths, ratios = (
        (run.times, run.widths, run.signal_to_noise) if run else _measured(model)
    )
    known = learnt(model)
    return [
        Compound(
            name=names[r],
            time=float(times[r]),
            width=float(widths[r]) if known[r] else np.nan,
            channels=[channel_name(labels[i]) for i in rows if known[r]],
            signal_to_noise=float(ratios[r]),
            found=int(found[r]),
            retention_index=indices.get(r, np.nan),
            doubts=_doubts(model, r, found[r]),
            separation=_separation(model, r) if known[r] else "",
        )
        for r, rows in enumerate(main_channels(model))
    ]


def _measured(model: Model) -> tuple[Array, Array, Array]:
    """Times, widths and signal-to-noise ratios from the peaks of a window's model."""
    widths = np.full(model.C.shape, np.nan)
    for k, r in np.argwhere(detected(model)):
        widths[k, r] = width(model, k, r)
    ratios = np.abs(model.areas) / np.where(model.area_errors > 0, model.area_errors, np.nan)
    return _medians(model.retention_times), _medians(widths), np.fmax.reduce(ratios)


def _medians(values: Array) -> Array:
    return np.ma.median(np.ma.masked_invalid(values), axis=0).filled(np.nan)


def _separation(model: Model, r: int) -> str:
    if model._run is None or model._run.parted is None:
        return ""
    return "parted" if model._run.parted[r] else "alone"


def _doubts(model: Model, r: int, found: int) -> list[str]:
    reasons = [
        *(model._run.doubts[r].split("; ") if model._run else ()),
        "background: no higher than in the blanks" if r in model._annotations.background else "",
        "" if found else "not detected in any sample",
    ]
    return list(filter(None, reasons))
