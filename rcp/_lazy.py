"""Sequences that would be too large to hold: each item is made, or read back, when asked for."""

import pickle
import tempfile
import threading
import weakref
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from rcp._errors import InputError

T = TypeVar("T")


class Lazy(Sequence[T]):
    def __init__(self, count: int, make: Callable[[int], T]) -> None:
        self._count, self._make = count, make

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        chosen = range(self._count)[index]
        return self._make(chosen) if isinstance(chosen, int) else list(map(self._make, chosen))


class Spool:
    """A temporary file with no name, which the system removes even if this process is killed."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="rcp-", buffering=0)  # noqa: SIM115
        self._lock = threading.Lock()  # joblib draws its tasks in a thread of its own
        weakref.finalize(self, self._file.close)

    def put(self, item: T) -> Callable[[], T]:
        """Write `item`, and give the function that reads a copy of it back."""
        with self._lock:
            start, left = self._file.seek(0, 2), memoryview(pickle.dumps(item, 5))
            try:
                while left:
                    left = left[self._file.write(left) :]
            except OSError as error:
                raise InputError(
                    f"cannot keep the runs in {tempfile.gettempdir()}: {error.strerror}; "
                    "set TMPDIR to a folder with more room"
                ) from None

        def read() -> T:
            with self._lock:
                self._file.seek(start)
                own: T = pickle.load(self._file)
            return own

        return read
