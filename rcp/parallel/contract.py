"""What every kind of worker offers."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeVar

T = TypeVar("T")


class Map(Protocol):
    def __call__(
        self, function: Callable[..., T], arguments: Iterable[tuple[Any, ...]]
    ) -> Iterator[T]:
        """`function(*each)` for each of `arguments`, in the order in which they finish.

        Arguments are drawn as workers need them. What `function` raises is raised here. Leaving
        the `workers` block drops the tasks that have not finished.
        """


class WorkersLost(RuntimeError):
    """The workers cannot go on, through no fault of a task's."""
