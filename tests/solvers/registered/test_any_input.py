"""Whatever small input it gets, the default solver gives a finite model or a clear error."""

import os
from contextlib import suppress

import numpy as np
import pytest

import rcp
from rcp._errors import InputError
from rcp.warps import FAMILIES

pytestmark = pytest.mark.filterwarnings("error", "ignore::rcp.FitWarning")


def drawn(rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    I, K, J, kind = pick(1, 2, 4, 9), pick(1, 2, 3, 6), pick(5, 6, 11, 30), rng.integers(6)
    missing, ragged, slices, times = pick(0, 0, 0.2, 0.8), pick(False, True), [], []
    for _ in range(K):
        t = np.sort(rng.uniform(size=J + rng.integers(4))) if ragged else np.linspace(0, 1, J)
        peak = np.outer(np.arange(I) + 1, np.exp(-(((t - rng.uniform()) / 0.15) ** 2)))
        noise = rng.normal(size=peak.shape)
        matrix = [
            peak,
            peak + 0.1 * noise,
            noise,
            1.0 * (noise > 2),
            0 * peak + 1,
            peak * pick(0, 1, 1e6),
        ][kind]
        slices.append(np.where(rng.random(peak.shape) < missing, np.nan, matrix))
        times.append(t)
    options = {
        "warp": pick("auto", *FAMILIES),
        "coupling": pick("auto", "hard", "soft"),
        "nonnegative": pick(True, True, False, "A", "BC"),
        "baseline": pick(False, False, True),
        "shared_warp": pick(False, False, True),
        "starts": 3,
        "max_iter": pick(1, 10),
    }
    return rcp.Dataset(slices, times), pick(1, 2, 3, 6), options


@pytest.mark.parametrize("seed", range(int(os.environ.get("RCP_FUZZ_RUNS", 60))))
def test_a_fit_and_its_transform_are_finite_or_refused(seed):
    data, rank, options = drawn(np.random.default_rng(seed))
    with suppress(InputError):
        fitted = rcp.fit(data, rank, **options)
        for model in fitted, fitted.transform(data):
            parts = [model.A, *model.B, model.C, model.area_errors, model.templates, *model.warps]
            assert all(np.isfinite(part).all() for part in parts)
