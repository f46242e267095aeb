"""The solvers by name, and `fit`, the one door to all of them."""

from rcp.model import Decomposition
from rcp.solvers.fitting import fit
from rcp.solvers.registry import SOLVERS, check_options, option_defaults
from rcp.solvers.transforming import transform

Decomposition._transformer = transform

__all__ = ["SOLVERS", "check_options", "fit", "option_defaults"]
