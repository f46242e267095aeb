"""Tasks on the workers, with their results matched to them again."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from rcp.parallel import Map

T = TypeVar("T")


def as_done(
    task: Callable[..., T], each: Iterable[tuple[Any, ...]], workers: Map
) -> Iterator[tuple[int, T]]:
    """Each result as it comes, after the place of its arguments in `each`."""
    return workers(_numbered, ((n, task, *own) for n, own in enumerate(each)))


def _numbered(n: int, task: Callable[..., T], *arguments: Any) -> tuple[int, T]:
    return n, task(*arguments)
