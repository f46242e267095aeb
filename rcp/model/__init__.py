"""A fitted model, and its file."""

from rcp.model.model import Model

__all__ = ["Model"]
