"""Text as people's editors and instruments save it."""

import codecs
import re

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# Which of each four bytes are zero when mostly ASCII text is saved in a wide encoding.
_ZEROS: dict[tuple[bool, ...], str] = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}


def decode(raw: bytes) -> str:
    """Decode UTF-8, -16 or -32, with or without a byte-order mark, or else Windows-1252.

    It never fails: bytes that mean nothing become U+FFFD. Line ends are left as they are.
    """
    if wide := _wide_encoding(raw):
        return raw.decode(wide, errors="replace").lstrip("\ufeff")
    # Falling back byte by byte also mends a UTF-8 file that one editor has added to.
    text = raw.decode("utf-8", errors="surrogateescape").lstrip("\ufeff")
    return re.sub("[\udc80-\udcff]+", _from_code_page, text)


def is_unicode(raw: bytes) -> bool:
    """Whether `decode` needs no code page, which can only be guessed."""
    return bool(_wide_encoding(raw)) or raw.decode("utf-8", errors="ignore").encode() == raw


def printable(text: str) -> str:
    """`text` with a space for each line end, escape or other control character."""
    return "".join(c if c.isprintable() else " " for c in text)


def _from_code_page(stray: re.Match[str]) -> str:
    return stray[0].encode("ascii", errors="surrogateescape").decode("cp1252", errors="replace")


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    lanes = [raw[offset:4096:4] for offset in range(4)]
    return _ZEROS.get(tuple(2 * lane.count(0) > len(lane) for lane in lanes))
