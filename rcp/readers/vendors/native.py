"""Runs in folders, as Agilent's and Waters' instruments leave them."""

import re
from pathlib import Path

from rcp._errors import InputError
from rcp.readers import contents
from rcp.readers.contract import Request
from rcp.readers.parts import Part
from rcp.readers.vendors import agilent_folder, binary, waters_folder

_READERS = {".d": agilent_folder, ".raw": waters_folder}
_DATA = re.compile(r".*\.(ms|uv|ch)|acqdata|_(func|chro)\d{3}\.dat", re.I)


def is_named_as_run(folder: Path) -> bool:
    return folder.absolute().suffix.lower() in _READERS


def is_run(folder: Path) -> bool:
    """Whether it holds a detector's own files, and not only what was exported from them."""
    return is_named_as_run(folder) and any(_DATA.fullmatch(p.name) for p in folder.iterdir())


def read(folder: Path, request: Request) -> Part:
    """The richest detector: mass spectra, then the diode array, then single signals."""
    with binary.opened(folder) as run:
        found = _READERS[folder.absolute().suffix.lower()].list_contents(run, request)
        if not found:
            raise InputError(
                "it holds no detector data that can be read; if the injection failed, "
                "leave it out with --exclude-samples"
            )
        return contents.read_one(found, request)
