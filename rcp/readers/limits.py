"""How much is read. Sizes that a file declares are checked here before anything is allocated."""

from rcp._errors import InputError

MAX_VALUES = 500_000_000  # 4 GB as float64, or 200 whole GC-MS runs of an hour
MAX_TEXT_BYTES = 1_000_000_000  # a text table, or a workbook once unpacked
MAX_LINES = 50_000_000
MAX_SHEET_CELLS = 30_000_000
MAX_SCAN_POINTS = 20_000_000  # one mass spectrum
MAX_XML_ELEMENTS = 5_000_000  # held at once; one stays of each spectrum and each index entry
MAX_XML_RECORD_ELEMENTS = 500_000  # in one spectrum, or before the first
MAX_XML_RECORD_BYTES = 500_000_000  # room for the two largest arrays, as base64
MAX_PACKING = 200  # times by which gzip shrinks a large file; real data stay far below
SMALL_BYTES = 50_000_000  # up to this, any packing is harmless
MAX_ITEMS = 1_000_000  # samples in one array, or cells and fields in one MATLAB file


def check(count: float, limit: int, what: str, fix: str) -> None:
    if count > limit:
        raise InputError(f"too large: {count:,.0f} {what}, where the limit is {limit:,}; {fix}")


def check_values(count: float, fix: str = "read less with --window") -> None:
    check(count, MAX_VALUES, "values", fix)


def check_stored(values: float, size: float = 0) -> None:
    """For a file that must be unpacked whole, so that a window is no help."""
    fix = "save only the data, or one sample to a file"
    check_values(values, fix)
    check(size, 8 * MAX_VALUES, "bytes once unpacked", fix)


def check_text(size: int) -> None:
    check(size, MAX_TEXT_BYTES, "bytes of text", "split it by sample, or save it as .npz")
