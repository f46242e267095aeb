"""Which rank? Compare ranks by prediction of held-out entries and by agreement between starts."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from rcp._dataset import Dataset, time_span
from rcp._errors import FitWarning
from rcp._linalg import cosines
from rcp._typing import Array
from rcp.fitting.door import fit
from rcp.fitting.finishing import scaled
from rcp.solvers.registered.noise.estimation import from_roughness, heights, robust
from rcp.solvers.registered.problem.data import Problem

FOLDS = 3
AGREEING = 0.9
_HELD_OUT = 0.1  # of the entries, in each fold
_STANDARD_ERRORS = 3  # by which a rank must predict better than the best one below it
_LEAST_GAIN = 0.02  # of that rank's error


@dataclass(frozen=True, eq=False)
class Trial:
    """One fit to the data less one fold."""

    rank: int
    fold: int
    errors: Array  # squared, at the held-out entries, over the noise's variance
    spectra: Array  # (I, R)
    profiles: Array  # (ΣJ_k, R), times the amounts
    unexplained: float = np.nan  # the share of the held-out sum of squares that is not predicted


@dataclass(frozen=True, eq=False)
class Comparison:
    ranks: list[int]
    errors: Array  # (ranks, FOLDS): mean squares over the noise's, which decide
    unexplained: Array  # (ranks, FOLDS): shares of the sum of squares, in which a trace is lost
    agreement: Array  # (ranks, pairs of folds): cosine of the least alike pair of components
    suggested: int
    reason: str  # a sentence


def trial(
    data: Dataset, rank: int, fold: int, solver: str, seed: int, options: Mapping[str, Any]
) -> Trial:
    """Every rank loses the same entries in a given fold, so that comparisons are paired."""
    rng = np.random.default_rng(seed)
    hidden = [(rng.random(m.shape) // _HELD_OUT == fold) & ~np.isnan(m) for m in data.slices]
    rest = [np.where(h, np.nan, m) for h, m in zip(hidden, data.slices, strict=True)]
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        model = fit(replace(data, slices=rest), rank, solver, seed + fold, **options)

    fitted = model.reconstruct()
    slices = fitted if isinstance(fitted, list) else np.moveaxis(fitted, 2, 0)
    truth, guess, sd = (
        np.concatenate([m[h] for m, h in zip(matrices, hidden, strict=True)])
        for matrices in (data.slices, slices, _deviations(data))
    )
    # These are no shares: a peak that is predicted in an empty channel has only the floor to match.
    errors = ((guess - truth) / sd) ** 2
    unexplained = float(np.sum((guess - truth) ** 2) / (truth @ truth + 1e-300))
    profiles = np.concatenate([b * c for b, c in zip(model.B, model.C, strict=True)])
    return Trial(rank, fold, errors.astype(np.float32), model.A, profiles, unexplained)


def _deviations(data: Dataset) -> list[Array]:
    """Each entry's standard deviation, with room for misfit. It is the same for every rank."""
    unit_data, scale = scaled(data)
    problem = Problem.of(unit_data, time_span(data.times))
    variance = robust(from_roughness(problem, None))._variance(heights(problem))
    return [scale * np.sqrt(v[:, : len(t)]) for v, t in zip(variance, data.times, strict=True)]


def compare(trials: Iterable[Trial]) -> Comparison:
    """Suggest the highest rank whose fits agree and that clearly predicts better than all below."""
    by_rank: dict[int, list[Trial]] = {}
    for one in sorted(trials, key=lambda t: (t.rank, t.fold)):
        by_rank.setdefault(one.rank, []).append(one)
    agreement = {
        rank: [_agreement(*pair) for pair in combinations(folds, 2)]
        for rank, folds in by_rank.items()
    }
    suggested, least = min(by_rank), None
    gains: dict[int, float] = {}  # over the best lower rank, of those that are clearly better
    for rank, folds in by_rank.items():
        errors = np.concatenate([t.errors for t in folds], dtype=float)
        if least is not None and _better(errors, least):
            gains[rank] = float(1 - errors.mean() / least.mean())
            # One start in three may go astray; a component that is not there is never found twice.
            if max(agreement[rank]) >= AGREEING:
                suggested = rank
        if least is None or errors.mean() < least.mean():
            least = errors
    means = np.array([[t.errors.mean() for t in folds] for folds in by_rank.values()])
    shares = np.array([[t.unexplained for t in folds] for folds in by_rank.values()])
    reason = _reason(suggested, gains, {rank: max(own) for rank, own in agreement.items()})
    alike = np.array([*agreement.values()])
    return Comparison(list(by_rank), means, shares, alike, suggested, reason)


def _reason(suggested: int, gains: dict[int, float], agreement: dict[int, float]) -> str:
    """What speaks for the suggested rank, and against those above it."""
    if suggested in gains:
        pro = (
            f"predicts held-out data with {min(gains[suggested], 0.99):.0%} less error / noise "
            f"than any lower rank, and its fits agree ({agreement[suggested]:.2f})"
        )
    else:
        pro = "is the lowest"
    if unstable := [rank for rank in gains if rank > suggested]:
        con = (
            f"rank {unstable[0]} predicts better, but its fits disagree "
            f"({min(agreement[unstable[0]], AGREEING - 0.01):.2f}, where {AGREEING} is needed)"
        )
    elif suggested < max(agreement):
        con = "no higher rank predicts held-out data clearly better"
    else:
        con = "no higher rank was tried"
    return f"Rank {suggested} {pro}; {con}."


def _better(errors: Array, than: Array) -> bool:
    gains = than - errors
    chance = _STANDARD_ERRORS * gains.std() / np.sqrt(len(gains))
    return bool(gains.mean() > max(chance, _LEAST_GAIN * than.mean()))


def _agreement(one: Trial, other: Trial) -> float:
    alike = np.abs(cosines(one.spectra, other.spectra) * cosines(one.profiles, other.profiles))
    return float(alike[linear_sum_assignment(alike, maximize=True)].min())
