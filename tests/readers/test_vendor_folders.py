import struct
import sys

import numpy as np
import pytest

import rcp
from rcp.readers import limits
from tests.readers.files import noted, refusal, table, values, write

pytest.importorskip("rainbow")

SCANS = [{57.05: 10, 200.45: 1}, {57.1: 20, 200.55: 2}, {57.0: 30, 200.5: 3}]


def save(path, size, fields, body=b""):
    """A header of `size` bytes with `fields` at their offsets, and then the body."""
    header = bytearray(size)
    for offset, raw in fields.items():
        header[offset : offset + len(raw)] = raw
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(header + body)
    return path.parent


def counted(text):
    return bytes([len(text)]) + text.encode()


def write_ms(path, scans=SCANS):
    body = b""
    for n, scan in enumerate(scans, 1):
        pairs = np.array([(round(20 * mass), y) for mass, y in scan.items()], ">u2")
        body += struct.pack(">2xI6xH4x", 60_000 * n, len(scan)) + pairs.tobytes() + bytes(10)
    fields = {0: b"\x01\x32\0\0", 266: struct.pack(">H", 257), 322: struct.pack("<H", len(scans))}
    return save(path, 512, fields, body)


def write_uv(path):
    body = b"".join(struct.pack("<4xI3H8x2h", 60_000 * n, 4200, 4240, 40, 2 * n, 2) for n in (1, 2))
    fields = {0: counted("31"), 278: struct.pack(">I", 2), 318: struct.pack(">d", 0.5)}
    return save(path, 512, fields | {326: counted("mAU")}, body)


def write_ch(path, wavelength):
    fields = {0: counted("30"), 282: struct.pack(">2i", 60_000, 180_000), 644: struct.pack(">d", 1)}
    fields[596] = counted(f"DAD1, Sig={wavelength},4")
    return save(path, 1024, fields, struct.pack(">2B3h2x", 16, 3, wavelength, 1, 1))


def write_function(folder, number, scans, size):
    """`scans` holds each one's bytes, of `size` to a point."""
    starts = np.cumsum([0, *map(len, scans)])
    index = (
        struct.pack("<2I4xf6x", starts[j], len(own) // size, j + 1) for j, own in enumerate(scans)
    )
    save(folder / f"_FUNC00{number}.IDX", 0, {}, b"".join(index))
    save(folder / f"_FUNC00{number}.DAT", 0, {}, b"".join(scans))


def waters_points(scan):
    return b"".join(struct.pack("<hI", y, round(x * 2**13) << 9 | 10 << 4) for x, y in scan.items())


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


def test_a_cut_signal_is_not_stretched_over_the_run(tmp_path):
    path = write_ch(tmp_path / "run.D" / "VWD1A.ch", 254) / "VWD1A.ch"
    path.write_bytes(path.read_bytes()[:-4])
    assert "truncated" in refusal(path.parent)


@pytest.mark.parametrize(("stated", "cut"), [(5, 8), (5, 3), (1, 3)])
def test_a_cut_fid_signal_is_refused(tmp_path, stated, cut):
    fields = {0: counted("179"), 278: struct.pack(">I2f", stated, 60_000, 300_000)}
    path, body = tmp_path / "run.D" / "FID1A.ch", np.arange(5, dtype="<f8").tobytes()
    fields[4732] = struct.pack(">d", 2)
    data = rcp.load(save(path, 6144, fields, body))
    assert (data.times[0].tolist(), values(data)) == ([1, 2, 3, 4, 5], [[0, 2, 4, 6, 8]])
    assert "truncated" in refusal(save(path, 6144, fields, body[:-cut]))


def test_the_size_is_checked_before_fine_bins_are_made(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VALUES", 1000)
    assert "too large" in refusal(write_ms(tmp_path / "run.D" / "data.ms"))


def test_without_the_extra_it_says_what_to_install_or_reads_the_exports(tmp_path, monkeypatch):
    run = write_ms(tmp_path / "run.D" / "data.ms")
    write(run / "acqmeth.txt", "1 2\n3 4\n")
    monkeypatch.setitem(sys.modules, "rainbow", None)
    assert "pip install 'registered-cp[vendor]'" in refusal(run)
    write(run / "DAD1.CSV", table())
    data = rcp.load(tmp_path)
    assert data.samples == ["DAD1"] and noted(data, "registered-cp[vendor]")
