import numpy as np
import pytest

import rcp
from tests.readers.files import mzml, refusal, spectrum, term, write, write_andi, write_netcdf

SCANS = [{49.9: 1, 50.1: 2, 73.0: 4}, {}, {50.2: 8, 207.1: 16}]
MATRIX = [[3, 0, 8], [4, 0, 0], [0, 0, 16]]


@pytest.fixture(params=["cdf", "mzML"])
def run(request, tmp_path):
    def save(scans, times=(1, 2, 3)):
        path = tmp_path / f"run.{request.param}"
        if request.param == "cdf":
            return write_andi(path, scans, times)
        pairs = zip(times, scans, strict=True)
        return write(path, mzml(*(spectrum(*pair, unit="second") for pair in pairs)))

    return save


def test_masses_are_summed_into_unit_bins(run):
    data = rcp.load(run(SCANS))
    assert (data.slices[0].tolist(), data.channels.tolist()) == (MATRIX, [50, 73, 207])
    assert (data.times[0].tolist(), data.time_unit, data.channel_unit) == ([1, 2, 3], "s", "m/z")


def test_mass_defects_do_not_split_an_ion(run):
    data = rcp.load(run([{450.45: 1, 248.75: 1}, {450.55: 1, 249.05: 1}, {450.6: 1, 248.7: 1}]))
    assert (data.channels.tolist(), data.slices[0].tolist()) == ([249, 450], [[1] * 3] * 2)


def test_bin_width_sets_the_bins(run):
    assert rcp.load(run(SCANS), bin_width=0.1).channels.tolist() == [49.9, 50.1, 50.2, 73, 207.1]


def test_window_keeps_only_its_scans_and_their_masses(run):
    data = rcp.load(run(SCANS), window=(2, 9))
    assert (data.slices[0].tolist(), data.channels.tolist()) == ([[0, 8], [0, 16]], [50, 207])
    assert "the times run from 1 to 3 s" in refusal(run(SCANS), window=(5, 9))
    assert "all empty" in refusal(run(SCANS), window=(1.5, 2.5))


def test_scans_at_one_time_are_averaged_unless_they_are_parts_of_one(run):
    assert rcp.load(run([{50: 2, 60: 4}, {50: 4}], (1, 1))).slices[0].tolist() == [[3], [2]]
    assert rcp.load(run([{50: 2}, {60: 4}], (1, 1))).slices[0].tolist() == [[2], [4]]


def test_a_stray_mass_costs_one_channel_and_an_impossible_one_is_refused(run):
    assert rcp.load(run([{50: 1}, {5e6: 1}, {}])).channels.tolist() == [50, 5_000_000]
    assert "the scan at 2 s is damaged" in refusal(run([{50: 1}, {9.9e36: 1}, {}]))


def test_andi_goes_by_scan_index_and_applies_scale_factors(tmp_path):
    path = write_andi(
        tmp_path / "run.CDF",
        SCANS,
        point_count=np.array([1, 1, 1]),
        mass_values=(np.array([998, 1002, 1460, 1004, 4142]), {"scale_factor": 0.05}),
        intensity_values=(np.array([0, 2, 6, 14, 30]), {"scale_factor": 0.5, "add_offset": 1.0}),
    )
    data = rcp.load(path)
    assert (data.slices[0].tolist(), data.channels.tolist()) == (MATRIX, [50, 73, 207])


def test_andi_chromatogram_is_one_channel(tmp_path):
    variables = {
        "ordinate_values": np.float32([5, 7, 6]),
        "actual_delay_time": np.float32(1),
        "actual_sampling_interval": np.float32(0.4),
    }
    path = write_netcdf(
        tmp_path / "a.cdf", variables, retention_unit="Minutes", detector_name="FID"
    )
    data = rcp.load(path, window=(1.4, 1.8))
    assert (data.slices[0].tolist(), list(data.channels), data.time_unit) == (
        [[7, 6]],
        ["FID"],
        "min",
    )


def test_other_netcdf_and_a_damaged_index_are_refused(tmp_path):
    assert "not ANDI" in refusal(write_netcdf(tmp_path / "a.cdf", {"rain": np.ones(3)}))
    path = write_andi(tmp_path / "b.cdf", SCANS, scan_index=np.array([0, 3, 99]))
    assert "scan 3 at point 99" in refusal(path)


@pytest.mark.parametrize("compress", [True, False])
@pytest.mark.parametrize("dtype", ["<f4", "<f8", "<i4"])
def test_mzml_number_types_and_compression(tmp_path, dtype, compress):
    text = mzml(spectrum(0.5, {50: 3, 60: 4}, dtype=dtype, compress=compress))
    data = rcp.load(write(tmp_path / "run.mzML", text))
    assert (data.slices[0].tolist(), data.time_unit) == ([[3], [4]], "min")


def test_mzml_gives_only_its_lowest_level_and_no_uv_spectra(tmp_path):
    ultraviolet = spectrum(2.5, {254: 9}).replace("MS:1000514", "MS:1000617")
    spectra = spectrum(1, {30: 9}, 2), spectrum(2, {50: 1}), ultraviolet, spectrum(3, {31: 9}, 2)
    data = rcp.load(write(tmp_path / "run.mzML", mzml(*spectra)))
    assert (data.channels.tolist(), data.times[0].tolist()) == ([50], [2])
    assert "Only the MS1" in data.notes[0]


def test_mzml_polarities_are_not_mixed(tmp_path):
    head = f'<referenceableParamGroup id="n">{term(1000129)}</referenceableParamGroup>'
    negative = spectrum(2, {60: 1}, terms='<referenceableParamGroupRef ref="n"/>')
    text = mzml(spectrum(1, {50: 1}, terms=term(1000130)), negative, head=head)
    path = write(tmp_path / "run.mzML", text)
    assert "'positive', 'negative'; choose with --variable" in refusal(path)
    assert rcp.load(path, variable="negative").channels.tolist() == [60]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('1000574" name="zlib', '1002312" name="MS-Numpress', "'at 1': MS-Numpress compression"),
        ("MS:1000016", "MS:0", "'at 1': it has no scan start time"),
        ("<binary>eJ", "<binary>AA", "spectrum 'at 1': "),
        ("MS:1000515", "MS:0", "1 masses but 0 intensities"),
        ("mzML", "html", "not mzML"),
    ],
)
def test_faulty_mzml_is_refused_with_its_spectrum(tmp_path, old, new, message):
    text = mzml(spectrum(1, {50: 1})).replace(old, new)
    assert message in refusal(write(tmp_path / "run.mzML", text))


def test_a_cut_andi_file_is_refused_with_the_place_where_it_ends(tmp_path):
    path = write_andi(tmp_path / "run.cdf", [{50: 1, 51: 2}, {50: 3}])
    whole = path.read_bytes()
    for size in range(4, len(whole), 7):
        path.write_bytes(whole[:size])
        assert f"truncated or damaged: it ends at byte {size:,}," in refusal(path)
