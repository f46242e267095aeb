from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rcp.model.apexes import apex, present
from tests.model.examples import example_model

UNEVEN = np.array([0, 0.7, 1.1, 2.3, 3.0, 3.2, 4.5])


@given(st.floats(0.4, 3.8), st.sampled_from([1e-12, 1, -1, 1e12]))
def test_a_parabola_s_apex_is_exact_on_uneven_scans(vertex, scale):
    assert apex(scale * (50 - (UNEVEN - vertex) ** 2), UNEVEN) == pytest.approx(vertex)


def test_an_apex_is_never_outside_the_scans():
    assert [apex(p, UNEVEN) for p in (UNEVEN, 5 - UNEVEN, 0 * UNEVEN)] == [4.5, 0, 0]


def test_a_flat_top_peaks_in_its_middle():
    assert apex(np.array([0, 1, 1, 0.0]), np.arange(4.0)) == 1.5


def test_retention_times_on_coarse_scans_agree_with_fine_ones():
    coarse, fine = (example_model(lengths=(scans,) * 3) for scans in (30, 5000))
    exact = [t[b.argmax(axis=0)] for b, t in zip(fine.B, fine.times, strict=True)]
    np.testing.assert_allclose(coarse.retention_times, exact, atol=0.05 * 2 / 29)


@pytest.mark.parametrize(
    ("area", "error", "found"),
    [
        (3.1, 1, True),
        (-3.1, 1, True),
        (2.9, 1, False),
        (50, np.inf, False),
        (0.001, 1e-6, True),
        (1.1, np.nan, True),
        (0.9, np.nan, False),
        (0, 0, False),
    ],
)
def test_presence_needs_a_significant_area_or_without_errors_an_appreciable_one(area, error, found):
    assert present(np.array([[100], [area]]), np.array([[error], [error]]))[1, 0] == found


def test_an_absent_or_dead_component_has_no_retention_time():
    model = example_model()
    kept = np.array([[1, 0], [0, 0], [1, 0]])
    times = replace(model, C=model.C * kept).retention_times
    np.testing.assert_array_equal(np.isfinite(times), kept == 1)
