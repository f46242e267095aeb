"""Lets a caller watch a fit, while solvers stay free of I/O."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str], None]
Counter = Callable[[str, int, int], None]

_watchers: ContextVar[tuple[Listener, Counter | None] | None] = ContextVar("watchers", default=None)


def report(stage: str, done: int | None = None, total: int | None = None) -> None:
    """Tell whoever listens that `stage` is under way, with `done` of its `total` steps if known."""
    if watchers := _watchers.get():
        listener, counter = watchers
        if counter and done is not None and total:
            counter(stage, done, total)
        else:
            listener(stage)


@contextmanager
def listening(listener: Listener, counter: Counter | None = None) -> Iterator[None]:
    """Send each step to `listener`, or to `counter` if there is one and the steps are counted."""
    token = _watchers.set((listener, counter))
    try:
        yield
    finally:
        _watchers.reset(token)
