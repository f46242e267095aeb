"""The look that all figures share, and how they are written."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#F0E442")

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals ask for embedded TrueType
    "savefig.dpi": 150,
}


def style() -> AbstractContextManager[None]:
    """Build and save figures inside this; it leaves the caller's matplotlib settings alone."""
    return mpl.rc_context(_STYLE)


def literal(text: object) -> str:
    """A user's label, with the dollar signs that matplotlib would read as mathematics escaped."""
    return str(text).replace("$", r"\$")


def save(figure: Figure, stem: Path, formats: Iterable[str] = ("png", "pdf")) -> list[Path]:
    """Write `figure` once in each format, undated so that the same figure gives the same file."""
    paths = [stem.with_name(f"{stem.name}.{suffix}") for suffix in formats]
    for path in paths:
        figure.savefig(path, metadata={"CreationDate": None} if path.suffix == ".pdf" else None)
    return paths
