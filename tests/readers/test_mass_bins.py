import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rcp
from rcp.readers.mass_spectra import bins
from tests.readers.files import noted, write_andi

PEAK = 1000 * np.exp(-0.5 * ((np.arange(60) - 30) / 5) ** 2)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("bins") / "run.cdf"


def labels(path, masses):
    return rcp.load(write_andi(path, [dict.fromkeys(masses, 1)] * 2)).channels.tolist()


def alkane(carbons):
    return 12 * carbons + 1.007825 * (2 * carbons + 2)


@given(
    st.lists(st.tuples(st.floats(1e-30, 3000), st.integers(0, 10**6)), min_size=1),
    st.sampled_from([0.01, 0.1, 0.5, 1.0, 2.0]),
)
def test_binning_keeps_all_the_intensity_near_its_mass(path, points, width):
    masses, intensities = np.array(points).T
    data = rcp.load(write_andi(path, [dict([point]) for point in points]), bin_width=width)
    np.testing.assert_array_equal(data.slices[0].sum(axis=0), intensities)
    found = data.channels[data.slices[0].argmax(axis=0)]
    reach = 1.5 * width + noted(data, "alkanes") * 0.0012 * masses
    assert (np.abs(found - masses) < reach)[intensities > 0].all()


@pytest.mark.parametrize("decimals", [1, 4])
@pytest.mark.parametrize("whole", [91, 813])
def test_jitter_splits_no_ion_wherever_it_lies(tmp_path, whole, decimals):
    rng = np.random.default_rng(0)
    centres = whole + 3.05 * np.arange(20)  # at every fraction of a unit
    for k in range(3):
        masses = np.round(centres + rng.normal(0, 0.06, (len(PEAK), 20)), decimals)
        scans = [dict.fromkeys(own, (k + 1) * y) for own, y in zip(masses, PEAK, strict=True)]
        write_andi(tmp_path / f"{k}.cdf", scans)
    areas = np.sum(rcp.load(tmp_path).slices, axis=2)
    np.testing.assert_allclose(areas, np.outer([1, 2, 3], [PEAK.sum()] * 20), rtol=1e-5)


@pytest.mark.parametrize(("width", "masses"), [(1, (200.62, 200.71)), (0.01, (200.1046, 200.1054))])
def test_an_ion_on_either_side_of_an_edge_in_two_runs_is_one_channel(tmp_path, width, masses):
    for k, mass in enumerate(masses):
        write_andi(tmp_path / f"{k}.cdf", [{mass: 5}])
    assert np.ravel(rcp.load(tmp_path, bin_width=width).slices).tolist() == [5, 5]


def test_neighbours_stay_apart(path):
    assert labels(path, [100.45, 100.9, 102.0, 103.1]) == [100, 101, 102, 103]


@pytest.mark.parametrize("error", [-0.05, 0, 0.05])
def test_alkanes_keep_their_nominal_masses_beside_column_bleed(path, error):
    carbons, bleed = range(10, 101), [207.03, 503.11, 725.16]
    found = labels(path, [*(alkane(n) + error for n in carbons), *bleed])
    assert found == sorted([*(14 * n + 2 for n in carbons), 207, 503, 725])


@pytest.mark.parametrize("carbons", [40, 44, 50, 56, 60, 70, 100])
def test_a_lone_alkane_keeps_its_nominal_mass(path, carbons):
    assert labels(path, [alkane(carbons)]) == [14 * carbons + 2]


@pytest.mark.parametrize(
    "masses",
    [
        [613.96, 680.96, 780.95, 830.95, 842.95],  # perfluorokerosene
        [622.03, 922.01, 1221.99, 1521.97],  # phosphazenes
        [744, 885, 899, 1050, 1292],  # rounded by the instrument
        [403.79, 485.71],  # brominated
    ],
)
def test_ions_poor_in_hydrogen_keep_theirs_too(path, masses):
    assert labels(path, masses) == np.rint(masses).tolist()


def test_profile_spectra_give_the_same_bins_when_compacted_early(path, monkeypatch):
    axis = np.arange(49.5, 52.5, 0.02)
    profile = np.exp(-0.5 * ((axis - np.rint(axis)) / 0.12) ** 2) * np.rint(axis)
    write_andi(path, [dict(zip(axis, k * profile, strict=True)) for k in (1, 2)])
    whole = rcp.load(path)
    monkeypatch.setattr(bins, "_MAX_ENTRIES", 10)
    np.testing.assert_allclose(rcp.load(path).slices, whole.slices)
    np.testing.assert_allclose(whole.slices[0][:, 0] / whole.channels, 15.04, rtol=1e-3)
