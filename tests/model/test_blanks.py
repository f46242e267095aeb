import numpy as np
import pytest

import rcp
from rcp.model.blanks import with_background
from tests.chemistry.models import model_of

SAMPLES = ["Blank 1", "blank 2", "a", "b"]


def test_background_is_what_no_sample_holds_clearly_more_of():
    areas = {
        "as in the blanks": [5, 4, 5.5, 4],
        "only in a blank": [0, 3, 0, 0],
        "in one sample": [1, 1, 1, 3],
        "not in the blanks": [0, 0, 0.01, 0],
        "nowhere": [0, 0, 0, 0],
    }
    model = model_of(np.transpose([*areas.values()]), [1, 2, 3, 4, 5], samples=SAMPLES)
    marked = with_background(model, tuple(SAMPLES[:2]))
    assert marked._annotations.background == (0, 1)
    assert np.array_equal(marked.areas, model.areas)


def test_a_fit_takes_patterns_and_keeps_its_marks(tmp_path):
    slices = model_of([[2, 0], [2, 0], [2, 5], [2, 3]], [3, 6]).reconstruct()
    data = rcp.Dataset(slices, samples=SAMPLES)
    rcp.fit(data, 2, "cp", blanks="blank*").save(tmp_path)
    annotations = rcp.load_model(tmp_path)._annotations
    assert (annotations.blanks, annotations.background) == (tuple(SAMPLES[:2]), (0,))
    for pattern, message in ("blnk*", "no sample matches 'blnk"), ("*", "every sample"):
        with pytest.raises(ValueError, match=message):
            rcp.fit(data, 2, blanks=pattern)
