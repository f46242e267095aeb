import struct
import sys

import pytest

import rcp
from rcp.readers import limits
from tests.readers.files import noted, refusal, table, values, write
from tests.readers.folders import (
    SCANS,
    cut,
    save,
    waters_points,
    write_ch,
    write_device,
    write_function,
    write_ms,
    write_uv,
    write_waters,
)

pytest.importorskip("rainbow")


def test_a_folder_of_runs_is_a_series_binned_by_our_rule(tmp_path):
    for name in "run10.D", "run2.d":
        write_ms(tmp_path / name / "DATA.MS")
        write(tmp_path / name / "tic_front.csv", table())
    write(tmp_path / "sequence.csv", table())
    for source in tmp_path, tmp_path / "*.D":
        data = rcp.load(source, window=(2, 3))
        assert (data.samples, data.channels.tolist()) == (["run2", "run10"], [57, 200])
        assert (data.slices[1].tolist(), data.time_unit) == ([[20, 30], [2, 3]], "min")
    assert len(rcp.load(tmp_path / "run2.d", bin_width=0.05).channels) == 6


def test_the_richest_detector_is_read_and_the_others_on_request(tmp_path):
    run = tmp_path / "run.D"
    write_ch(run / "DAD1A.ch", 254), write_ch(run / "DAD1B.ch", 280)
    assert values(rcp.load(run)) == [[254, 255, 256], [280, 281, 282]]
    data = rcp.load(write_uv(run / "DAD1.UV"))
    assert (data.channels.tolist(), values(data)) == ([210, 212], [[1, 2], [2, 3]])
    write_ms(run / "data.ms"), write_ms(run / "dataSim.ms", [{91: 1}])
    data = rcp.load(run)
    assert data.channels.tolist() == [57, 200]
    assert noted(data, "Only the mass spectra ('data.ms')") and noted(data, "'DAD1.UV'")
    for variable, channels in {
        "uv": [210, 212],
        "sim": [91],
        "dad1b": [280],
        "ms": [57, 200],
    }.items():
        assert rcp.load(run, variable=variable).channels.tolist() == channels


def test_waters_functions_are_not_mixed(tmp_path):
    run = tmp_path / "run.raw"
    write_function(run, 1, list(map(waters_points, SCANS)), 6)
    write_function(run, 2, [struct.pack("<2H", 8 * y, 16 * y) for y in (1, 2)], 2)
    write_function(run, 3, [waters_points({254: 7, 255: 8})], 6)
    reactions = {416 + 160: struct.pack("<2f", 300, 300), 416 + 288: struct.pack("<2f", 100, 150)}
    save(run / "_FUNCTNS.INF", 3 * 416, {416: b"\x09", 832: b"\x0c", **reactions})
    write(run / "_HEADER.TXT", "$$ Sample Description: 5 µl\n", "cp1252")
    assert values(rcp.load(run)) == [[10, 20, 30], [1, 2, 3]]
    data = rcp.load(run, variable="mrm")
    assert (data.channels.tolist(), values(data)) == (["300>100", "300>150"], [[1, 2], [2, 4]])
    data = rcp.load(run, variable="pda")
    assert (data.channels.tolist(), data.channel_unit, values(data)) == (
        [254, 255],
        "nm",
        [[7], [8]],
    )


def test_masshunter_fragment_scans_are_not_mixed_in(tmp_path):
    def record(name, fields):
        elements = "".join(f'<xs:element name="{n}" type="{t}"/>' for n, t in fields.items())
        return (
            f'<xs:complexType name="{name}"><xs:sequence>{elements}</xs:sequence></xs:complexType>'
        )

    block = dict.fromkeys(["SpectrumOffset", "ByteCount", "PointCount"], "xs:int")
    scan = {
        "ScanTime": "xs:double",
        "MSLevel": "xs:int",
        "SpectrumParamValues": "SpectrumParamsType",
    }
    types = record("ScanRecordType", scan) + record("SpectrumParamsType", block)
    folder = tmp_path / "run.d" / "AcqData"
    write(folder / "MSScan.xsd", f'<xs:schema xmlns:xs="urn:schema">{types}</xs:schema>')
    index = b"".join(struct.pack("<d4i", j, 1 + j % 2, 8 * j, 8, 1) for j in range(3))
    save(folder / "MSScan.bin", 92, {88: struct.pack("<I", 92)}, index)
    save(folder / "MSPeak.bin", 0, {}, struct.pack("<6f", 200.1, 5, 60, 9, 200.1, 6))
    data = rcp.load(tmp_path)
    assert (data.channels.tolist(), values(data)) == ([200], [[5, 6]])
    assert values(rcp.load(tmp_path, variable="ms2")) == [[9]]


def test_a_failed_or_damaged_run_is_refused_until_it_is_excluded(tmp_path):
    write_ms(tmp_path / "1.D" / "data.ms")
    write(tmp_path / "2.D" / "acqmeth.txt", "method")
    with pytest.raises(ValueError, match=r"2\.D: it holds no detector data"):
        rcp.load(tmp_path)
    (tmp_path / "2.D" / "data.ms").write_bytes((tmp_path / "1.D" / "data.ms").read_bytes()[:550])
    assert "truncated" in refusal(tmp_path / "2.D")
    assert rcp.load(tmp_path, exclude_samples="2").samples == ["1"]


@pytest.mark.parametrize(
    ("name", "size"), [*(("DAT", n) for n in (1, 4, 6, 8, 20)), ("IDX", 5), ("IDX", 22)]
)
def test_a_cut_waters_function_is_refused(tmp_path, name, size):
    run = tmp_path / "run.raw"
    write_function(run, 1, [struct.pack("<2I", 10 << 22 | y << 10, 0) for y in range(1, 6)], 4)
    save(run / "_FUNCTNS.INF", 416, {0: b"\x09", 160: struct.pack("<2f", 300, 400)})
    assert values(rcp.load(run))[0] == [1, 2, 3, 4, 5]
    cut(run / f"_FUNC001.{name}", size)
    assert f"_FUNC001.{name} is truncated" in refusal(run)


def test_waters_points_of_another_width_are_unsupported_and_not_damaged(tmp_path):
    run = write_waters(tmp_path / "run.raw")
    write_function(run, 1, [bytes(24)] * 3, 12)
    assert "cannot read the high-resolution" in refusal(run)


@pytest.mark.parametrize("name", ["_HEADER.TXT", "_extern.inf"])
def test_uncalibrated_masses_are_noted(tmp_path, name):
    run = write_waters(tmp_path / "run.raw")
    data = rcp.load(run)
    assert data.channels.tolist() == [58, 201] and not noted(data, "calibrated")
    (run / name).unlink()
    assert noted(rcp.load(run), f"no {name}, so the masses are not calibrated")


def test_a_waters_analogue_detector_is_named_but_a_pressure_is_not(tmp_path):
    run = write_waters(tmp_path / "run.raw")
    for n in 1, 2, 3:
        save(run / f"_CHRO00{n}.DAT", 128, {}, struct.pack("<4f", 1, n, 2, n))
    save(run / "_CHROMS.INF", 132 + 2 * 85, {132: b"System Pressure", 217: b"RI Signal"})
    data = rcp.load(run)
    assert noted(data, "left out: 'RI Signal'.") and noted(data, "('_CHRO003.DAT')")
    assert values(rcp.load(run, variable="ri")) == [[2, 2]]


def test_waters_runs_of_two_polarities_are_not_mixed(tmp_path):
    write_waters(tmp_path / "a.raw"), write_waters(tmp_path / "b.raw", "-")
    with pytest.raises(ValueError, match="more than one polarity"):
        rcp.load(tmp_path)
    assert rcp.load(tmp_path, variable="negative").samples == ["b"]


def test_masshunter_signals_of_any_detector_are_read(tmp_path):
    run = write_device(tmp_path / "run.d", "FID1", [("Front Signal", "pA", [1, 5, 2])])
    write_device(run, "BinPump1", [("Pressure", "bar", [9, 9, 9])])
    data = rcp.load(run)
    assert (data.times[0].tolist(), values(data)) == ([1, 1.5, 2], [[1, 5, 2]])
    assert not noted(data, "Pump")
    bands = [(f"Sig={n},4", "mAU", [n, n]) for n in (254, 280)]
    write_device(run, "DAD1", [*bands, ("Board Temperature", "C", [30, 30])])
    data = rcp.load(run)
    assert data.channels.tolist() == [254, 280] and noted(data, "'FID1A.cg'")
    cut(run / "AcqData" / "FID1.cg", 8)
    assert "FID1.cg: it is truncated" in refusal(run, variable="fid")


@pytest.mark.parametrize(
    ("name", "start", "variable"),
    [
        ("AcqData/FLD1.sp", b"\3\2", "fld1.sp"),
        ("AcqData/MSProfile.bin", b"\1", "ms"),
        ("AcqData/TCD1.cg", b"\1\2", "tcd"),
        ("ECD1A.ch", b"\x017", "ecd"),
    ],
)
def test_a_detector_without_a_reader_is_named_and_the_next_is_read(tmp_path, name, start, variable):
    run = tmp_path / "run.d"
    save(run / name, 99, {0: start})
    assert "rcp cannot read" in refusal(run)
    data = rcp.load(write_device(run, "FLD1", [("Ex=230, Em=310", "LU", [1, 5, 2])]))
    assert (data.channels.tolist(), values(data)) == ([310], [[1, 5, 2]])
    assert noted(data, "not supported") and noted(data, name.split("/")[-1])
    assert "rcp cannot read" in refusal(run, variable=variable)


def test_the_size_is_checked_before_fine_bins_are_made(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VALUES", 1000)
    assert "too large" in refusal(write_waters(tmp_path / "run.raw"))


def test_without_the_extra_it_says_what_to_install_or_reads_the_exports(tmp_path, monkeypatch):
    run = write_ms(tmp_path / "run.D" / "data.ms")
    write(run / "acqmeth.txt", "1 2\n3 4\n")
    monkeypatch.setitem(sys.modules, "rainbow", None)
    assert rcp.load(run).channels.tolist() == [57, 200]
    assert "pip install 'registered-cp[vendor]'" in refusal(write_waters(tmp_path / "w" / "1.raw"))
    write(run / "DAD1.CSV", table())
    data = rcp.load(tmp_path)
    assert data.samples == ["DAD1"] and noted(data, "registered-cp[vendor]")
