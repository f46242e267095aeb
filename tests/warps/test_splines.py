import numpy as np
import pytest
from scipy.interpolate import BSpline, CubicSpline

from rcp.warps import FAMILIES, Registration, Sampling, Splines

K, R, J, N = 3, 2, 25, 9
RNG = np.random.default_rng(0)
CURVES = Splines(RNG.normal(size=(R, N)), -0.2, 1.3)
X = RNG.uniform(-0.4, 1.5, (K, R, J))
KNOTS = CURVES.low + CURVES.step * np.arange(-3, N + 1)
INSIDE = X.clip(CURVES.low, CURVES.high - 1e-14)
BASES = BSpline.design_matrix(INSIDE.ravel(), KNOTS, 3).toarray().reshape(K, R, J, N)


def test_values_match_scipy_and_are_constant_past_the_ends():
    assert CURVES(X) == pytest.approx(np.einsum("krjn,rn->krj", BASES, CURVES.coefs))


def test_slopes_match_finite_differences():
    expected = (CURVES(X + 1e-6) - CURVES(X - 1e-6)) / 2e-6
    assert Sampling(CURVES, X).slopes == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("at_once", [1, 2 * (K * J + N * N // 2), 10**6])
def test_banded_products_match_dense_ones(at_once, monkeypatch):
    monkeypatch.setattr("rcp.warps.splines._AT_ONCE", at_once)
    sampling, columns = Sampling(CURVES, X), RNG.normal(size=(K, R, J, 3))
    assert sampling.transposed(columns) == pytest.approx(BASES.mT @ columns)
    root, scans = RNG.normal(size=(K, R, R)), RNG.uniform(size=(K, J))
    expected = np.einsum("krs,kj,krjm,ksjn->rmsn", root @ root.mT, scans, BASES, BASES)
    assert sampling.gram((root @ root.mT)[..., None] * scans[:, None, None]) == pytest.approx(
        expected
    )


def test_samplings_of_one_size_do_not_share_their_bases():
    one, other, columns = Sampling(CURVES, X), Sampling(CURVES, 1 - X), np.ones((K, R, J, 1))
    one.transposed(columns), other.transposed(columns)
    assert one.transposed(columns) == pytest.approx(BASES.mT @ columns)


def test_splines_through_values_are_scipys_natural_ones():
    values, x = RNG.normal(size=(R, 8)), np.linspace(2, 5, 50)
    expected = CubicSpline(np.linspace(2, 5, 8), values, axis=1, bc_type="natural")(x)
    assert Splines.through(values, 2, 5)(x) == pytest.approx(expected)


@pytest.mark.parametrize("name", FAMILIES)
def test_centring_keeps_the_profiles_and_puts_each_peak_at_its_mean_time(name):
    family, times = FAMILIES[name](), np.linspace(10, 20, 2001)
    params = RNG.uniform(0, 1.5, (5, 1, len(family.scale))) * family.scale
    peak = Splines.through(np.exp(-(((np.linspace(0, 1, 80) - 0.55) / 0.08) ** 2))[None])
    registration = Registration(family, peak, params, (10, 20)).centred(np.ones((5, 1)))
    profiles = peak(family(params, (times - 10) / 10))[:, 0]
    template = registration.centred_templates(times)[:, 0]
    for k, profile in enumerate(profiles):
        warp = registration.centred_warps(k, times)[:, 0]
        assert np.interp(warp, times, template) == pytest.approx(profile, abs=1e-3)
    assert times[template.argmax()] == pytest.approx(
        times[profiles.argmax(axis=1)].mean(), abs=0.01
    )
