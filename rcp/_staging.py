"""Replacing several files of a folder at once, so that even a kill leaves the earlier ones.

No file system does that in one step. So the new files are written to a hidden stage, the earlier
ones are moved into it, and whoever opens the folder next undoes an exchange that did not finish.
"""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

_PREFIX, _LOCK = ".rcp-stage-", ".lock"
_EARLIER = "earlier"  # in a stage, for as long as an exchange can be undone
_INCOMING = "incoming"  # in that, once all earlier files are there: the names of the new


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A place to write the files that `exchange` then moves into `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    recover(folder)
    stage = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=folder))
    try:
        with _held(stage):
            yield stage
    finally:
        _discard(stage)


def exchange(stage: Path, old: Sequence[str], new: Sequence[str]) -> None:
    """All `old` files leave before any `new` one comes, so that the two are never mixed."""
    folder, earlier = stage.parent, stage / _EARLIER
    try:
        earlier.mkdir()
        for name in old:
            (folder / name).replace(earlier / name)
        (earlier / _INCOMING).write_text("\n".join(new), encoding="utf-8")
        for name in new:
            (stage / name).replace(folder / name)
        replaced = earlier.replace(stage / "replaced")
    except BaseException:
        _undo(stage)
        raise
    shutil.rmtree(replaced)


def recover(folder: Path) -> None:
    """Undo what a killed command left half done in `folder`, and remove its stage."""
    for stage in folder.glob(f"{_PREFIX}*"):
        with suppress(Timeout, OSError):  # it is in use, or we may only read
            if not any(path.name != _LOCK for path in stage.iterdir()):
                continue  # its owner may be about to lock it
            with _held(stage) as certain:
                if not (certain or (stage / _EARLIER).exists()):
                    continue
                _undo(stage)
            _discard(stage)


@contextmanager
def _held(stage: Path) -> Iterator[bool]:
    """Gives whether the lock holds, as many clusters' file systems have none."""
    lock = FileLock(stage / _LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise
    except (OSError, NotImplementedError):
        pass
    try:
        yield lock.is_locked
    finally:
        lock.release()


def _undo(stage: Path) -> None:
    """Every step can be repeated, as this may be killed too."""
    folder, earlier = stage.parent, stage / _EARLIER
    if not earlier.is_dir():
        return
    if (incoming := earlier / _INCOMING).exists():
        for name in _moved_in(stage, incoming):
            (folder / name).replace(stage / name)
        incoming.unlink()
    for path in earlier.iterdir():
        # A file that the user has put in its place since then stays.
        if not (folder / path.name).exists():
            path.replace(folder / path.name)
    shutil.rmtree(earlier)


def _moved_in(stage: Path, incoming: Path) -> list[str]:
    names = set(incoming.read_text(encoding="utf-8").splitlines())
    present = (path.name for path in stage.parent.iterdir())
    return [name for name in present if name in names and not (stage / name).exists()]


def _discard(stage: Path) -> None:
    if not (stage / _EARLIER).exists():  # else the undoing failed, and is tried again later
        shutil.rmtree(stage, ignore_errors=True)
