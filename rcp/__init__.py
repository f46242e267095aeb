"""Registered CP: factorise channel × time × sample data whose components drift in time.

The names in `__all__` are the public interface. Every submodule is private.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from rcp._errors import FitWarning
from rcp._version import __version__

if TYPE_CHECKING:
    from rcp._dataset import Dataset
    from rcp.chemistry.calibration.quantification import quantify
    from rcp.chemistry.identification.naming import identify
    from rcp.fitting import Decomposition, fit, load_model
    from rcp.readers import load
    from rcp.simulation.metrics import eps_b
    from rcp.simulation.public import generate, simulate
    from rcp.solvers.als import Alignment, align

__all__ = [
    "Alignment",
    "Dataset",
    "Decomposition",
    "FitWarning",
    "__version__",
    "align",
    "eps_b",
    "fit",
    "generate",
    "identify",
    "load",
    "load_model",
    "quantify",
    "simulate",
]

# Imported at first use, so that `rcp --help` needs no numerical library.
_MODULES = {
    "Alignment": "rcp.solvers.als",
    "Dataset": "rcp._dataset",
    "Decomposition": "rcp.fitting",
    "align": "rcp.solvers.als",
    "eps_b": "rcp.simulation.metrics",
    "fit": "rcp.fitting",
    "generate": "rcp.simulation.public",
    "identify": "rcp.chemistry.identification.naming",
    "load": "rcp.readers",
    "load_model": "rcp.fitting",
    "quantify": "rcp.chemistry.calibration.quantification",
    "simulate": "rcp.simulation.public",
}

# Models pickled by rcp 0.2.0 or earlier look for `Decomposition` under this name.
sys.modules["rcp.model.decomposition"] = sys.modules[__name__]

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'rcp' has no attribute {name!r}")
        globals()[name] = value = getattr(importlib.import_module(_MODULES[name]), name)
        return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
