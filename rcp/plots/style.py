"""The look that all figures share, and how they are written."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from rcp._files import replacing

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#F0E442")
DPI = 150

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals ask for embedded TrueType
    "savefig.dpi": DPI,
}
_FONT_LISTS: tuple[Any, ...] = ("font.serif", "font.sans-serif", "font.monospace")
# Fonts of wide coverage that come with matplotlib, Linux, Windows or macOS.
_FALLBACKS = (
    "DejaVu Sans",
    "Noto Sans CJK JP",
    "Noto Sans CJK SC",
    "WenQuanYi Micro Hei",
    "Droid Sans Fallback",
    "Microsoft YaHei",
    "Yu Gothic",
    "Malgun Gothic",
    "Nirmala UI",
    "Leelawadee UI",
    "Arial Unicode MS",
    "Hiragino Sans",
)


@contextmanager
def style() -> Iterator[None]:
    """Build and save figures inside this; it leaves the caller's matplotlib settings alone.

    Of those, only the font is used. Others can ask for LaTeX, or for sizes and colours that our
    layouts cannot hold.
    """
    fonts = {key: mpl.rcParams[key] for key in _FONT_LISTS} | {"font.family": _font_families()}
    with matplotlib.style.context(["default", _STYLE | fonts]):
        yield


def _font_families() -> list[str]:
    """The user's fonts, then the installed ones to try for the letters that those lack."""
    # Matplotlib complains of every font that is missing or has no regular weight.
    installed = {font.name for font in font_manager.fontManager.ttflist if font.weight == 400}
    fallbacks = [name for name in _FALLBACKS if name in installed]
    return [*filter(_is_found, mpl.rcParams["font.family"]), *fallbacks]


def _is_found(family: str) -> bool:
    font = font_manager.FontProperties(family=[family])
    try:
        font_manager.findfont(font, fallback_to_default=False)
    except ValueError:
        return False
    return True


def save(figure: Figure, path: Path) -> Path:
    """Write `figure` whole or not at all, undated so that the same figure gives the same file."""
    undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as temporary:
        figure.savefig(temporary, metadata=undated.get(path.suffix.lower()))
    return path
