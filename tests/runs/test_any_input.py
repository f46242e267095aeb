"""Whatever the data, a fit with no rank gives finite numbers or says what is wrong."""

import numpy as np
import pytest

import rcp
from rcp._errors import InputError


def drawn(rng):
    """Tiny, ragged, gappy, noiseless, binary, counted or rounded runs of four compounds."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    I, K, J, kind = pick(1, 2, 5, 12), pick(1, 2, 4), pick(12, 20, 60, 300), rng.integers(8)
    missing, ragged = pick(0, 0, 0, 0.1, 0.7), pick(False, False, True)
    A, centres = rng.uniform(size=(I, 4)) ** 3, rng.uniform(0, 1, (4, 1))
    sigma, slices, times = pick(0.5, 1.5, 3, 12) / J, [], []
    for _ in range(K):
        if ragged and rng.random() < 0.5:
            t = np.sort(rng.uniform(size=J + rng.integers(9)))
        else:
            t = np.linspace(0, 1 - ragged * rng.uniform(0, 0.4), J + ragged * rng.integers(9))
        amounts = rng.uniform(0, 1, (4, 1))
        clean = A @ (amounts * np.exp(-0.5 * ((t - centres - rng.normal(0, sigma)) / sigma) ** 2))
        noise, counts = rng.normal(size=clean.shape), 1.0 * rng.poisson(3000 * clean + 3)
        values = [
            clean,
            clean + 0.003 * noise,
            clean + 0.003 * noise + 5 * t - 2,
            1.0 * (noise > 2),
            counts,
            counts * (counts > 8),
            clean * pick(0, 1, 1e6) + 0.001 * noise,
            np.round(50 * clean),
        ][kind]
        slices.append(np.where(rng.random(values.shape) < missing, np.nan, values))
        times.append(t)
    return rcp.Dataset(slices, times)


@pytest.mark.filterwarnings("error", "ignore::rcp.FitWarning")
@pytest.mark.parametrize("seed", range(24))
def test_odd_data_are_fitted_or_refused(seed):
    data = drawn(np.random.default_rng(seed))
    try:
        fitted = rcp.fit(data)
    except InputError as error:
        assert "no peak stands" in str(error)
        return
    for model in fitted, fitted.transform(data):
        for part in model.A, model.areas, model.templates, model.unexplained, *model.B:
            assert np.isfinite(part).all()
        assert not np.isnan(model.area_errors).any()
