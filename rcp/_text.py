"""Text as people's editors and instruments save it."""

import codecs
import re
import unicodedata
from collections.abc import Iterable

from rcp._errors import InputError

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
# Windows' usual code pages beside the Western one, by the name that users know and Python accepts.
_CODE_PAGES = {
    "cp1251": "Windows-1251",
    "cp1250": "Windows-1250",
    "cp1253": "Windows-1253",
    "cp932": "cp932",
    "gb18030": "GB18030",
    "cp949": "cp949",
    "cp950": "cp950",
}
_WESTERN = "Windows-1252"
_WESTERN_SIGNS = "µ°±²³¼½¾×·©®™€£§–—‘’“”«»…‰\u00a0"
_ODDNESS = 1.0  # the most that is tolerated; names alone are odder than prose
_EVIDENCE = 100_000  # characters from the first stray byte on, by which a code page is judged


def decode(raw: bytes, encoding: str | None = None) -> str:
    """Decode UTF-8, -16 or -32, with or without a byte-order mark, or else the likeliest code page.

    Without `encoding` it never fails: bytes that mean nothing become U+FFFD. A byte-order mark
    outranks `encoding`. Line ends are left as they are.
    """
    if wide := wide_encoding(raw):
        return raw.decode(wide, errors="replace").lstrip("\ufeff")
    if encoding and not raw.startswith(codecs.BOM_UTF8):
        return _decode_as(raw, encoding)
    if (page := code_page(raw)) not in (None, _WESTERN):
        return raw.decode(page, errors="replace")
    # Falling back byte by byte also mends a UTF-8 file that one editor has added to.
    text = raw.decode("utf-8", errors="surrogateescape").lstrip("\ufeff")
    return re.sub("[\udc80-\udcff]+", _from_western, text)


def code_page(raw: bytes) -> str | None:
    """The code page that `decode` guesses, or None for Unicode, which needs no guess."""
    if is_unicode(raw):
        return None
    text = raw.decode("utf-8", errors="surrogateescape")
    start = max(len(re.split("[\udc80-\udcff]", text, maxsplit=1)[0]) - 40, 0)
    # Numbers say nothing of the language, and would drown the few words that do.
    words = re.findall(r'[^\s,;"]+', text[start : start + _EVIDENCE])
    strays = [word for word in dict.fromkeys(words) if re.search("[\udc80-\udcff]", word)]
    encoded = [word.encode("utf-8", errors="surrogateescape") for word in strays]
    if raw.startswith(codecs.BOM_UTF8) or all(map(_looks_western, encoded)):
        return _WESTERN
    from charset_normalizer import from_bytes

    sample = (b" ".join(encoded) + b" ") * 8
    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES), threshold=_ODDNESS).best()
    return _CODE_PAGES.get(best.encoding, _WESTERN) if best else _WESTERN


def is_unicode(raw: bytes) -> bool:
    """Whether `decode` needs no code page, which can only be guessed."""
    return bool(wide_encoding(raw)) or raw.decode("utf-8", errors="ignore").encode() == raw


def check_encoding(name: str) -> str:
    try:
        b"text".decode(name, errors="replace")
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"unknown encoding {name!r}; give one such as utf-8, windows-1251, shift-jis or gbk"
        ) from None
    return name


def printable(text: str) -> str:
    """`text` with a space for each line end, escape or other control character."""
    return "".join(c if c.isprintable() else " " for c in text)


def tidy(name: str) -> str:
    """One spelling of accents and spaces, so that names which look the same are the same."""
    return unicodedata.normalize("NFC", " ".join(name.split()))


def listed(names: Iterable[object], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    items = [str(name) for name in names]
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def rounded(value: float, digits: int) -> str:
    """To that many significant digits, as 820 and not 8.2e+02."""
    return f"{float(f'{value:.{digits}g}'):g}"


def wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32 with its byte order, if the text's start shows one."""
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    lanes = [raw[offset:4096:4] for offset in range(4)]
    return _ZEROS.get(tuple(2 * lane.count(0) > len(lane) for lane in lanes))


def _decode_as(raw: bytes, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except UnicodeError as error:
        line = len(re.split(rb"\r\n?|\n", raw[: getattr(error, "start", 0)]))
        raise InputError(f"line {line} is not {encoding} text; give another --encoding") from None


def _looks_western(word: bytes) -> bool:
    """Whether Windows-1252 gives only its usual signs, and a few accents among plain letters."""
    text = word.decode("cp1252", errors="replace")
    if re.search("[a-z][£¹³][a-z]", text):  # Polish letters
        return False
    text = re.sub(f"[{_WESTERN_SIGNS}]", " ", text, count=3)
    accents = re.findall(r"[^\0-\x7f]", text)
    plain = re.findall("[A-Za-z]", text)
    return all(c.isalpha() and c != "ƒ" for c in accents) and len(accents) <= len(plain) + 1


def _from_western(stray: re.Match[str]) -> str:
    return stray[0].encode("ascii", errors="surrogateescape").decode("cp1252", errors="replace")
