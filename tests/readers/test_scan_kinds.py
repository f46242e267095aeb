"""mzML and mzXML: which scans are read, and that no others join them."""

import numpy as np
import pytest

import rcp
from tests.readers.files import (
    chromatogram,
    mzml,
    mzxml,
    mzxml_scan,
    noted,
    refusal,
    spectrum,
    term,
    values,
    write,
)

PRECURSOR = f"<precursorList><precursor>{term(1000744, value=300)}</precursor></precursorList>"
# How the main scans and the others are marked, and what the others are called.
OTHERS = {
    "calibration": ({}, {"terms": term(1000928)}, "calibration"),
    "Waters lock mass": ({"name": "function=1 "}, {"name": "function=3 "}, "function 3"),
    "Sciex": ({"name": "experiment=1 "}, {"name": "experiment=2 "}, "experiment 2"),
    "preset": ({"terms": term(1000616, value=1)}, {"terms": term(1000616, value=2)}, "function 2"),
    "selected ions": ({}, {"terms": term(1000582)}, "SIM"),
    "Thermo SIM": ({}, {"terms": term(1000512, value="FTMS + p SIM ms [59-61]")}, "sim"),
    "selected reactions": ({}, {"terms": term(1000583), "level": 2}, "mrm"),
    "MSn without level": ({"level": None}, {"terms": term(1000580), "level": None}, "ms2"),
    "precursor without level": ({"level": None}, {"terms": PRECURSOR, "level": None}, "ms2"),
    "neutral loss": ({}, {"terms": term(1000326)}, "other"),
    "UV in a mass array": ({}, {"terms": term(1000804), "level": None}, "uv"),
    "Thermo diode array": ({}, {"name": "controllerType=4 ", "level": 0}, "PDA"),
}


@pytest.fixture
def save(tmp_path):
    return lambda *parts: write(tmp_path / "run.mzML", mzml(*parts))


@pytest.mark.parametrize(("main", "other", "name"), OTHERS.values(), ids=OTHERS)
def test_other_scans_are_left_out_and_can_be_chosen(save, main, other, name):
    turns = [(spectrum(t, {60: 9}, **other), spectrum(t + 0.5, {50: t}, **main)) for t in (1, 2, 3)]
    path = save(*np.ravel(turns))
    data = rcp.load(path)
    assert (data.channels.tolist(), values(data)) == ([50], [[1, 2, 3]])
    assert noted(data, "--variable chooses what is left out")
    chosen = rcp.load(path, variable=name)
    assert (chosen.channels.tolist(), values(chosen)) == ([60], [[9, 9, 9]])


def test_a_sparse_function_is_not_the_main_one_whatever_its_number(save):
    scans = [spectrum(t, {50: t}, name="function=2 ") for t in (1, 2, 3)]
    assert values(rcp.load(save(spectrum(0, {556: 9}, name="function=1 "), *scans))) == [[1, 2, 3]]


def test_functions_that_follow_one_another_are_one_run(save):
    scans = [spectrum(t, {50 + t // 3: 1}, name=f"function={1 + t // 3} ") for t in range(6)]
    assert values(rcp.load(save(*scans))) == [[1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1]]


def test_a_kind_that_is_not_there_is_refused_with_those_that_are(save):
    path = save(spectrum(1, {50: 1}, terms=term(1000130)), spectrum(2, {9: 1}, terms=term(1000582)))
    assert "Valid: scan, sim" in refusal(path, variable="uv")
    assert "unknown variable" in refusal(path, variable="negative scan")


def test_uv_spectra_keep_their_wavelengths_and_signs(save):
    scans = [spectrum(t, {210.4: -t, 211.6: t}, level=None) for t in (1, 2)]
    data = rcp.load(save(*(scan.replace("MS:1000514", "MS:1000617") for scan in scans)))
    assert (data.channels.tolist(), data.channel_unit) == ([210.4, 211.6], "nm")
    assert values(data) == [[-1, -2], [1, 2]]


def test_an_empty_scan_without_a_time_is_left_out(save):
    data = rcp.load(save(spectrum(1, {50: 1}), spectrum(None, {}), spectrum(2, {50: 2})))
    assert values(data) == [[1, 2]]
    assert noted(data, "without a time (1)")


def transition(product, times, heights):
    return chromatogram(f"SRM SIC Q1=300 Q3={product}", 1001473, times, heights)


def test_the_bands_of_one_detector_are_its_channels(save):
    bands = [
        chromatogram(f"DAD1 {letter}: Sig={nm},16 Ref=360,100", 1000812, [1, 2], [nm, 1])
        for letter, nm in (("A", 254), ("B", 272))
    ]
    data = rcp.load(save(chromatogram("TIC", 1000235, [1, 2], [5, 7]), *bands))
    assert (data.channels.tolist(), values(data)) == ([254, 272], [[254, 1], [272, 1]])


def test_each_transition_is_a_channel_and_the_total_is_not(save):
    total = chromatogram("TIC", 1000235, [1, 2, 3], [5, 7, 9])
    pump = chromatogram("Pump Pressure", 1003019, [1, 2], [200, 201])
    pair = transition(100.5, [1, 2, 3], [1, 2, 3]), transition(150, [1.1, 2.1, 3.1], [4, 5, 6])
    path = save(total, pump, *pair)
    data = rcp.load(path)
    assert (data.channels.tolist(), values(data)) == (
        ["300>100.5", "300>150"],
        [[1, 2, 3], [4, 5, 6]],
    )
    assert (data.times[0].tolist(), data.time_unit) == ([1, 2, 3], "min")
    assert values(rcp.load(path, variable="TIC", window=(2, 3))) == [[7, 9]]
    assert values(rcp.load(path, variable="300>150")) == [[4, 5, 6]]


def test_scheduled_transitions_are_missing_where_they_were_not_measured(save):
    early, slow = transition(1, [1, 2, 3], [1, 1, 1]), transition(2, [1, 3], [2, 4])
    data = rcp.load(save(early, slow, transition(3, [7, 8], [5, 6])))
    gap = [np.nan]
    expected = [[1, 1, 1, *gap * 2], [2, 3, 4, *gap * 2], [*gap * 3, 5, 6]]
    np.testing.assert_array_equal(data.slices[0], expected)
    assert data.times[0].tolist() == [1, 2, 3, 7, 8]
    assert noted(data, "times of their own")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "shift_jis", "cp1251"])
def test_the_encoding_of_the_xml_does_not_matter(tmp_path, encoding):
    text = f'<?xml version="1.0" encoding="{encoding}"?>' + mzml(spectrum(1, {50: 1}, name="Проба"))
    assert values(rcp.load(write(tmp_path / "run.mzML", text, encoding))) == [[1]]


@pytest.mark.parametrize("compress", [True, False])
@pytest.mark.parametrize("precision", [32, 64])
def test_mzxml(tmp_path, precision, compress):
    packing = {"precision": precision, "compress": compress}
    child = mzxml_scan("PT31S", {20: 9}, 'msLevel="2"', **packing)
    text = mzxml(
        mzxml_scan("PT30.5S", {50.1: 1, 73: 2}, inside=child, **packing),
        mzxml_scan("PT45S", {50: 9}, 'msLevel="1" scanType="SIM"', **packing),
        mzxml_scan("PT1M", {}, **packing),
        mzxml_scan("PT1M30S", {49.9: 3}, **packing),
    )
    path = write(tmp_path / "run.MZXML", text)
    data = rcp.load(path)
    assert (data.channels.tolist(), values(data)) == ([50, 73], [[1, 0, 3], [2, 0, 0]])
    assert (data.times[0].tolist(), data.time_unit) == ([30.5, 60, 90], "s")
    assert rcp.load(path, variable="ms2").channels.tolist() == [20]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("PT1S", "soon", "'soon' is no duration"),
        ("m/z-int", "S/N", "missing"),
        ('"32"', '"16"', "precision"),
    ],
)
def test_faulty_mzxml_is_refused_with_its_scan(tmp_path, old, new, message):
    text = mzxml(mzxml_scan("PT1S", {50: 1})).replace(old, new)
    found = refusal(write(tmp_path / "run.mzXML", text))
    assert found.startswith("scan '1': ") and message in found


def test_scan_events_of_mzxml_are_not_mixed(tmp_path):
    scans = [
        mzxml_scan(f"PT{t}S", {200: t} if event == 1 else {556: 9}, f'scanEvent="{event}"')
        for t, event in enumerate([1, 1, 3, 1], 1)
    ]
    data = rcp.load(write(tmp_path / "run.mzXML", mzxml(*scans)))
    assert values(data) == [[1, 2, 4]] and noted(data, "'scan function 3'")
