import sys

import numpy as np
import pytest
from tensorly.decomposition import parafac2

import rcp
from rcp._errors import InputError
from rcp.simulation.generator import GeneratorSettings, generate
from rcp.simulation.metrics import eps_b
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
