"""The door to the solvers: options, checks, the choice of rank, new samples, warnings and flags."""

from rcp.fitting.decomposition import Decomposition, load_model
from rcp.fitting.door import fit
from rcp.fitting.registry import SOLVERS, check_options, option_defaults

__all__ = ["SOLVERS", "Decomposition", "check_options", "fit", "load_model", "option_defaults"]
