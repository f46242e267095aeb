"""What `rcp.fit` promises, whichever the solver."""

from contextlib import suppress

import numpy as np
import pytest

import rcp
from rcp._errors import InputError
from rcp.fitting import SOLVERS, option_defaults
from rcp.simulation.generators.paper import GeneratorSettings, generate
from rcp.solvers import progress

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::rcp.FitWarning")

MILD = GeneratorSettings(warp_strength=0.15, peak_width=(0.06, 0.09))
TRUTH = generate(rank=2, dims=(6, 50, 4), snr=55, settings=MILD, seed=1)


@pytest.fixture(params=list(SOLVERS))
def solver(request):
    if request.param == "parafac2-nn":
        pytest.importorskip("matcouply")
    return request.param


@pytest.fixture
def fit(solver):
    def run(data, rank=2, max_iter=60, **options):
        return rcp.fit(data, rank, solver, starts=2, max_iter=max_iter, **options)

    return run


def slices():
    return list(TRUTH.data.transpose(2, 0, 1).copy())


def assert_finite(model):
    arrays = [model.A, *model.B, model.C, model.areas, model.history]
    if model.templates is not None:
        arrays += [model.templates, *model.warps]
    assert all(np.isfinite(array).all() for array in arrays)


def test_fits_nearly_trilinear_data_and_says_why_it_stopped(fit):
    stages = []
    with progress.listening(stages.append):
        model = fit(TRUTH.data)
    assert_finite(model)
    assert (model.A.shape, np.shape(model.B), model.C.shape) == ((6, 2), (4, 50, 2), (4, 2))
    assert np.sum((model.reconstruct() - TRUTH.data) ** 2) < 0.02 * np.sum(TRUTH.data**2)
    assert model.stop_reason and isinstance(model.converged, bool) and stages


def test_a_fit_cut_short_is_not_called_converged(fit):
    model = fit(TRUTH.data, max_iter=1, tol=0)
    assert not model.converged and "max_iter" in model.stop_reason


def test_the_same_seed_gives_the_same_model_and_leaves_the_data_alone(fit):
    data = TRUTH.data.copy()
    data[0, 0, 0] = np.nan
    data.flags.writeable = False
    first, second = (fit(data, max_iter=5, seed=3) for _ in range(2))
    assert np.array_equal(first.reconstruct(), second.reconstruct())


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_fit_does_not_depend_on_the_datas_scale(fit, scale):
    plain, scaled = (fit(TRUTH.data * s, max_iter=10).reconstruct() / s for s in (1, scale))
    assert scaled == pytest.approx(plain, abs=1e-4)


def test_nonnegative_factors_stay_so(fit, solver):
    factors = "AC" if solver == "parafac2" else "ABC"
    model = fit(TRUTH.data - 0.02, max_iter=20, nonnegative=factors)
    assert all(np.min(getattr(model, name)) >= 0 for name in factors)


def test_signed_data_are_fitted_without_constraints(fit):
    data = TRUTH.data * np.array([1, -1, 1, -1, -1, 1])[:, None, None]
    assert fit(data, nonnegative=False).unexplained < 0.02


def test_missing_values_are_predicted(fit):
    hidden = np.random.default_rng(0).uniform(size=TRUTH.data.shape) < 0.1
    hidden[2, :, 1] = True
    error = fit(np.where(hidden, np.nan, TRUTH.data)).reconstruct() - TRUTH.data
    assert np.sum(error[hidden] ** 2) < 0.03 * np.sum(TRUTH.data[hidden] ** 2)


def test_slices_keep_their_own_length_and_sampling(fit):
    scans = [np.arange(50), np.arange(1, 48), np.arange(0, 50, 2), np.r_[0:12, 13:49]]
    data = rcp.Dataset(
        [m[:, s] for m, s in zip(slices(), scans, strict=True)],
        [100 + s + 0.1 * k for k, s in enumerate(scans)],
    )
    model = fit(data)
    assert [len(b) for b in model.B] == [len(s) for s in scans]
    assert model.unexplained < 0.02


def test_noise_levels_must_be_one_to_a_sample(fit, solver):
    message = "noise" if "noise" in option_defaults(solver) else "no option"
    with pytest.raises(InputError, match=message):
        fit(TRUTH.data, noise=[1.0, 2.0, 3.0])


def with_first_slice(value):
    return [np.full((6, 50), value), *slices()[1:]]


DEGENERATE = {
    "zero slice": (with_first_slice(0.0), 2),
    "constant slice": (with_first_slice(1.0), 2),
    "missing slice": (with_first_slice(np.nan), 2),
    "constant data": (np.ones((6, 50, 4)), 3),
    "one value": (np.pad(np.ones((1, 1, 1)), 3), 2),
    "rank above the channels": (TRUTH.data[:2], 4),
    "rank above the scans": (TRUTH.data[:, 20:24], 5),
    "one slice": (slices()[:1], 2),
    "one channel": (TRUTH.data[:1], 1),
    "negative data": (-np.abs(TRUTH.data), 2),
    "times far apart": (rcp.Dataset(slices(), [np.arange(50) + 1e9 * k for k in range(4)]), 2),
}


@pytest.mark.parametrize("nonnegative", [True, False])
@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_data_give_a_finite_model_or_a_clear_error(fit, case, nonnegative):
    with suppress(InputError):
        assert_finite(fit(*DEGENERATE[case], max_iter=12, nonnegative=nonnegative))
