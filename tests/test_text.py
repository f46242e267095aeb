import pytest
from hypothesis import given
from hypothesis import strategies as st

from rcp._text import code_page, decode, is_unicode, rounded

TEXT = "time,signal (µV)\r\n0.5,café 試料\r\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_reads_the_same_with_or_without_a_mark(encoding, mark):
    raw = (mark + TEXT).encode(encoding)
    assert decode(raw) == TEXT
    assert is_unicode(raw)


def test_other_bytes_are_windows_1252_even_among_utf8():
    raw = "试 ".encode() + "25 °C – café".encode("cp1252")
    assert decode(raw) == "试 25 °C – café"
    assert not is_unicode(raw)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Туру Бесеви", "cp1251"),
        ("Δείγμα", "cp1253"),
        ("サンプル", "cp932"),
        ("标准溶液", "gbk"),
        ("표준용액", "cp949"),
        ("próbka ślepa, Łąka ciąg", "cp1250"),
        *((name, "cp1252") for name in ["año", "µV", "25 °C", "Größe", "été", "±5 µg/m³", "à"]),
    ],
)
def test_the_code_page_is_found_from_one_name_among_numbers(name, encoding):
    text = "sample,time\n" + "a,1.5\n" * 500 + f"{name},2.5\n"
    assert decode(text.encode(encoding)) == text
    assert code_page(text.encode(encoding))


def test_a_given_encoding_settles_it_unless_there_is_a_mark():
    assert decode("č".encode("cp1250"), "cp1250") == "č"
    assert decode("č".encode("utf-8-sig"), "cp1250") == "č"
    with pytest.raises(ValueError, match="line 2 is not utf-8 text"):
        decode(b"a\r\n\xe8", "utf-8")


@given(st.binary())
def test_any_bytes_give_text_that_can_be_written_again(raw):
    text = decode(raw)
    assert text.encode("utf-8").decode("utf-8") == text


def test_a_rounded_number_has_no_needless_exponent():
    assert [rounded(x, 2) for x in (818.2, 0.02219, 3e-9)] == ["820", "0.022", "3e-09"]
