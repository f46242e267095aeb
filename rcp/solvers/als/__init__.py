"""Registered CP as the paper gives it: Algorithm 1 (`align`) inside Algorithm 2 (`solve`)."""

from rcp.solvers.als.alignment import Alignment, align
from rcp.solvers.als.solver import solve

__all__ = ["Alignment", "align", "solve"]
