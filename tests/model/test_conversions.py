import sys
from dataclasses import replace

import numpy as np
import pytest
import tensorly as tl
from tensorly.parafac2_tensor import Parafac2Tensor, parafac2_to_slices

import rcp
from tests.model.examples import example_model


def assert_same_slices(transposed, model, atol=1e-7):
    for k, (matrix, b) in enumerate(zip(transposed, model.B, strict=True)):
        np.testing.assert_allclose(matrix.T, model.A @ np.diag(model.C[k]) @ b.T, atol=atol)


@pytest.mark.filterwarnings("ignore::rcp.FitWarning")
def test_a_cp_model_becomes_a_cp_tensor_of_the_same_values():
    model = rcp.fit(example_model().reconstruct(), 2, "cp", max_iter=5)
    np.testing.assert_allclose(tl.cp_to_tensor(model.to_tensorly()), model.reconstruct())


@pytest.mark.filterwarnings("ignore::rcp.FitWarning")
@pytest.mark.parametrize("lengths", [(30, 30, 30), (30, 35, 40)])
def test_a_parafac2_model_becomes_a_parafac2_tensor_of_the_same_values(lengths):
    slices = example_model(lengths=lengths).reconstruct()
    model = rcp.fit(slices, 2, "parafac2", starts=1, max_iter=5)
    tensor = model.to_tensorly()
    assert isinstance(tensor, Parafac2Tensor)
    assert_same_slices(parafac2_to_slices(tensor), model)


@pytest.mark.filterwarnings("ignore::rcp.FitWarning")
def test_parafac2_constraints_that_are_met_to_a_tolerance_are_enough():
    model = rcp.fit(example_model().reconstruct(), 2, "parafac2-nn", starts=1, max_iter=100)
    assert_same_slices(parafac2_to_slices(model.to_tensorly()), model, atol=1e-4)


def test_a_dead_component_is_no_obstacle_to_parafac2():
    model = example_model()
    model = replace(model, B=[np.roll(model.B[0], k, axis=0) * [1, 0] for k in range(3)])
    assert_same_slices(parafac2_to_slices(model.to_tensorly()), model)


def test_tensorly_is_refused_profiles_that_it_cannot_hold():
    with pytest.raises(ValueError, match="to_matcouply"):
        example_model().to_tensorly()


def test_matcouply_holds_warped_profiles_of_unequal_length():
    model = example_model(lengths=(30, 35, 40))
    assert_same_slices(model.to_matcouply().to_matrices(), model)


def test_without_matcouply_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matcouply.coupled_matrices", None)
    with pytest.raises(ValueError, match=r"registered-cp\[matcouply\]"):
        example_model().to_matcouply()


@pytest.mark.parametrize("method", ["to_tensorly", "to_matcouply"])
def test_a_baseline_is_never_dropped_silently(method):
    with pytest.raises(ValueError, match="baseline"):
        getattr(example_model(full=True), method)()


def test_the_frame_is_a_labelled_copy_of_the_areas():
    model = example_model(samples=["=a", "b", "c"])
    frame = model.to_frame()
    assert frame.loc["=a", "component 2"] == model.areas[0, 1]
    frame.iloc[:] = 0
    assert model.areas.all()
