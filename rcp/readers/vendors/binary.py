"""Vendors' binary files through rainbow, whose arrays are time × channel with times in minutes."""

import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rcp._dataset import Dataset, Ranges
from rcp._errors import InputError, import_extra
from rcp._typing import Array
from rcp.readers import limits, rounding
from rcp.readers.contract import UNNAMED, Request, parsing
from rcp.readers.mass_spectra.bins import gather
from rcp.readers.parts import Signal, Spectra
from rcp.readers.traces import Trace

EXTRA = "the 'vendor' extra: pip install 'registered-cp[vendor]'"
CONVERT = "convert the run to mzML with msconvert"
COARSE = 50.0  # m/z; bins in which any run is small, to learn its size from
_STEPS = 20  # of rainbow's bins to one of ours
_TEXTS = {"_header.txt", "_chroms.inf", "runstart.txt"}  # which rainbow decodes as the locale says
_ASCII = bytes(range(128)) + b"?" * 128


def import_rainbow() -> Any:
    return import_extra("rainbow", "vendor", "reading MassHunter's and Waters' folders")


def available() -> bool:
    try:
        return bool(import_rainbow())
    except InputError:
        return False


class Run:
    """One run's folder. `stack` holds any temporary copy of it."""

    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self.folder, self._stack = folder.absolute(), stack
        self.files = sorted(path for path in self.folder.iterdir() if path.is_file())
        self._source = self.folder

    def read(self, names: list[str], **options: Any) -> list[Any]:
        """rainbow's DataFiles for those of the files that it understands."""
        paths = [path for path in self.folder.glob("**/*") if path.name in names]
        limits.check_stored(0, sum(path.stat().st_size for path in paths))
        read = import_rainbow().read
        try:
            found = read(str(self._source), requested_files=names, **options)
        except UnicodeDecodeError:
            self._source = self._ascii_copy()
            found = read(str(self._source), requested_files=names, **options)
        except Exception as error:  # it raises nothing more specific
            if "not supported" not in str(error):
                raise
            raise InputError(
                f"rcp cannot read the high-resolution data in {names[0]}; {CONVERT}"
            ) from error
        return [*found.datafiles, *found.analog]

    def file(self, name: str, **options: Any) -> Any:
        for found in self.read([name], **options):
            if found.name.casefold() == name.casefold():
                return found
        raise InputError(f"{name} is damaged, or of a version that cannot be read")

    def spectra(self, name: str, request: Request, notes: list[str], window: Ranges) -> Spectra:
        """rainbow rounds masses, which splits ions; so it bins finely, and we bin the result."""
        step = min(request.bin_width, 1) / _STEPS
        scans, bins = self.file(name, bin_width=COARSE).data.shape
        limits.check_values(scans * bins * COARSE / step, "use a larger --bin-width, or mzML")
        found = self.file(name, bin_width=step, display_precision=9)
        times, inside = request.crop(found.xlabels, "min")
        values = found.data[inside]
        rows, columns = np.nonzero(values)
        counts = np.bincount(rows, minlength=len(times))
        points = found.ylabels[columns].astype(float), values[rows, columns].astype(float)
        windows = [window] * len(times)
        spectra = gather(times, counts, *points, request.bin_width, "min", notes, False, windows)
        return replace(spectra, polarity=polarity(found))

    def diode_array(self, name: str, request: Request) -> Signal:
        found = self.file(name)
        limits.check_stored(found.data.size)
        notes: list[str] = []
        times, inside = request.crop(rounding.restored(found.xlabels, notes), "min")
        matrix = np.array(found.data[inside].T, dtype=float, order="C")
        data = Dataset([matrix], times, found.ylabels.astype(float), UNNAMED, "min", "nm")
        return Signal(data, unit=found.metadata.get("unit", ""), notes=tuple(notes))

    def _ascii_copy(self) -> Path:
        folder = self._stack.enter_context(tempfile.TemporaryDirectory(prefix="rcp-"))
        copy = Path(folder, self.folder.name)
        copy.mkdir()
        for path in self.folder.iterdir():
            if path.name.lower() in _TEXTS:
                (copy / path.name).write_bytes(path.read_bytes().translate(_ASCII))
            else:
                _link(path, copy / path.name)
        return copy


@contextmanager
def opened(folder: Path) -> Iterator[Run]:
    kind = "a kind of run that rcp reads"
    with ExitStack() as stack, parsing(kind), warnings.catch_warnings(action="ignore"):
        yield Run(folder, stack)


def polarity(found: Any) -> str:
    return {"+": "positive", "-": "negative"}.get(found.metadata.get("polarity"), "")


def trace(found: Any, name: str, minor: bool) -> Trace:
    """One of rainbow's single signals."""

    def load() -> tuple[Array, Array]:
        return found.xlabels, found.data[:, 0].astype(float)

    wavelength = float(found.ylabels[0]) if found.ylabels.dtype.kind == "f" else None
    unit, words = found.metadata.get("unit", ""), f"{found.detector or ''} {found.name}"
    return Trace(name, load, "min", unit, "", wavelength, "nm", words, minor)


def _link(path: Path, link: Path) -> None:
    try:
        link.symlink_to(path, path.is_dir())
    except OSError:  # Windows allows links only to some users
        (shutil.copytree if path.is_dir() else shutil.copyfile)(path, link)
