import numpy as np
import pytest

import rcp
from rcp._errors import InputError
from rcp.warps import Exponential

T = np.linspace(0, 1, 150)
BETA = np.array([0.7, -1.9, 0.2, 1.5, -0.5])


def shape(t):
    return np.exp(-0.5 * ((t - 0.35) / 0.04) ** 2) - 0.6 * np.exp(-0.5 * ((t - 0.6) / 0.06) ** 2)


CURVES = shape(Exponential()(BETA[:, None], T))


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
@pytest.mark.parametrize("way", ["mean", "best"])
def test_align_recovers_the_template_and_centred_warps(way, scale):
    result = rcp.align(CURVES * scale, way)
    assert result.converged and result.beta.mean() == pytest.approx(0)
    assert result.beta == pytest.approx(BETA, abs=5e-3)
    assert result.warps == pytest.approx(Exponential()(BETA[:, None], T), abs=1e-3)
    assert np.abs(np.vstack([result.template, result.aligned]) / scale - shape(T)).max() < 0.02


def test_a_given_template_is_held_and_sets_the_time_axis():
    result = rcp.align(CURVES[[0, 3]], shape(T))
    assert np.array_equal(result.template, shape(T))
    assert result.beta == pytest.approx(BETA[[0, 3]], abs=1e-3)


def test_the_mean_averages_noise_that_the_best_curve_keeps():
    noisy = CURVES + np.random.default_rng(0).normal(0, 0.05, CURVES.shape)
    mean, best = (rcp.align(noisy, way) for way in ("mean", "best"))
    assert np.std(mean.template - shape(T)) < np.std(best.template - shape(T))
    assert any(np.allclose(best.template, curve) for curve in best.aligned)


@pytest.mark.parametrize("curves", [np.ones((3, 20)), CURVES[:1]])
def test_curves_with_nothing_to_align_are_not_warped(curves):
    assert rcp.align(curves).beta == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"curves": T}, r"\(K, J\)"),
        ({"curves": np.ones((2, 3))}, "at least 4 points"),
        ({"curves": [[1, 2, 3, 4], [1, 2]]}, "one length"),
        ({"curves": [["a"] * 4]}, "real numbers"),
        ({"curves": CURVES * 1j}, "real numbers"),
        ({"curves": [[1, 2, np.nan, 4]]}, r"curves\[0, 2\]"),
        ({"curves": np.ma.masked_less(CURVES, 0)}, "missing"),
        ({"curves": np.zeros((2, 9))}, "all zero"),
        ({"template": "meen"}, "Did you mean 'mean'"),
        ({"template": T[1:]}, "150 points"),
        ({"max_iter": 0}, "max_iter"),
        ({"tol": -1}, "tol"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        rcp.align(**{"curves": CURVES, **arguments})
