"""What a user should be warned of, in the data and in the components."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from rcp._dataset import Dataset
from rcp._errors import FitWarning, InputError
from rcp._linalg import cosines
from rcp.model import Decomposition

_SAME = 0.98  # cosine
_OVERLAPPING = 0.2  # cosine between two profiles
_ADVICE = "the rank is probably too high"


def warned(model: Decomposition, concerns: list[str]) -> Decomposition:
    """Issue the solver's warnings and `concerns`, and keep them in the model."""
    messages = (*model.warnings, *concerns)
    for message in messages:
        warnings.warn(message, FitWarning, stacklevel=3)
    return replace(model, warnings=messages)


def data_concerns(data: Dataset, rank: int, options: Mapping[str, Any]) -> list[str]:
    concerns = []
    flat = [
        repr(name)
        for name, matrix in zip(data.samples, data.slices, strict=True)
        if np.nanmin(matrix) == np.nanmax(matrix)
    ]
    if flat:
        more = f" and {len(flat) - 5} more" if len(flat) > 5 else ""
        concerns.append(f"all values are zero or constant in sample {', '.join(flat[:5])}{more}")
    if len(data.slices) == 1:
        concerns.append("a single sample shows no drift, and may not determine the components")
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
    return float(total / count) if total > 0.02 * count + 3 * np.sqrt(count) else 0.0


def component_concerns(model: Decomposition) -> Iterator[str]:
    shapes = np.concatenate(model.B)
    profiles = np.concatenate([b * c for b, c in zip(model.B, model.C, strict=True)])
    residuals, (I, R), K = model._residuals, model.A.shape, len(model.C)
    # A component with nothing to fit takes about one noise variance for each of its parameters.
    noise = residuals.by_sample.sum() / residuals.count.sum()
    floor = max(5 * (I + 2 * K + 10) * noise, 1e-8 * residuals.total.sum())
    alive = (profiles**2).sum(axis=0) > min(floor, 0.1 * residuals.total.sum() / R)
    for r in np.flatnonzero(~alive):
        yield f"component {r + 1} is dead: it holds no more than noise would, so {_ADVICE}"

    spectra, shapes, profiles = (np.abs(cosines(x, x)) for x in (model.A, shapes, profiles))
    for r, s in combinations(np.flatnonzero(alive), 2):
        pair = f"components {r + 1} and {s + 1} may be duplicates"
        if I > 1 and spectra[r, s] > _SAME and shapes[r, s] > _OVERLAPPING:
            yield f"{pair}: they overlap and have nearly the same spectrum, so {_ADVICE}"
        elif profiles[r, s] > _SAME:
            yield f"{pair}: they rise and fall together in every sample, so {_ADVICE}"
