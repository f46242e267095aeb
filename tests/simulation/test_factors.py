"""What an own solver may return."""

from itertools import permutations

import numpy as np
import pytest
from tensorly.cp_tensor import CPTensor
from tensorly.decomposition import parafac2

import rcp
from rcp.simulation.running.factors import checked_factors

pytestmark = pytest.mark.filterwarnings("ignore::rcp.FitWarning")
SCORES = ["eps_b", "eps_a", "eps_c", "residual", "area_error"]


def tensor(A, B, C):
    return np.einsum("ir,kjr,kr->ijk", A, B, C)


def scores(*results):
    config = {"dims": [5, 30, 4], "rank": 2, "snr": 40, "runs": 1, "solvers": []}
    solvers = {f"s{n}": lambda *_, result=result: result for n, result in enumerate(results)}
    rows = rcp.simulate(config, solvers=solvers, jobs=1)
    assert set(rows["status"]) == {"ok"}
    return rows[SCORES].to_numpy()


@pytest.fixture(scope="module")
def data():
    return rcp.generate(dims=[5, 30, 4], rank=2).data


def test_a_cp_model_scores_the_same_in_every_form(data):
    model = rcp.fit(data, 2, "cp", max_iter=20)
    A, B, C = model.A, model.B[0], model.C
    weighted = CPTensor((np.array([2.0, 5.0]), [A, B, C / [2, 5]]))
    plain, *others = scores((A, [B] * 4, C), (A, B, C), weighted, model)
    assert np.allclose(others, plain, rtol=1e-6)


def test_a_decompositions_baseline_is_no_part_of_its_residual(data):
    model = rcp.fit(data, 2, baseline=True, warp="shift", starts=1, max_iter=5)
    whole, bare = scores(model, (model.A, model.B, model.C))[:, SCORES.index("residual")]
    assert whole == pytest.approx(np.sum((data - model.reconstruct()) ** 2) / np.sum(data**2))
    assert whole < bare


@pytest.mark.parametrize("shape", [(4, 9, 3), (5, 5, 5)])
@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_cp_tensor_may_be_of_transposed_data(shape, order):
    A, B, C = factors = [np.random.default_rng(n).random((shape[n], 2)) for n in range(3)]
    data = tensor(A, [B] * len(C), C)
    found = checked_factors(CPTensor((None, [factors[n] for n in order])), data, 2)
    assert np.allclose(tensor(*found), data)


@pytest.mark.parametrize("dims", [(5, 30, 4), (4, 30, 4)])
def test_parafac2_must_have_a_slice_for_each_sample(dims):
    data = rcp.generate(dims=dims, rank=2).data
    right = parafac2(data.T, 2, n_iter_max=10, random_state=0, normalize_factors=True)
    assert np.allclose(tensor(*checked_factors(right, data, 2)), right.to_tensor().T)
    with pytest.raises(ValueError, match=r"fit it to data\.T"):
        checked_factors(parafac2(data, 2, n_iter_max=10, random_state=0), data, 2)
    with pytest.raises(ValueError, match=r"has the shape \(4, 30, \d\), and the data"):
        checked_factors(right, data[:, 1:], 2)


def test_matcouplys_type_is_taken_too(data):
    pytest.importorskip("matcouply")
    model = rcp.fit(data, 2, "shift-parafac", starts=1, max_iter=5)
    found = checked_factors(model.to_matcouply(), data, 2)
    assert np.allclose(tensor(*found), model.reconstruct())
