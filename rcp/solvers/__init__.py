"""The solvers by name, and `fit`, the one door to all of them."""

from rcp.solvers.fitting import fit
from rcp.solvers.registry import SOLVERS, check_options, option_defaults

__all__ = ["SOLVERS", "check_options", "fit", "option_defaults"]
