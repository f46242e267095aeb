"""Made-up LC-MS runs: many isotope patterns, which elute together by chance."""

import numpy as np
import pytest

import rcp
from rcp.outputs.compounds import absences
from tests.runs.peaks import assert_recovered, dataset, peaks
from tests.runs.test_ions import counted

pytestmark = pytest.mark.filterwarnings("ignore::rcp.FitWarning")
CARBON, BROMINE = [1, 0.3, 0.05, 0, 0, 0], [1, 0.1, 1, 0.1, 0, 0]


def crowd(samples, pattern=CARBON, stray=0, seed=0):
    """Thirty patterns in six widths, each in masses of its own."""
    rng, pattern = np.random.default_rng(seed), np.array(pattern) / np.linalg.norm(pattern)
    truth = peaks(np.linspace(130, 190, 30), samples, 30 * len(pattern), 320, seed).but(sigma=4.0)
    spectra = np.kron(np.eye(30)[rng.permutation(30)], pattern[:, None])
    centres = truth.centres + rng.normal(0, stray, truth.centres.shape)
    areas = 1e5 * rng.lognormal(0, 0.7, 30) * rng.lognormal(0, 0.2, truth.areas.shape)
    return truth.but(spectra=spectra, centres=centres, areas=areas)


def errors(model, truth):
    assert model.A.shape == truth.spectra.shape
    return np.abs(model.areas[:, (truth.spectra.T @ model.A).argmax(axis=1)] / truth.areas - 1)


@pytest.mark.parametrize("pattern", [CARBON, BROMINE])
@pytest.mark.parametrize("samples, stray", [(1, 0), (4, 0), (3, 14), (6, 14)])
def test_each_pattern_is_one_compound(samples, stray, pattern):
    truth = crowd(samples, pattern, stray)
    assert errors(rcp.fit(dataset(counted(truth.clean()))), truth).max() < 0.05


def test_masses_may_be_unsigned_and_in_falling_order():
    truth = crowd(2)
    values, masses = counted(truth.clean())[:, ::-1], np.arange(280, 100, -1, dtype=np.uint16)
    model = rcp.fit(rcp.Dataset(list(values), np.arange(320.0), masses))
    assert errors(model, truth.but(spectra=truth.spectra[::-1])).max() < 0.05


def test_a_labelled_form_three_masses_up_is_no_isotope():
    truth = crowd(4)
    truth.spectra[:, 1] = np.roll(truth.spectra[:, 0], 3)
    truth.centres[:, 1], truth.areas[:, 1] = truth.centres[:, 0], truth.areas[:, 0].min() / 2
    assert errors(rcp.fit(dataset(counted(truth.clean()))), truth).max() < 0.05


def test_a_saved_model_reads_a_sample_with_few_of_its_compounds_as_it_does_a_full_one(tmp_path):
    truth = crowd(4)
    rcp.fit(dataset(counted(truth.clean()))).save(tmp_path / "model.npz")
    few = truth.but(areas=truth.areas * (np.arange(30) < 3))
    new = rcp.load_model(tmp_path / "model.npz").transform(dataset(counted(few.clean())[:1]))
    assert errors(new, truth)[0, :3].max() < 0.03
    assert np.isfinite(new.retention_times).sum() == 3


def peptides(samples, seed=0):
    """Twenty with three ions each, in six widths. Each strays by a width and a half."""
    rng = np.random.default_rng(seed)
    truth = peaks(np.linspace(130, 190, 20), samples, 60, 320, seed).but(sigma=4.0)
    spectra = np.kron(np.eye(20)[rng.permutation(20)], [[0.8], [0.48], [0.36]])
    centres = truth.centres + rng.normal(0, 14, truth.centres.shape)
    areas = 3e4 * rng.lognormal(0, 0.7, 20) * rng.lognormal(0, 0.2, truth.areas.shape)
    return truth.but(spectra=spectra, centres=centres, areas=areas)


@pytest.mark.parametrize("samples", [3, 6])
def test_compounds_that_meet_by_chance_keep_their_own_ions(samples):
    truth = peptides(samples)
    model = rcp.fit(dataset(counted(truth.clean())))
    assert_recovered(model, truth)
    others = truth.but(centres=peptides(samples, seed=1).centres)
    columns = (truth.spectra.T @ model.A).argmax(axis=1)
    areas = model.transform(dataset(counted(others.clean()))).areas[:, columns]
    assert np.mean(np.abs(areas / truth.areas - 1) < 0.05) > 0.95


def test_a_compound_that_may_have_strayed_past_an_early_end_is_not_called_absent():
    truth = peptides(6)
    values = counted(truth.clean())
    model = rcp.fit(dataset(values))
    for end in range(150, 220, 10):
        new = model.transform(rcp.Dataset([values[0, :, :end]], np.arange(float(end))))
        assert set(absences(new)[np.isnan(new.retention_times)]) <= {"run cut short"}


def test_fragments_far_apart_in_mass_stay_one_compound():
    truth = peaks(np.linspace(40, 460, 30), 4, 90, 500).but(sigma=4.0)
    spectra = np.kron([[0.8], [0.48], [0.36]], np.eye(30))
    truth = truth.but(spectra=spectra, areas=300 * truth.areas)
    assert_recovered(rcp.fit(dataset(counted(truth.clean()))), truth)
