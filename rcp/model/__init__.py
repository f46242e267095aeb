"""The one result type, and its file."""

from rcp.model.decomposition import Decomposition, load_model

__all__ = ["Decomposition", "load_model"]
