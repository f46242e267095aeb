"""Fits that would be wrong without a word, and their sound twins."""

import numpy as np
import pytest

import rcp

pytestmark = pytest.mark.filterwarnings("error")

SCANS = np.arange(60)
SPECTRA = np.array([[5, 4, 3, 1, 0.5, 0.2], [0.3, 1, 2, 4, 4, 2], [1, 0, 3, 0, 2, 5]]).T


def runs(spectra, apexes, amounts, noise=0.02):
    rng = np.random.default_rng(0)
    places = np.add.outer(rng.normal(0, 1, len(amounts)), apexes)
    peaks = np.exp(-0.5 * ((SCANS - places[:, :, None]) / 3) ** 2) * amounts[:, :, None]
    return rng.normal(np.moveaxis(spectra @ peaks, 0, 2), noise)


AMOUNTS = np.random.default_rng(1).uniform(1, 3, (8, 2))
PLAIN = runs(SPECTRA[:, :2], [23, 37], AMOUNTS)


def test_two_resolved_peaks_in_one_component_are_named():
    twins = runs(SPECTRA[:, [0, 0]] + 0.05 * SPECTRA[:, :2], [17, 41], AMOUNTS)
    with pytest.warns(rcp.FitWarning, match=r"more than one peak, near 1\d.* and 4\d.*raise the"):
        rcp.fit(twins, 1)
    ratios = rcp.fit(twins, 2).areas / AMOUNTS
    assert ratios == pytest.approx(np.tile(ratios.mean(axis=0), (8, 1)), rel=0.02)


@pytest.mark.parametrize(
    "background",
    [
        np.ones((6, 60)),
        np.outer(SPECTRA[:, 0], np.full(60, 0.2)),
        np.outer(SPECTRA[:, 2], 0.1 + SCANS / 100),
    ],
    ids=["even", "of a compound's spectrum", "sloping"],
)
def test_a_background_is_named_and_the_baseline_removes_it(background):
    data = PLAIN + background[:, :, None]
    with pytest.warns(rcp.FitWarning) as caught:
        rcp.fit(data, 2)
    assert any("--baseline" in str(warning.message) for warning in caught)
    assert rcp.fit(data, 2, baseline=True).areas == pytest.approx(rcp.fit(PLAIN, 2).areas, rel=0.02)


def test_misfit_widens_a_samples_error_alone_as_in_a_batch():
    amounts = np.c_[AMOUNTS * np.r_[0.05, np.ones(7)][:, None], np.full(8, 0.1)]
    data = runs(SPECTRA, [21, 33, 44], amounts, noise=0.002)
    model = rcp.fit(data, 2)
    alone = model.transform(data[:, :, :1])
    assert alone.area_errors[0] == pytest.approx(model.area_errors[0], rel=0.4)
    assert alone.area_errors[0] == pytest.approx(model.transform(data).area_errors[0], rel=0.02)


@pytest.mark.parametrize("solver", ["rcp", "cp"])
def test_a_fit_that_max_iter_ends_says_so(solver):
    with pytest.warns(rcp.FitWarning, match="raise --max-iter"):
        assert not rcp.fit(PLAIN, 2, solver, max_iter=1, tol=0).converged


def test_a_rank_above_the_samples_is_doubted():
    data = runs(SPECTRA, [20, 30, 40], np.array([[1, 2, 1], [2, 1, 1.5]]))
    with pytest.warns(rcp.FitWarning, match="more than 2 samples can determine"):
        rcp.fit(data, 3)


THREE_AMOUNTS = np.random.default_rng(2).uniform(1, 3, (8, 3))


def test_a_compound_hidden_under_the_others_is_named():
    data = runs(SPECTRA, [23, 37, 26], THREE_AMOUNTS * [1, 1, 0.3])
    with pytest.warns(rcp.FitWarning, match="lacks seems to elute under the others.*raise the"):
        rcp.fit(data, 2, warp="shift", starts=1)
    assert not rcp.fit(data, 3, warp="shift").warnings


def test_a_spectrum_that_its_neighbours_make_up_is_named_if_its_areas_are_unsure():
    blend = SPECTRA @ [0.5, 0.5, 0.03]
    spectra = np.column_stack([SPECTRA[:, 0], blend, SPECTRA[:, 1]])
    with pytest.warns(rcp.FitWarning, match=r"component 2 has nearly a blend.*by \d+% or more"):
        rcp.fit(runs(spectra, [27, 30, 33], THREE_AMOUNTS, noise=0.1), 3, warp="shift")
    assert not rcp.fit(runs(spectra, [15, 30, 45], THREE_AMOUNTS, noise=0.1), 3).warnings
