"""The `rcp` solver: Registered CP by Levenberg–Marquardt, with priors learnt from the data.

`driver` holds the stages in order, and docs/solver.md the method. Each folder imports only those
before it: problem, optimiser, noise, learning, starts, errors.
"""

from rcp.solvers.registered.driver import solve

__all__ = ["solve"]
