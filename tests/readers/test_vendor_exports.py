import re

import numpy as np
import pytest

import rcp
from rcp._errors import InputError
from tests.readers import exports
from tests.readers.exports import ONE_CHANNEL, PEAK, TIMES, shimadzu, shimadzu_lc, shimadzu_ms
from tests.readers.files import noted, refusal, values, write

DOUBLE = [2 * y for y in PEAK]


@pytest.fixture
def save(tmp_path):
    return lambda text, name="run.txt": write(tmp_path / name, text.replace("|", "\t"))


@pytest.mark.parametrize(
    ("separator", "mark", "ending", "encoding"),
    [
        ("\t", ".", "\r", "cp1252"),
        (",", ".", "\r\n", "utf-16"),
        ("\t", ",", "\n", "utf-8-sig"),
        (";", ",", "\r\n", "utf-8"),
    ],
)
@pytest.mark.parametrize("name", ONE_CHANNEL)
def test_one_channel_in_any_dialect(tmp_path, name, separator, mark, ending, encoding):
    text = re.sub(r"(?<=\d)\.(?=\d)", mark, ONE_CHANNEL[name]).replace("|", separator)
    data = rcp.load(write(tmp_path / name, text.replace("\n", ending), encoding))
    np.testing.assert_allclose([data.times[0], *data.slices[0]], [TIMES, PEAK])
    assert data.time_unit == "min"


def test_an_export_opened_and_saved_as_a_workbook(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for line in ONE_CHANNEL["lc.txt"].splitlines():
        book.active.append(line.split("|"))
    book.save(tmp_path / "run.xlsx")
    assert values(rcp.load(tmp_path / "run.xlsx")) == [PEAK]


@pytest.mark.parametrize(
    "text",
    [shimadzu(shimadzu_lc()), shimadzu(shimadzu_ms()), exports.chromeleon(), exports.ezchrom()],
)
def test_an_export_cut_at_a_line_end_is_refused(save, text):
    assert "3 of its 4 scans" in refusal(save("".join(text.splitlines(True)[:-1])))


def test_times_that_rounding_has_made_equal_are_spread_evenly(save):
    times = 1 + np.arange(41) / 2000
    rows = "".join(f"{t:.3f}|7|100.00\n" for t in times)
    data = rcp.load(save(shimadzu(shimadzu_ms().split("1.000")[0] + rows)))
    np.testing.assert_allclose(data.times[0], times)


def test_chemstation_signals_are_known_by_their_files_names(save, tmp_path):
    for name in "1.D/DAD1A.CSV", "1.D/DAD1B.CSV", "2.D/DAD1A.CSV", "2.D/DAD1B.CSV":
        save(exports.rows("{t},{y}"), name)
    data = rcp.load(tmp_path)
    assert (data.samples, data.channels.tolist()) == (["1", "2"], ["DAD1A", "DAD1B"])
    assert rcp.load(tmp_path, variable="DAD1B").samples == ["1.D/DAD1B", "2.D/DAD1B"]


def test_a_bad_value_is_refused_with_its_place(save):
    path = save(exports.masshunter().replace("|5\n", "|OVER\n"))
    assert "line 5, column 3: 'OVER' is not a number" in refusal(path)


def test_shimadzu_channels_of_one_detector_are_read_together(save):
    second = shimadzu_lc("LC Chromatogram(Detector A-Ch2)", 10, "Wavelength(nm)|280nm\n")
    first, other = shimadzu_lc(fields="Wavelength(nm)|254\n"), "LC Chromatogram(Detector B-Ch1)"
    path = save(shimadzu(shimadzu_lc(other).replace("0.001", "0.002"), first, second))
    data = rcp.load(path)
    assert (data.channels.tolist(), data.channel_unit, values(data)) == (
        [254, 280],
        "nm",
        [PEAK] * 2,
    )
    assert noted(data, f"left out: {other!r}") and noted(data, "in mV")
    assert values(rcp.load(path, variable="detector b")) == [DOUBLE]
    assert rcp.load(path, variable="Detector A-Ch2").channels.tolist() == [280]


def test_shimadzu_ions_are_channels_and_their_total_is_not(save):
    path = save(
        shimadzu(shimadzu_ms(scale=9), shimadzu_ms("1-1 73.00"), shimadzu_ms("1-1 147.10", 2))
    )
    data = rcp.load(path)
    assert (data.channels.tolist(), data.channel_unit, values(data)) == (
        [73, 147.1],
        "m/z",
        [PEAK, DOUBLE],
    )
    assert np.sum(values(rcp.load(path, variable="TIC"))) == 9 * sum(PEAK)


def test_a_shimadzu_batch_in_one_file_has_a_sample_to_each_run(save):
    runs = [shimadzu(shimadzu_ms(scale=k), file=f"std {k}.qgd") for k in (1, 2)]
    data = rcp.load(save("\n".join(runs)))
    assert (data.samples, np.vstack(data.slices).tolist()) == (["std 1", "std 2"], [PEAK, DOUBLE])


def test_tables_of_peaks_and_spectra_are_not_taken_for_chromatograms(save):
    assert "without a chromatogram" in refusal(save(shimadzu()))
    assert "of spectra" in refusal(save(exports.masshunter().replace("Minutes", "Thomsons")))
    assert "without data" in refusal(save("SampleName|Channel|Vial\n12|UV|3\n", "run.arw"))


def test_masshunter_file_of_several_runs_and_channels(save):
    titles = [
        f"DAD1 - {signal} Ref=off {run}.d"
        for run in ("std 1", "std 2")
        for signal in ("A:Sig=254,4", "B:Sig=280,4")
    ]
    text = "".join(exports.masshunter(title, n + 1) for n, title in enumerate(titles))
    data = rcp.load(save(text.replace("|", ","), "all.csv"))
    assert (data.samples, data.channels.tolist()) == (["std 1", "std 2"], [254, 280])
    assert np.sum(data.slices, axis=2).tolist() == [[8, 16], [24, 32]]


def test_masshunter_signals_of_any_title_belong_to_their_run(save):
    signals = "BinPump1 - A:Pressure", "+ESI TIC Scan Frag=70.0V", "VWD1 - A:Wavelength=254 nm"
    text = "".join(exports.masshunter(f"{own} my run.d ", n) for n, own in enumerate(signals))
    assert values(rcp.load(save(text))) == [PEAK]
    data = rcp.load(save(text), variable="vwd1")
    assert (data.channels.tolist(), values(data)) == ([254], [DOUBLE])
    ions = [exports.masshunter(f"+ESI EIC({mz}) Scan Frag=70.0V my run.d") for mz in (73.1, 99)]
    assert rcp.load(save(text + "".join(ions))).channels.tolist() == [73.1, 99]


def test_masshunter_with_commas_as_separator_and_decimal_mark(save):
    text = exports.masshunter().replace("|1.0|", "|1|").replace("1.0", "1,0").replace("|", ",")
    data = rcp.load(save(text))
    np.testing.assert_allclose([data.times[0], *data.slices[0]], [TIMES, PEAK])
    assert "decimal commas" in refusal(save(text.replace(",5\n", ",5,5\n")))


def test_chromtab_has_a_sample_to_each_run_and_a_channel_to_each_ion(save):
    ions = [(f"Ion {mz}.00 ({mz - 1}.70 to {mz}.70)", "data.ms") for mz in (57, 91)]
    signals = ("TIC", "data.ms"), ("Signal", "FID1A.ch"), *ions
    text = exports.chromtab("a 1.5", *signals) + exports.chromtab("b", *signals)
    path = save(text.replace("|", ","), "CHROMTAB.CSV")
    data = rcp.load(path)
    assert (data.samples, data.channels.tolist()) == (["a 1.5", "b"], [57, 91])
    assert np.sum(data.slices, axis=2).tolist() == [[24, 32]] * 2 and noted(data, "'TIC', 'FID1A'")
    assert rcp.load(path, variable="fid").slices[1].tolist() == [DOUBLE]
    spectrum = exports.chromtab("a", ("Scan 12 (1.005 min)", "data.ms"))
    assert "without a chromatogram" in refusal(save(spectrum))


def test_chromeleon_3d_field_with_grouped_thousands(save):
    text = exports.chromeleon("Integr.Time (s)|190.0|192.0|", "{t:.6f}|0.05|-1,234.500000|{y}|")
    data = rcp.load(save(text))
    assert (data.channels.tolist(), values(data)) == ([190, 192], [[-1234.5] * 4, PEAK])


def test_empower_diode_array(save):
    data = rcp.load(save(exports.EMPOWER_PDA, "run.arw"))
    assert (data.channels.tolist(), values(data)) == ([210.5, 211.7], [PEAK, [7] * 4])
    assert (data.time_unit, data.channel_unit) == ("min", "nm")


@pytest.mark.parametrize(
    ("title", "multiplier", "unit", "step"),
    [("Seconds", "1.0", "s", 0.5), ("Minutes", "0.016667", "min", 1 / 120)],
)
def test_ezchrom_channels_follow_one_another(save, title, multiplier, unit, step):
    path = save(exports.ezchrom(2, title, multiplier), "run.dat.asc")
    data = rcp.load(path)
    assert (values(data), data.time_unit) == ([PEAK, DOUBLE], unit)
    np.testing.assert_allclose(data.times[0], step * np.arange(4), rtol=1e-12)
    assert values(rcp.load(path, variable="channel 2")) == [DOUBLE]


def test_files_of_different_signals_are_told_apart(save, tmp_path):
    for n, name in enumerate(["ChA ex280", "ChB ex488"] * 2):
        save(exports.empower(f'"SampleName"|"Channel"\n"{n}"|"{name}"\n'), f"export{n}.arw")
    assert noted(rcp.load(tmp_path), "'ChA ex280' (2 files), 'ChB ex488' (2 files)")
    assert rcp.load(tmp_path, variable="chb").samples == ["export1", "export3"]
    assert "it holds 'ChA ex280', not 'RI'" in refusal(tmp_path / "export0.arw", variable="RI")
    save(exports.EMPOWER_PDA, "export9.arw")
    with pytest.raises(InputError, match=r"different signals.*choose one with --variable"):
        rcp.load(tmp_path)
    assert rcp.load(tmp_path, variable="pda").samples == ["export9"]


def test_reports_in_a_runs_folder_are_not_runs(save, tmp_path):
    for run in "1.D", "2.D":
        for name in "tic_front.csv", "tic_front.tsv":
            save(ONE_CHANNEL["tic_front.csv"], f"{run}/{name}")
        for name in "acqmeth.txt", "REPORT01.CSV":
            save("1|2.5\n2|3.5\n", f"{run}/{name}")
    assert rcp.load(tmp_path).samples == ["1.D/tic_front", "2.D/tic_front"]


@pytest.mark.parametrize("name", ["run.arw", "DAD1.csv", "run.txt"])
def test_a_plain_table_is_not_taken_for_an_export(save, name):
    titled = rcp.load(save("Raw Data:\nTime|a|b\n" + exports.rows("{t}|{y}|1"), name))
    assert (titled.channels.tolist(), titled.channel_unit) == (["a", "b"], "")
    data = rcp.load(save("Time (s)|SampleName 1\n" + exports.rows("{t}|{y}"), name))
    assert (values(data), data.time_unit) == ([PEAK], "s")
