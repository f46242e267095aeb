"""Where each component elutes, and how wide it is, over all samples."""

import numpy as np

from rcp._typing import Array
from rcp.model import Model
from rcp.model.profiles import piece


def usual_times(model: Model) -> Array:
    """(R,) median retention times. For a component that no sample holds, the fit's own or NaN."""
    found = [times[~np.isnan(times)] for times in model.retention_times.T]
    medians = np.array([np.median(times) if len(times) else np.nan for times in found])
    return np.where(np.isnan(medians), model._run.times, medians) if model._run else medians


def widths(model: Model) -> Array:
    """(R,) full widths at half height, to the nearest scan, in the sample that has most."""
    out = []
    for r, k in enumerate(np.abs(model.areas).argmax(axis=0)):
        scans, values = piece(model.B, k, r)
        steps = np.gradient(model.times[k])
        high = np.abs(values) > np.abs(values).max(initial=0) / 2
        out.append(max(steps[scans][high].sum(), steps.min()))
    return np.array(out)


def learnt(model: Model) -> Array:
    """(R,) False for a listed compound that no fitted run showed: its spectrum is a stand-in."""
    columns, chosen = np.arange(model.A.shape[1]), model._run and model._run.selection
    return np.isin(columns, chosen.members[:, 0] if chosen else columns)
