"""What a user should be warned of, in the data and in the components."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from rcp._dataset import Dataset
from rcp._errors import FitWarning, InputError
from rcp._linalg import cosines, unit_columns
from rcp._typing import Array
from rcp.fitting.checks.background import shows_background
from rcp.fitting.checks.leftover import leftover_shares
from rcp.model import Model
from rcp.model.apexes import resolved_peaks
from rcp.solvers.contract import Solution

_SAME = 0.98  # cosine
_OVERLAPPING = 0.2  # cosine between two profiles
_BY_CHANCE = 5  # times the χ² that a component with nothing to fit would take
_NEGATIVE = 0.02  # of the sum of squares
_UNCORRELATED = 8  # scans after which a detector's filter has forgotten its noise
_CHI2_QUARTILE = 0.1015
_PLAIN = 30  # times the noise
_LEFT_OVER = 0.07  # of a peak; the traces in quiet real windows come to 4%
_OWN_PART = 0.15  # of a spectrum's norm: with less of its own, peak shapes must tell it apart
_UNSURE = 0.03  # relative standard error, past which such a component's is itself unsure
_ADVICE = "the rank is probably too high"


def warned(model: Model, concerns: list[str]) -> Model:
    """Issue the solver's warnings and `concerns`, and keep them in the model."""
    messages = (*model.warnings, *concerns)
    for message in messages:
        warnings.warn(message, FitWarning, stacklevel=3)
    return replace(model, warnings=messages)


def flat_samples(data: Dataset) -> list[str]:
    flat = [
        repr(name)
        for name, matrix in zip(data.samples, data.slices, strict=True)
        if np.nanmin(matrix) == np.nanmax(matrix)
    ]
    more = f" and {len(flat) - 5} more" if len(flat) > 5 else ""
    return [f"all values are zero or constant in sample {', '.join(flat[:5])}{more}"] * bool(flat)


def unassigned_peaks(model: Model) -> list[str]:
    """Of a fit with no rank: plain tops that are in no compound, and are no spike or background."""
    assert model._run and model._run.unassigned
    tops = model._run.unassigned
    plain = (tops.signal_to_noise > _PLAIN) & tops.are_peaks()
    if not plain.any():
        return []
    n = np.argmax(tops.heights * plain)
    where = f"{tops.times[n]:.4g} {model.time_unit}".rstrip()
    more = f", nor are {plain.sum() - 1} more" * bool(plain.sum() > 1)
    return [
        f"a peak near {where} in sample {model.samples[tops.samples[n]]!r} is in no compound"
        f"{more}; see unassigned_peaks.csv, and fit such a window with a rank"
    ]


def data_concerns(data: Dataset, rank: int, options: Mapping[str, Any]) -> list[str]:
    concerns = flat_samples(data)
    if len(data.slices) == 1:
        concerns.append("a single sample shows no drift, and may not determine the components")
    elif rank > len(data.slices):
        concerns.append(
            f"rank {rank} is more than {len(data.slices)} samples can determine, so compounds "
            "that overlap may be mixed up; add samples, or narrow the window and lower the rank"
        )
    if len(data.channels) == 1:
        concerns.append("with a single channel, only their shapes tell components apart")
    elif rank > len(data.channels):
        concerns.append(
            f"rank {rank} is above the {len(data.channels)} channels, "
            "so the spectra alone cannot tell the components apart"
        )
    if options.get("nonnegative") == "ABC" and not options.get("baseline"):
        advice = "set nonnegative to false for signed data, or fit a baseline"
        if not any(np.any(matrix > 0) for matrix in data.slices):
            raise InputError(
                f"non-negative factors cannot fit data with no positive value; {advice}"
            )
        if (share := _negative_share(data)) > 0:
            concerns.append(
                f"{share:.0%} of the data's sum of squares is negative signal, "
                f"which non-negative factors cannot fit; {advice}"
            )
    return concerns


def _negative_share(data: Dataset) -> float:
    """The share of data with a mean square of 1 that is negative and not noise; 0 if slight."""
    # Products of neighbours average to zero over white noise, whatever the sign of their sum.
    total = sum(np.sum(m[:, 1:] * m[:, :-1], where=m[:, 1:] + m[:, :-1] < 0) for m in data.slices)
    count = sum(matrix.size for matrix in data.slices)
    least = _NEGATIVE * count + 3 * np.sqrt(count)
    if total <= least or total <= least + sum(map(_noise_covariance, data.slices)) / 2:
        return 0.0
    return float(total / count)


def _noise_covariance(matrix: Array) -> float:
    """The sum of the products of neighbours that correlated noise gives, by the quietest scans."""
    if matrix.shape[1] <= 2 * _UNCORRELATED:
        return 0.0
    matrix = np.nan_to_num(matrix)
    near, far = (
        np.quantile((matrix[:, lag:] - matrix[:, :-lag]) ** 2, 0.25, axis=1) / _CHI2_QUARTILE / 2
        for lag in (1, _UNCORRELATED)
    )
    return float(np.maximum(far - near, 0).sum() * matrix.shape[1])


def fit_concerns(
    model: Model, solution: Solution, data: Dataset, options: Mapping[str, Any]
) -> Iterator[str]:
    """`solution` and `data` are the model's, before scaling back."""
    if not model.converged and "max_iter" in model.stop_reason:
        yield (
            "the fit was still improving when it reached max_iter, "
            "so its areas are not final; raise --max-iter (max_iter in Python)"
        )
    assert solution.signal_to_noise is not None
    # A component with nothing to fit takes about one noise variance for each of its parameters.
    parameters = np.count_nonzero(model.A, axis=0) + 2 * len(model.C) + 10
    enough = np.minimum(_BY_CHANCE * parameters, model._residuals.count.sum() / model.C.shape[1])
    alive = (solution.signal_to_noise**2).sum(axis=0) > enough
    for r in np.flatnonzero(~alive):
        yield f"component {r + 1} is dead: it holds no more than noise would, so {_ADVICE}"
    yield from (duplicates := list(_duplicates(model, alive)))
    if "B" not in options.get("nonnegative", ""):
        return  # signed profiles are no peaks, and have no zero to stand on
    background = options.get("baseline") is False and shows_background(solution, data, alive)
    if background:
        yield (
            "the peaks stand on a background, which adds to their areas; "
            "fit it with --baseline (baseline=True in Python)"
        )
    yield from (merged := list(_merged(model, solution.signal_to_noise, alive)))
    # Each of the faults above leaves these signs too, and has its own remedy.
    if solution.noise and alive.all() and not (duplicates or background or merged):
        yield from list(_lacking(solution, data)) or _blended(model)


def _lacking(solution: Solution, data: Dataset) -> Iterator[str]:
    if leftover_shares(solution, data).max() > _LEFT_OVER:
        yield (
            "a compound that the fit lacks seems to elute under the others, whose areas may "
            "then be far off; raise the rank by one, and see the residuals"
        )


def _blended(model: Model) -> Iterator[str]:
    """The least sure component whose spectrum those that it overlaps could nearly make up."""
    assert model.noise
    I, R = model.A.shape
    if I < R:
        return  # `data_concerns` has said so
    spectra = unit_columns(model.A / np.sqrt(model.noise._channels)[:, None])
    shapes = np.concatenate(model.B)
    overlapping = cosines(shapes, shapes) > _OVERLAPPING
    near = overlapping @ overlapping & ~np.eye(R, dtype=bool)  # a neighbour passes on its own mix
    errors = np.median(model.area_errors / (np.abs(model.areas).mean(axis=0) + 1e-300), axis=0)
    for r in np.argsort(-errors)[: np.sum(errors > _UNSURE)]:
        others = spectra[:, near[r]]
        blend = others @ np.linalg.lstsq(others, spectra[:, r])[0]
        if np.linalg.norm(spectra[:, r] - blend) < _OWN_PART:
            yield (
                f"component {r + 1} has nearly a blend of its neighbours' spectra, so only peak "
                f"shapes tell them apart: its areas are uncertain by {errors[r]:.0%} or more; "
                "add runs of the pure compounds, or separate them better"
            )
            return


def _merged(model: Model, z: Array, alive: Array) -> Iterator[str]:
    if model.templates is None or model.template_times is None:
        return
    for r in np.flatnonzero(alive):
        tops = resolved_peaks(model.templates[:, r], float(np.linalg.norm(z[:, r])))
        if len(tops) > 1:
            *first, last = (f"{time:.4g}" for time in model.template_times[tops])
            yield (
                f"component {r + 1} holds more than one peak, near {', '.join(first)} and {last}"
                f"{f' {model.time_unit}'.rstrip()}, and its area is their sum; "
                "raise the rank, or choose a --window around one of them"
            )


def _duplicates(model: Model, alive: Array) -> Iterator[str]:
    I, shapes = len(model.A), np.concatenate(model.B)
    profiles = np.concatenate([b * c for b, c in zip(model.B, model.C, strict=True)])
    spectra, shapes, profiles = (np.abs(cosines(x, x)) for x in (model.A, shapes, profiles))
    for r, s in combinations(np.flatnonzero(alive), 2):
        pair = f"components {r + 1} and {s + 1} may be duplicates"
        if I > 1 and spectra[r, s] > _SAME and shapes[r, s] > _OVERLAPPING:
            yield f"{pair}: they overlap and have nearly the same spectrum, so {_ADVICE}"
        elif profiles[r, s] > _SAME:
            yield f"{pair}: they rise and fall together in every sample, so {_ADVICE}"
