"""One command at a time in a results folder, on any file system."""

import os
import re
import secrets
import socket
import sys
import tempfile
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from rcp._errors import InputError

LOCK = ".rcp-lock"
HEARTBEAT = 2.0  # seconds between touches of a marker
SILENCE = 30.0  # seconds without one, after which its owner is taken for dead


def locked(folder: Path) -> AbstractContextManager[None]:
    """Hold `folder`, or refuse if another command does. A dead one's hold does not count."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; results need a folder")
    folder.mkdir(parents=True, exist_ok=True)
    return _system_lock(folder) if _has_locks(folder) else _marker(folder)


def _has_locks(folder: Path) -> bool:
    """Many clusters' shared file systems have none."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder, prefix=".rcp-") as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


def _in_use(folder: Path, hint: str = "") -> InputError:
    advice = f"Wait for it, or choose another with -o{hint}"
    return InputError(f"{folder} is in use by another `rcp simulate`. {advice}")


@contextmanager
def _system_lock(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise _in_use(folder) from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows refuses, and there filelock removes it
            (folder / LOCK).unlink()
        lock.release()


@contextmanager
def _marker(folder: Path) -> Iterator[None]:
    """Leave a marker and then look for others, so that two commands cannot miss each other."""
    host = f"{zlib.crc32(socket.gethostname().encode()):08x}"
    own = folder / f"{LOCK}-{host}-{os.getpid()}-{secrets.token_hex(4)}"
    done = threading.Event()

    def beat() -> None:
        while not done.wait(HEARTBEAT):
            with suppress(OSError):
                os.utime(own)

    own.touch()
    try:
        now = _touched(own)  # by the file server's clock, which is the only one that all share
        threading.Thread(target=beat, daemon=True).start()
        for other in folder.iterdir():
            owner = re.fullmatch(rf"{re.escape(LOCK)}-(\w+)-(\d{{1,9}})-\w+", other.name)
            if owner is None or other == own:
                continue
            can_ask = owner[1] == host and int(owner[2]) != os.getpid()
            if _is_running(int(owner[2])) if can_ask else _is_beating(other, now):
                raise _in_use(folder, f". If there is none, delete {other}")
            other.unlink(missing_ok=True)
        yield
    finally:
        done.set()
        own.unlink(missing_ok=True)


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, PermissionError)  # another user's
    return True


def _is_beating(marker: Path, now: float) -> bool:
    with suppress(FileNotFoundError):
        last = _touched(marker)
        deadline = time.monotonic() + SILENCE - max(now - last, 0)
        while time.monotonic() < deadline:
            time.sleep(HEARTBEAT / 4)
            if _touched(marker) != last:
                return True
    return False


def _touched(path: Path) -> float:
    with path.open("rb") as file:  # opening it makes NFS ask the server, not its cache
        return os.fstat(file.fileno()).st_mtime
