"""Registered CP: factorise channel × time × sample data whose components drift in time.

The names in `__all__` are the public interface. Every submodule is private.
"""

from rcp._dataset import Dataset
from rcp._errors import FitWarning
from rcp._version import __version__
from rcp.fitting import fit
from rcp.model import Decomposition, load_model
from rcp.readers import load
from rcp.solvers.als import Alignment, align

__all__ = [
    "Alignment",
    "Dataset",
    "Decomposition",
    "FitWarning",
    "__version__",
    "align",
    "fit",
    "load",
    "load_model",
]
