"""The numbers that the page's charts draw, packed small. assets/fit.js unpacks them."""

import base64
import json
import zlib
from itertools import zip_longest
from typing import Any

import numpy as np

from rcp._typing import Array
from rcp.chemistry.identification.identities import mirrors
from rcp.model import Model
from rcp.model.channels import is_continuous
from rcp.model.names import channel_name, with_unit
from rcp.model.signals import fitted_background, peak
from rcp.outputs import summary
from rcp.outputs.compounds import Compound, detected
from rcp.outputs.traces import Traces

_BYTES_TO_A_PEAK = 150  # its cells in the tables
_FAINT = 1e-3  # of a spectrum's highest channel, below which a weight is not seen


def payload(
    model: Model, traces: Traces, compounds: list[Compound], room: int
) -> tuple[str, list[int]]:
    """JSON that is safe inside a script element, and the samples that fit in `room` bytes."""
    origin = min(float(times[0]) for times in model.times)  # single precision needs small times
    named = model.channels.dtype.kind == "U" or len(model.channels) < 5
    content = {
        "timeLabel": with_unit("time", model.time_unit),
        "timeOrigin": origin,
        "timeDecimals": summary.time_decimals(model),
        "channelUnit": model.channel_unit,
        "channelNames": [channel_name(label) for label in model.channels.tolist()],
        "channelValues": None if named else model.channels.tolist(),
        "continuous": is_continuous(model),
        "hasBackground": bool(model._run) or model._baseline is not None,
        "disturbed": model._run.disturbed.tolist() if model._run else [],
        "threshold": float(model.noise.threshold) if model.noise else 0,
        "spectra": _packed(_visible_spectra(model, traces).T),
        "compounds": _compounds(model, traces, compounds),
    }
    size, samples = len(_json(content)), dict[int, Any]()
    for k in _by_priority(model):
        entry = _sample(model, traces, k, origin)
        size += len(_json(entry)) + _BYTES_TO_A_PEAK * len(compounds)
        if samples and size > room:
            break
        samples[k] = entry
    shown = sorted(samples)
    return _json(content | {"samples": [samples[k] for k in shown]}), shown


def _by_priority(model: Model) -> list[int]:
    """Flagged samples and others by turns, so that any first few are spread over the series."""
    spread = sorted(range(len(model.samples)), key=lambda k: f"{k:032b}"[::-1])
    turns = zip_longest([k for k in spread if model.flags[k]], spread)
    return list(dict.fromkeys(k for turn in turns for k in turn if k is not None))


def _json(content: object) -> str:
    # The json module refuses most of NumPy's scalars, which any comparison of arrays gives.
    text = json.dumps(content, allow_nan=False, separators=(",", ":"), default=np.generic.item)
    return text.replace("<", "\\u003c")


def _visible_spectra(model: Model, traces: Traces) -> Array:
    faint = np.abs(model.A) < _FAINT * np.abs(model.A).max(axis=0)
    faint[traces.channels.ravel()] = False  # a major's faint ion may outweigh a trace's own
    return np.where(faint, 0, model.A)


def _compounds(model: Model, traces: Traces, compounds: list[Compound]) -> list[dict[str, Any]]:
    entries: list[dict[str, Any]] = [
        {
            "name": c.name,
            "doubts": c.doubts,
            "separation": c.separation,
            "channels": channels,
            "hasSpectrum": bool(c.channels),
            "total": total,
        }
        for c, channels, total in zip(
            compounds, traces.channels.tolist(), model.A.sum(axis=0).tolist(), strict=True
        )
    ]
    for r, mirror in mirrors(model).items():
        entries[r]["hit"] = {
            "name": mirror.hit.name,
            "score": mirror.hit.score,
            "mark": mirror.mark,
            "fitted": _sticks(mirror.mz, mirror.intensities),
            "library": _sticks(mirror.library_mz, -mirror.library_intensities),
        }
    return entries


def _sticks(mz: Array, percents: Array) -> list[list[float]]:
    return np.c_[mz, percents][np.abs(percents) > 100 * _FAINT].round(2).tolist()


def _sample(model: Model, traces: Traces, k: int, origin: float) -> dict[str, Any]:
    scans, peaks = zip(*(peak(model, k, r) for r in range(model.A.shape[1])), strict=True)
    background = fitted_background(model, k)
    entry = {
        "index": k,
        "name": model.samples[k],
        "flag": model.flags[k],
        "detected": detected(model)[k].astype(int).tolist(),
        "peakSpans": [[span.start, span.stop] for span in scans],
        "places": model._run and np.nan_to_num(model._run.places[k]).tolist(),
        "spans": traces.spans[k].tolist(),
    }
    curves = {
        "times": _packed(model.times[k] - origin, bits=24),
        "peaks": _packed(np.concatenate(peaks), bits=12),
        "totalBackground": _packed(background.sum(axis=0)),
        "backgrounds": _packed(traces.cut(k, background)),
    }
    if traces.totals and traces.excerpts:
        curves |= {"total": _packed(traces.totals[k]), "excerpts": _packed(traces.excerpts[k])}
    return entry | {"curves": curves}


def _packed(values: Array, bits: int = 16) -> dict[str, Any]:
    """Values in single precision, rounded to so many `bits`, in a form that deflates well.

    That is all the first bytes, then all the second, and so on. They are given over a scale, since
    data may lie beyond single precision's range.
    """
    scale = 2.0 ** np.frexp(np.nanmax(np.abs(values), initial=0))[1].item()
    fractions, powers = np.frexp(np.ravel(values).astype(float) / scale)
    rounded = np.ldexp(np.round(fractions * 2**bits), powers - bits).astype("<f4")
    planes = rounded.view(np.uint8).reshape(-1, 4).T.tobytes()
    return {"scale": scale, "bytes": base64.b64encode(zlib.compress(planes, 4)).decode("ascii")}
