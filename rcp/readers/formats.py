"""The one list of formats, by lower-case extension. `contract` says what a reader does."""

from collections.abc import Callable
from pathlib import Path

from rcp._dataset import Dataset
from rcp.readers.arrays import matlab, npy
from rcp.readers.contract import Request
from rcp.readers.mass_spectra import andi, mzml
from rcp.readers.tables import delimited, xlsx

FORMATS: dict[str, Callable[[Path, Request], Dataset]] = {
    ".npy": npy.read_array,
    ".npz": npy.read_archive,
    ".mat": matlab.read,
    ".cdf": andi.read,
    ".mzml": mzml.read,
    ".xlsx": xlsx.read,
    **dict.fromkeys([".csv", ".tsv", ".txt", ".arw", ".asc", ".dat"], delimited.read),
}
