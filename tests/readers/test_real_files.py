import numpy as np
import pytest

import rcp


@pytest.fixture
def read(real_data):
    return lambda name: rcp.load(real_data / "formats" / name)


def test_agilent_gcms(read):
    data = read("agilent-gcms.cdf")
    assert (len(data.times[0]), *data.times[0][[0, -1]]) == pytest.approx((6401, 5.25, 3779.754))
    assert data.slices[0].sum() == 126_587_412


def test_kratos_flags_are_no_intensities(read):
    matrix = read("kratos-ms.cdf").slices[0]
    assert (matrix.shape, matrix.sum()) == ((336, 16), 328_577_494)


def test_agilent_chromatogram(read):
    data = read("agilent-hplc.cdf")
    assert data.slices[0].shape == (1, 4651)
    # The file's own peak table has its tallest peak here.
    assert data.times[0][data.slices[0].argmax()] == pytest.approx(1177.76, abs=0.4)


def test_chemstation_table(read):
    matrix = read("agilent_chemstation_DAD1.CSV").slices[0]
    assert matrix.shape == (351, 995)
    assert matrix.sum() == pytest.approx(1_977_644.6, abs=0.01)


def test_labsolutions_table(read):
    data = read("shimadzu_labsolutions_pda.txt")
    assert data.slices[0].shape == (164, 3001)
    assert (*data.channels[[0, -1]], data.time_unit) == (189.37, 400.65, "min")


def test_mzml_agrees_with_its_own_total_ion_current(read, real_data):
    name = "gcms_FKB-FA-062-Prod.mzML"
    text = (real_data / "formats" / name).read_text(encoding="utf-8")
    totals = [float(part.split('"')[0]) for part in text.split('"MS:1000285" value="')[1:]]
    assert len(totals) == 1818
    np.testing.assert_allclose(read(name).slices[0].sum(axis=0), totals)


def test_gdgt_marker_ions_peak_where_expected(real_data):
    data = rcp.load(real_data / "gdgt", window=(1050, 1400))
    apexes = {1050: [1099, 1151, 1122, 1099], 1036: [1162, 1215, 1186, 1161]}
    assert len(data.channels) == 11
    for mass, expected in apexes.items():
        row = data.channels.tolist().index(mass)
        found = [t[x[row].argmax()] for x, t in zip(data.slices, data.times, strict=True)]
        np.testing.assert_allclose(found, expected, atol=1)


def test_an_old_fid_signal(real_data):
    matrix = rcp.load(real_data / "native" / "old_fid.D").slices[0]
    assert (matrix.shape, matrix.sum()) == ((1, 45256), pytest.approx(1_881_002.38, abs=0.01))


@pytest.mark.parametrize("name", ["DAD1.UV", "DAD1B.ch", "ADC1A.CH"])
def test_chemstation_files_agree_with_rainbow(real_data, name):
    run = real_data / "native" / "red.D"
    theirs = pytest.importorskip("rainbow").read(str(run)).get_file(name)
    data = rcp.load(run, variable=name)
    np.testing.assert_array_equal(data.slices[0], theirs.data.T)
    np.testing.assert_allclose(data.times[0], theirs.xlabels)


def test_agilent_gcms_folders_are_a_series(real_data):
    data = rcp.load(real_data / "native" / "gcms")
    assert (data.samples, data.time_unit, data.channel_unit) == (["C12", "D5", "F12"], "min", "m/z")
    assert [matrix.sum() for matrix in data.slices] == [118_158_113, 114_760_502, 117_628_711]
    assert (len(data.times[0]), *data.times[0][[0, -1]]) == pytest.approx(
        (1878, 1.493, 12.4935), 1e-4
    )


@pytest.mark.parametrize(
    ("name", "variable", "unit", "scans", "total"),
    [
        ("red.D", None, "nm", 2100, -7_381_794.11),
        ("red.D", "cad", "", 4200, 19_153_271.08),
        ("blue.raw", None, "m/z", 725, 11_105_386_026),
        ("blue.raw", "uv", "nm", 3001, 9_716_110_549),
    ],
)
def test_folders_with_several_detectors(real_data, name, variable, unit, scans, total):
    pytest.importorskip("rainbow")
    data = rcp.load(real_data / "native" / name, variable=variable)
    assert (data.channel_unit, len(data.times[0])) == (unit, scans)
    assert data.slices[0].sum() == pytest.approx(total, abs=0.01)
    assert not any("alkanes" in note or "saturated" in note for note in data.notes)
