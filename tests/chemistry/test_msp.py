import pytest
from hypothesis import given
from hypothesis import strategies as st

from rcp._errors import InputError
from rcp.chemistry import msp
from rcp.chemistry.identification.records import facts
from rcp.chemistry.msp import read_msp

PEAKS = "41 10\n43.5 999\n57 20\n"
CLEAN = f"""\
Name: 2-Butanon, größer: 5 µg
Synon: one
Synon: two
CAS#: 78-93-3
Num Peaks: 3
{PEAKS}
Name: empty
Num Peaks: 0

Name: last
Num Peaks: 1
18 1e2
"""
RECORDS = [
    ("2-Butanon, größer: 5 µg", [41, 43.5, 57], [10, 999, 20]),
    ("empty", [], []),
    ("last", [18], [100]),
]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("msp") / "library.msp"

    def read(text, **how):
        path.write_text(text, **{"encoding": "utf-8"} | how)
        return list(read_msp(path))

    return read


def plain(records):
    return [(s.name, s.mz.tolist(), s.intensities.tolist()) for s in records]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_do_not_matter(read, encoding, newline):
    records = read(CLEAN, encoding=encoding, newline=newline)
    assert plain(records) == RECORDS
    assert (records[0].fields["synon"], records[0].fields["cas#"]) == ("one\ntwo", "78-93-3")


@pytest.mark.parametrize(
    ("clean", "written"),
    [
        ("Name", "NAME"),
        ("Name", "COMPOUND_NAME"),
        ("Num Peaks: ", "num_peaks:"),
        ("\n\n", "\n"),
        ("\n\n", "\n \n\n# a comment: none\n"),
        ("1e2\n", "1e2"),
        ("Name", "CH$NAME"),
        ("Num Peaks: 3\n", "Num Peaks: 3\nSMILES: CCC(C)=O\nMW: 72\n"),
        ("Num Peaks: 3\n", ""),
        (f"Num Peaks: 3\n{PEAKS}", "41,10\n43.5,999\n57,20\n"),
        ("Num Peaks: 1\n18 1e2\n", "18 1e2"),
        (f"Num Peaks: 3\n{PEAKS}", "41 10; 43.5 999;\n57 20;\n"),
        ("Synon: two", "Comment: of\n2,4-dinitro 12 and so on"),
        (PEAKS, "41 10; 43.5 999;\n57 20;\n"),
        (PEAKS, "( 41  10) (43.5 999)\n( 57  20)\n"),
        (PEAKS, "41,10 43.5,999 57:20\n"),
        (PEAKS, '41\t10\t"C3H5+ 1/2"\n 43.5 999 "?"; 57 20\n'),
        (PEAKS, "41 10 C3H5+\n43.5 999 3\n57 20\n"),
        (PEAKS, "41,0 10,0\n43,5 999,0\n57,0 20,0\n"),
    ],
)
def test_other_writers_give_the_same_records(read, clean, written):
    assert plain(read(CLEAN.replace(clean, written))) == RECORDS


@pytest.mark.parametrize(
    ("clean", "written", "message"),
    [
        ("Peaks: 3", "Peaks: 4", "line 5: the spectrum '2-Butanon.*the 4 pairs"),
        ("Peaks: 3", "Peaks: few", "line 5: .*'few' for its number"),
        (PEAKS, "41 10 42 5\n43 9 44 1\n57 20 58 2\n", "line 5: .*the 3 pairs"),
        ("57 20", "57 -20", "line 5: .*negative"),
        ("57 20", "57 nan", "line 5: .*not finite"),
        ("Num Peaks: 0\n", "", "line 10: the record 'empty' has no peaks"),
        ("Num Peaks: 1\n18 1e2\n", "", "line 13: .*cut short"),
        ("1e2\n", "1e2\nName: a\nName: b\n", "line 16: .*no peaks"),
        (CLEAN, "C10,5.3\n10,6.2\n11,7\n", "line 2: .*no name"),
        (CLEAN, "some text", "no MSP library"),
    ],
)
def test_damage_is_named_with_its_place(read, clean, written, message):
    with pytest.raises(InputError, match=f"library.msp.*{message}"):
        read(CLEAN.replace(clean, written))


@pytest.mark.parametrize("block", [7, 2**22])
def test_damaged_records_can_be_skipped_and_keep_their_place(tmp_path, monkeypatch, block):
    monkeypatch.setattr(msp, "_BLOCK", block)
    path, faults = tmp_path / "library.msp", []
    path.write_text(CLEAN.replace("Peaks: 3", "Peaks: 4").replace("Num Peaks: 0", ""), "utf-8")
    assert plain(read_msp(path, faults)) == [(RECORDS[0][0], [], []), *RECORDS[1:]]
    assert [fault.partition(":")[0] for fault in faults] == ["line 5", "line 10"]
    path.write_text("Name: a\nNum Peaks: 2\n1 2\n")
    with pytest.raises(InputError, match="line 2: the spectrum 'a'"):
        list(read_msp(path, []))


@pytest.mark.parametrize(
    "lines",
    [
        "Formula: CH4\nRELATED_CAS#: 74-82-8\nInChIKey: VNWK",
        "Formula: CH4\nCAS#: NA\nSynon: METB CAS: 74-82-8\nSynon: METB InChIKey: VNWK",
        "CH$FORMULA: CH4\nCH$LINK: CAS 74-82-8\nCH$LINK: INCHIKEY VNWK",
    ],
)
def test_identifiers_as_writers_give_them(read, lines):
    (record,) = read(f"CH$NAME: methane\nCH$NAME: marsh gas\n{lines}\nNum Peaks: 0\n")
    assert (record.name, *facts(record)) == ("methane", "CH4", "74-82-8", "VNWK", None)


@given(st.integers(0, len(CLEAN)), st.integers(0, 30), st.text(max_size=4))
def test_any_edit_gives_records_or_a_clear_error(read, start, length, insert):
    try:
        records = read(CLEAN[:start] + insert + CLEAN[start + length :])
    except InputError as error:
        assert "library.msp" in str(error)
    else:
        assert all(s.mz.shape == s.intensities.shape and (s.mz >= 0).all() for s in records)


@pytest.mark.parametrize("block", [1, 7, 60])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_library_is_the_same_in_blocks_of_any_size(read, monkeypatch, block, encoding):
    monkeypatch.setattr(msp, "_BLOCK", block)
    assert plain(read(CLEAN, encoding=encoding, newline="\r\n")) == RECORDS
    with pytest.raises(InputError, match="line 14: the spectrum 'last'"):
        read(CLEAN.replace("18 1e2", "18"), encoding=encoding)


@pytest.mark.parametrize(
    ("line", "index"),
    [
        ("RI: 1234.5", 1234.5),
        ("RETENTIONINDEX: 1234,5", 1234.5),
        ("Kovats: 1,234", 1234),
        ("Retention_index: StdPolar=1900/3/9 StdNP=1200/1/20 SemiStdNP=1234/2/55", 1234),
        ("Retention_index: StdPolar=1900/3/9 StdNP=1200/1/20", 1200),
        ("Retention_index: StdPolar=1900/3/9", None),
        ("RI: s=763/8/25 n=757/6/300 p=1042/10/90", 763),
        ("RI: p=1042/10/90 n=757/6/300", 757),
        ("RI: p=1042/10/90", None),
        ("RETENTIONINDEX: 487220", 487220),
        ("Comment: NIST MS# 5 StdPolar=1500/9/3 StdNP=1040/1/2 SemiStdNP=1050/4/12", 1050),
        ("Comment: mean of n=12 spectra, StdPolar=1500/9/3", None),
        ('Comments: "retention time=12" "kovats retention index=1234.5"', 1234.5),
        ('RI: 900\nComments: "retention index=1234.5"', 900),
        ("AC$CHROMATOGRAPHY: RETENTION_TIME 12\nAC$CHROMATOGRAPHY: RETENTION_INDEX 1050", 1050),
        ("Synon: other\nSynon: RI: 1234,5", 1234.5),
        ("RI: 0", None),
        ("RI: -1", None),
        ("RI:", None),
    ],
)
def test_retention_indices_as_writers_give_them(read, line, index):
    (record,) = read(f"Name: a\n{line}\nCAS#: 78-93-3; NIST#: 5\nNum Peaks: 0\n")
    assert facts(record).retention_index == index and facts(record).cas == "78-93-3"
