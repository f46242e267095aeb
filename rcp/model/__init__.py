"""The one result type, and its file."""

from rcp.model.decomposition import Decomposition

__all__ = ["Decomposition"]
