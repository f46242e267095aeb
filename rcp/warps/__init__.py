"""Warp families and templates. Nothing here knows of tensors."""

from rcp.warps.families import (
    FAMILIES,
    Affine,
    Exponential,
    LogSpline,
    Shift,
    WarpFamily,
    make_family,
)
from rcp.warps.registration import Registration
from rcp.warps.splines import Sampling, Splines

__all__ = [
    "FAMILIES",
    "Affine",
    "Exponential",
    "LogSpline",
    "Registration",
    "Sampling",
    "Shift",
    "Splines",
    "WarpFamily",
    "make_family",
]
