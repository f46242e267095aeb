"""Experiments on simulated data. Imports run: running → results → config → generators.

`metrics` and `public` keep their names, which are in the fingerprint of any solver that calls them.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

# A case of `rcp.generate` that rcp 0.2.0 pickled looks for its class under one of these names.
sys.modules[f"{__name__}.generator"] = sys.modules[__name__]
sys.modules[f"{__name__}.instrument"] = sys.modules[__name__]
_MOVED = {"Truth": ".generators.paper", "InstrumentTruth": ".generators.instrument"}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        if name not in _MOVED:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_MOVED[name], __name__), name)
