import pytest
from hypothesis import given
from hypothesis import strategies as st

from rcp._text import decode, is_unicode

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


@given(st.binary())
def test_any_bytes_give_text_that_can_be_written_again(raw):
    text = decode(raw)
    assert text.encode("utf-8").decode("utf-8") == text
