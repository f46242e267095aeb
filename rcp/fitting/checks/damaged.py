"""Which runs are damaged: those that failed, and those in which some peaks were not measured."""

import numpy as np

from rcp._text import listed
from rcp.model import Model
from rcp.model.apexes import present
from rcp.model.damage import FAILED, MARKS

_SAMPLE = 0.25  # of the usual total area: a run with more is taken to hold a sample
_TRACE = 0.01  # of a compound's least area in those: less is carry-over
_FEWEST_RUNS, _FEWEST_COMPOUNDS = 3, 2  # one compound may simply be absent


def damage_flags(model: Model, fitted: Model, known: list[bool] | None) -> list[str]:
    """For each run of `model`. It is judged against those of `fitted`, which may be the same.

    Where the columns are a few listed compounds, which runs failed is `known` from all the peaks.
    """
    failed = known or _failed(model, fitted)
    return [
        "; ".join([FAILED] * (failed[k] and "blank" not in name.casefold()) + _marks(model, k))
        for k, name in enumerate(model.samples)
    ]


def _failed(model: Model, fitted: Model) -> list[bool]:
    """Whether each run lacks nearly all that every other has."""
    totals = fitted.areas.sum(axis=1)
    sound = totals > _SAMPLE * np.median(totals)
    unseen = np.isinf(fitted.area_errors)
    common = np.all((present(fitted.areas, fitted.area_errors) | unseen)[sound], axis=0)
    if sound.sum() < _FEWEST_RUNS or common.sum() < _FEWEST_COMPOUNDS:
        return [False] * len(model.samples)
    least = np.where(unseen, np.inf, fitted.areas)[sound].min(axis=0)
    shown = present(model.areas, model.area_errors) & (model.areas > _TRACE * least)
    measured = ~np.isinf(model.area_errors)[:, common]
    shown, count = shown[:, common].sum(axis=1), measured.sum(axis=1)
    return ((shown <= count // 5) & (count >= _FEWEST_COMPOUNDS)).tolist()


def _marks(model: Model, k: int) -> list[str]:
    if model._run is None or (damage := model._run.damage) is None:
        return []
    return [
        f"{MARKS[kind]} at component {listed(map(str, np.flatnonzero(damage[k] == kind) + 1), 6)}"
        for kind in np.unique(damage[k][damage[k] > 0])
    ]
