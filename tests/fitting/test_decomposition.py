"""The public class of models."""

import pickle
import pydoc
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

import rcp
from tests.model.examples import example_data, example_model


def test_every_way_to_a_model_gives_the_public_class(tmp_path):
    data = example_data(example_model(rank=1))
    model = rcp.fit(data, rank=1)
    model.save(tmp_path)
    copies = rcp.load_model(tmp_path), replace(model), pickle.loads(pickle.dumps(model))
    for other in model, model.transform(data), *copies:
        assert type(other) is rcp.Decomposition and repr(other).startswith("Decomposition(rcp, ")
        np.testing.assert_allclose(other.areas, model.areas, rtol=0.01)
    with pytest.raises(FrozenInstanceError):
        model.anything = 1


def test_a_model_that_was_pickled_by_an_earlier_release_finds_its_class():
    assert pickle.loads(b"crcp.model.decomposition\nDecomposition\n.") is rcp.Decomposition


def test_help_describes_the_fields_and_every_method():
    text = pydoc.render_doc(rcp.Decomposition, renderer=pydoc.plaintext)
    assert all(part in text for part in ("area_errors : array", "transform(", "save(", "areas"))
