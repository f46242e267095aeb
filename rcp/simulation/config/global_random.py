"""NumPy's and Python's global generators, from which an own solver may draw."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

# `from numpy.random import rand` binds the generator itself. Its state is no part of a solver,
# so it stays out of the fingerprint, and a worker uses its own.
_GENERATORS: dict[str, Any] = {"numpy": np.random.mtrand._rand, "python": random._inst}  # type: ignore[attr-defined]
_IN_USE = threading.RLock()  # a Dask worker's threads share them


def generator_name(value: object) -> str | None:
    return next((name for name, generator in _GENERATORS.items() if value is generator), None)


def named_generator(name: str) -> Any:
    return _GENERATORS[name]


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed both, and afterwards leave them as the caller had them."""
    numpy = _GENERATORS["numpy"]
    with _IN_USE:
        states = numpy.get_state(legacy=False), random.getstate()
        numpy.seed(seed)
        random.seed(seed)
        try:
            yield
        finally:
            numpy.set_state(states[0])
            random.setstate(states[1])
