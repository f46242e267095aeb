import sys

import numpy as np
import pytest
from tensorly.decomposition import parafac2
from tensorly.random import random_parafac2

import rcp
from rcp._errors import InputError
from rcp.simulation.generators.paper import GeneratorSettings, generate
from rcp.simulation.metrics import eps_b
from rcp.solvers.parafac2_direct import direct_fit
from rcp.solvers.shift_parafac import ShiftedTemplate

pytestmark = pytest.mark.filterwarnings("ignore::rcp.FitWarning")

SHARED = generate(2, (6, 50, 5), 50, GeneratorSettings(shared_warp=True, warp_strength=1))


def peak(x, apex, width=3.0):
    return np.exp(-0.5 * ((x - apex) / width) ** 2)


def test_cp_recovers_trilinear_data():
    truth = generate(snr=300, settings=GeneratorSettings(warp_strength=0))
    assert eps_b(truth.B, rcp.fit(truth.data, 3, "cp").B) < 1e-9


def test_parafac2_fits_as_closely_as_tensorlys_own_best_of_five():
    matrices = list(SHARED.data.T)
    errors = [parafac2(matrices, 2, 500, random_state=n, return_errors=True)[1] for n in range(5)]
    model = rcp.fit(SHARED.data, 2, "parafac2")
    assert model.unexplained <= 1.001 * min(e[-1] for e in errors) ** 2
    assert model.history[-1] == pytest.approx(model.unexplained)


@pytest.mark.parametrize(("solver", "tolerance"), [("parafac2", 1e-10), ("parafac2-nn", 1e-3)])
def test_parafac2s_keep_one_cross_product(solver, tolerance):
    if solver == "parafac2-nn":
        pytest.importorskip("matcouply")
    products = np.array([b.T @ b for b in rcp.fit(SHARED.data, 2, solver, max_iter=200).B])
    assert np.ptp(products, axis=0).max() < tolerance * products.max()


def test_parafac2_says_that_it_leaves_b_free():
    model = rcp.fit(SHARED.data, 2, "parafac2", nonnegative=True, starts=1, max_iter=5)
    assert any("parafac2-nn" in warning for warning in model.warnings)


def test_parafac2_nn_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matcouply.decomposition", None)
    with pytest.raises(InputError, match=r"registered-cp\[matcouply\]"):
        rcp.fit(SHARED.data, 2, "parafac2-nn")


@pytest.mark.parametrize("seed", range(3))
def test_shift_parafac_fits_clean_shifted_peaks(seed):
    truth = generate(snr=300, settings=GeneratorSettings(warp="shift"), seed=seed)
    assert rcp.fit(truth.data, 3, "shift-parafac").unexplained < 1e-4


def test_shift_parafac_follows_a_peak_out_of_the_window_to_a_fraction_of_a_scan():
    scans, apexes = np.arange(60), np.array([1.3, 4.75, 9.1, 14.5])
    model = rcp.fit(peak(scans[None, :, None], apexes) * [1, 2, 3, 4], 1, "shift-parafac")
    assert model.unexplained < 1e-6
    assert np.abs(np.array(model.B)[:, 45:]).max() < 1e-3
    shifts = np.array(model.warps)[:, 20, 0] - 20
    assert shifts == pytest.approx(apexes.mean() - apexes, abs=0.02)


def test_shift_search_agrees_with_trying_every_shift():
    rng = np.random.default_rng(0)
    template, targets = ShiftedTemplate(rng.normal(size=31), 6), rng.normal(size=(6, 31))
    template.move_to(np.arange(31.0))
    shifted = template.profiles()
    best = (targets @ shifted.T / np.linalg.norm(shifted, axis=1)).argmax(axis=1)
    template.move_to((best + 10.0) % 31)
    template.search_shifts(targets, positive=True)
    assert template.offsets.tolist() == best.tolist()


def test_template_update_descends_to_the_least_squares_fit():
    scans, shifts, c = np.arange(30), np.array([-4.2, 0.5, 3.9]), np.array([1.0, 2, 0.5])
    template = ShiftedTemplate(np.ones(30), 3)
    template.move_to(template.margin + shifts)
    targets = c[:, None] * peak(scans + shifts[:, None], 15)
    costs = []
    for _ in range(30):
        template.update_template(targets, c, nonnegative=False)
        costs.append(np.sum((targets - c[:, None] * template.profiles()) ** 2))
    assert (np.diff(costs) < 0).all() and costs[-1] < 1e-6


def test_whole_shifts_are_whole_and_are_found_to_the_scan():
    apexes = np.array([27, 28, 30, 35])
    data = peak(np.arange(60)[None, :, None], apexes + 0.2 * (apexes == 30)) * [1, 2, 3, 4]
    model = rcp.fit(data, 1, "shift-parafac", whole_shifts=True, starts=1, nonnegative=False)
    shifts = np.array(model.warps)[:, 30, 0]
    assert shifts[0] - shifts == pytest.approx(apexes - apexes[0], abs=1e-6)


@pytest.mark.parametrize("lengths", [[50] * 5, [50, 3, 41, 5, 50]])
def test_direct_fitting_takes_tensorlys_own_steps(lengths):
    matrices = [
        m[np.linspace(0, 49, n, dtype=int)] for m, n in zip(SHARED.data.T, lengths, strict=True)
    ]
    start = random_parafac2([m.shape for m in matrices], 2, random_state=0)
    factors, projections, errors = direct_fit(matrices, start.factors, 100, 1e-7)
    theirs, their_errors = parafac2(matrices, 2, 100, random_state=0, tol=1e-7, return_errors=True)
    assert len(errors) > 10
    assert errors == pytest.approx(their_errors, rel=1e-6)
    assert np.vstack(factors) == pytest.approx(np.vstack(theirs.factors), abs=1e-6)
    assert np.vstack(projections) == pytest.approx(np.vstack(theirs.projections), abs=1e-6)


def test_parafac2_draws_another_start_for_each_that_breaks_down(monkeypatch):
    calls = []

    def fragile(*arguments, **options):
        calls.append(options["random_state"].get_state()[1][0])
        if len(calls) in (1, 2, 4):
            raise np.linalg.LinAlgError("Singular matrix")
        return parafac2(*arguments, **options)

    monkeypatch.setattr("tensorly.decomposition.parafac2", fragile)
    rcp.fit(SHARED.data, 2, "parafac2", nonnegative="AC", starts=2, max_iter=2)
    assert len(set(calls)) == len(calls) == 5


@pytest.mark.parametrize(
    ("data", "cause"),
    [(SHARED.data, "non-negativity set"), (SHARED.data[[0] * 4], "only 1 independent spectra")],
)
def test_parafac2_blames_the_data_only_if_they_are_to_blame(monkeypatch, data, cause):
    monkeypatch.setattr("tensorly.decomposition.parafac2", lambda *_, **__: np.linalg.inv([[0]]))
    with pytest.raises(InputError, match=f"singular matrix.*{cause}"):
        rcp.fit(data, 2, "parafac2", nonnegative="AC")
