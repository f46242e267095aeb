"""The one list of formats, by lower-case extension. `contract` says what a reader does."""

from collections.abc import Callable
from pathlib import Path

from rcp._errors import InputError
from rcp.readers import text
from rcp.readers.arrays import matlab, npy
from rcp.readers.compressed import inner
from rcp.readers.contract import Request
from rcp.readers.mass_spectra import andi, jcamp, mzml, mzxml
from rcp.readers.parts import Part

FORMATS: dict[str, Callable[[Path, Request], Part]] = {
    ".npy": npy.read_array,
    ".npz": npy.read_archive,
    ".mat": matlab.read,
    ".cdf": andi.read,
    ".mzml": mzml.read,
    ".mzxml": mzxml.read,
    **dict.fromkeys([".jdx", ".dx", ".jcamp"], jcamp.read),
    ".xlsx": text.read_workbook,
    **dict.fromkeys([".csv", ".tsv", ".txt", ".arw", ".asc", ".dat", ".xy"], text.read),
}
READABLE = f"Agilent .D or Waters .raw folders, or files that end in {', '.join(FORMATS)}"

_ADVICE = {
    **dict.fromkeys([".raw", ".wiff", ".wiff2"], "convert it to mzML with msconvert"),
    **dict.fromkeys([".lcd", ".gcd", ".qgd"], "export it as ASCII or ANDI"),
    ".res": "export its curves from UNICORN as text",
    **dict.fromkeys([".ms", ".uv", ".ch"], "give the .D folder that holds it"),
}


def suffix(path: Path) -> str:
    return inner(path).suffix.lower()


def unsupported(path: Path) -> InputError:
    advice = f"; {_ADVICE[suffix(path)]}" if suffix(path) in _ADVICE else ""
    return InputError(f"rcp reads only {READABLE}{advice}")
