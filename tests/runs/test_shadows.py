import numpy as np

from rcp.solvers.runs.peak import Peak
from rcp.solvers.runs.shadows import without_shadow
from rcp.warps import Splines

SPECTRA = np.array([[0.8, 0.6, 0], [0, 0.6, 0.8]])


def peak(spectrum, amounts, places):
    amounts, places = np.array(amounts, float), np.array(places, float)
    profiles = amounts[:, None] * np.exp(-0.5 * ((np.arange(40) - places[:, None]) / 2) ** 2)
    template = Splines(np.exp(-0.5 * (np.arange(-11, 12.0)[None] / 2) ** 2), -10, 10)
    zeros = np.zeros(len(amounts), int)
    return Peak(spectrum, template, 20, amounts, places, zeros, amounts > 0, zeros, profiles)


def signal(peaks):
    return sum(one.spectrum[:, None] * one.profiles[:, None] for one in peaks)


def test_a_shadow_is_given_back_and_the_signal_stays():
    caster = peak(SPECTRA[0], [10, 5, 2, 0, 0], [16] * 5)
    other = peak(SPECTRA[1], [1, 0.5, 0.2, 8, 4], [16, 16, 16, 22, 22])
    mended = without_shadow(caster, other)
    np.testing.assert_allclose(mended[1].amounts, [0, 0, 0, 8, 4], atol=1e-9)
    np.testing.assert_allclose(signal(mended), signal([caster, other]), atol=1e-9)


def test_an_impurity_at_its_own_time_or_in_its_own_proportions_is_no_shadow():
    caster = peak(SPECTRA[0], [10, 5, 2, 0, 0], [16] * 5)
    for amounts, places in [
        ([1, 0.5, 0.2, 8, 4], [22] * 5),
        ([1, 0.5, 0.2, 8, 4], [16] * 5),
        ([0.2, 0.5, 0.5, 8, 4], [16, 16, 16, 22, 22]),
    ]:
        assert without_shadow(caster, peak(SPECTRA[1], amounts, places)) is None
