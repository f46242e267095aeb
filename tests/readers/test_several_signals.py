"""Runs of several detectors or wavelengths, and files of kinds that must not be mixed."""

import numpy as np
import pytest

import rcp
from tests.readers import exports, files
from tests.readers.exports import PEAK
from tests.readers.files import noted, refusal, values, write


def chromeleon(sample, channel, wavelength, scale=1, number=1, unit="mAU"):
    fields = f"Channel|{channel}\nInjection|{sample}\nInjection Number|{number}\n"
    fields += f"Signal Info|WVL:{wavelength} nm\n" * bool(wavelength)
    head = f"Chromatogram Data:\nTime (min)|Step (s)|Value ({unit})\n"
    return (fields + head + exports.rows("{t}|1|{y}", scale)).replace("|", "\t")


def write_scans(path, level=1, polarity=""):
    terms = {"+": files.term(1000130), "-": files.term(1000129), "": ""}[polarity]
    write(path, files.mzml(*(files.spectrum(t, {50: t}, level, terms=terms) for t in (1, 2))))


def test_a_file_to_each_wavelength_gives_a_sample_to_each_injection(tmp_path):
    for n, sample in enumerate("aab"):
        for m, wavelength in enumerate([280, 254]):
            text = chromeleon(sample, f"UV_VIS_{m}", wavelength, 1 + n + 10 * m, number=n)
            write(tmp_path / f"{m}{n}.txt", text)
        write(tmp_path / f"p{n}.txt", chromeleon(sample, "Pump", None, number=n, unit="bar"))
    data = rcp.load(tmp_path)
    assert (data.samples, data.channels.tolist()) == (["a", "a (2)", "b"], [254, 280])
    np.testing.assert_array_equal(data.slices[2], np.outer([13, 3], PEAK))
    assert noted(data, "--variable chooses 'Pump'")
    assert rcp.load(tmp_path, exclude_samples="a (2)").samples == ["a", "b"]
    assert rcp.load(tmp_path, variable="254").samples == ["10", "11", "12"]


def test_wavelengths_that_cannot_be_paired_are_not_taken_for_samples(tmp_path):
    for sample, wavelength in ("a", 254), ("b", 280):
        write(tmp_path / f"{sample}.txt", chromeleon(sample, "UV_VIS_1", wavelength))
    with pytest.raises(ValueError, match=r"254 nm \(a.txt\), 280 nm \(b.txt\)"):
        rcp.load(tmp_path)


def test_plain_tables_are_paired_by_their_names(tmp_path):
    for name in "a_254nm", "a_280nm", "b_254nm":
        write(tmp_path / f"{name}.csv", f"time,UV {name[2:]}\n" + exports.rows("{t},{y}"))
    data = rcp.load(tmp_path)
    assert (data.samples, data.channels.tolist()) == (["a", "b"], [254, 280])
    np.testing.assert_array_equal(data.slices[1], [PEAK, [np.nan] * len(PEAK)])


@pytest.mark.parametrize("header", ["std {} nM", "beads {} nm", "signal {} nM"])
def test_a_samples_name_is_no_wavelength(tmp_path, header):
    for name in header.format(250), header.format(500):
        write(tmp_path / f"{name}.csv", f"time,{name}\n" + exports.rows("{t},{y}"))
    assert len(rcp.load(tmp_path).samples) == 2


def test_files_of_other_levels_are_skipped_and_named(tmp_path):
    write_scans(tmp_path / "a.mzML", 2), write_scans(tmp_path / "b.mzML")
    data = rcp.load(tmp_path)
    assert data.samples == ["b"] and noted(data, "Skipped a.mzML: of 'ms2'")
    assert rcp.load(tmp_path, variable="scan").samples == ["b"]
    assert rcp.load(tmp_path, variable="ms2").samples == ["a"]


def test_files_of_two_polarities_need_a_choice(tmp_path):
    write_scans(tmp_path / "a.mzML", polarity="+"), write_scans(tmp_path / "b.mzML", polarity="-")
    with pytest.raises(ValueError, match=r"'positive' \(a.mzML\), 'negative' \(b.mzML\)"):
        rcp.load(tmp_path)
    assert rcp.load(tmp_path, variable="negative").samples == ["b"]


def test_andi_files_state_their_polarity_too(tmp_path):
    variables = {"scan_acquisition_time": np.arange(2.0), "scan_index": np.arange(2)}
    variables |= {"mass_values": np.full(2, 50.0), "intensity_values": np.ones(2)}
    for name in "Positive", "Negative":
        stated = f"{name} Polarity"
        files.write_netcdf(tmp_path / f"{name}.cdf", variables, test_ionization_polarity=stated)
    with pytest.raises(ValueError, match="more than one polarity"):
        rcp.load(tmp_path)
    assert rcp.load(tmp_path, variable="positive").samples == ["Positive"]


def test_a_long_tables_detectors_keep_their_own_times(tmp_path):
    clocks = {"UV 210nm": np.linspace(0, 6, 13), "RI": np.linspace(0, 6, 5)}
    rows = [f"{t},{2 * t},{run},{name}\n" for run in "ab" for name in clocks for t in clocks[name]]
    path = write(tmp_path / "runs.csv", "Minutes,Intensity,File,Detector\n" + "".join(rows))
    data = rcp.load(path)
    assert (data.samples, data.channels.tolist(), data.time_unit) == (["a", "b"], [*clocks], "min")
    np.testing.assert_allclose(data.slices[1], [2 * clocks["UV 210nm"]] * 2)
    assert rcp.load(path, variable="ri").times[0].tolist() == clocks["RI"].tolist()
    assert len(rcp.load(path, variable="intensity").channels) == 2
    write(path, path.read_text() + rows[-1])
    assert "sample 'b': 'RI': line 38, column 1: times must increase" in refusal(path)


def test_a_column_of_values_may_be_called_detector(tmp_path):
    data = rcp.load(write(tmp_path / "run.csv", "time,Detector,signal\n1,5,2\n2,6,3\n"))
    assert values(data) == [[5, 6], [2, 3]]
