"""Gzipped files of any format, unpacked to a temporary file within the limits on size."""

import gzip
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rcp._errors import InputError
from rcp.readers import limits
from rcp.readers.contract import parsing

_MAGIC = b"\x1f\x8b\x08"
_CHUNK = 1 << 20


def inner(path: Path) -> Path:
    """The path without its .gz."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The contents decide, since browsers unpack a download and leave its name as it was."""
    with path.open("rb") as stream:
        packed = stream.read(len(_MAGIC)) == _MAGIC
    if not packed:
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="rcp-", ignore_cleanup_errors=True) as folder:
        copy = Path(folder, inner(path).name)
        with path.open("rb") as stream, gzip.open(stream) as source, copy.open("wb") as target:
            while chunk := _next_chunk(source):
                _check(target.tell() + len(chunk), stream.tell())
                target.write(chunk)
        yield copy


def _next_chunk(source: gzip.GzipFile) -> bytes:
    with parsing("a gzip file"):
        return source.read(_CHUNK)


def _check(size: int, packed: int) -> None:
    limits.check_stored(0, size)
    if size > max(limits.SMALL_BYTES, limits.MAX_PACKING * packed):
        raise InputError(
            f"too large: it unpacks to over {limits.MAX_PACKING} times its size, past {size:,} "
            "bytes; if it really holds data, unpack it yourself"
        )
