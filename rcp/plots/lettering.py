"""Users' labels made fit for a figure: short, distinct, and in a font that has their letters."""

import textwrap
from collections.abc import Sequence

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.mathtext import MathTextParser

_LONGEST = 28  # characters


def literal(text: object) -> str:
    """A user's label, with the dollar signs that matplotlib would read as mathematics escaped."""
    return str(text).replace("$", r"\$")


def drawable(text: str) -> str:
    """`text` on one line, with a question mark for each letter that no current font has."""
    families = (font_manager.FontProperties(family=[name]) for name in mpl.rcParams["font.family"])
    fonts = [font_manager.get_font(font_manager.findfont(family)) for family in families]
    letters = " ".join(text.split())
    return "".join(c if any(f.get_char_index(ord(c)) for f in fonts) else "?" for c in letters)


def axis_label(text: str) -> str:
    return literal(_shortened(drawable(text), 2 * _LONGEST))


def legend_labels(labels: Sequence[str]) -> list[str]:
    """Whole labels, as mathematics where they parse. Numbered, if letters of them are lost."""
    shown = [drawable(label) for label in labels]
    if len(set(shown)) < len(shown):
        shown = [f"({row}) {text}" for row, text in enumerate(shown, 1)]
    return [s if _is_mathematics(s) else literal(textwrap.fill(s, 3 * _LONGEST)) for s in shown]


def _is_mathematics(text: str) -> bool:
    if text.count("$") == text.count(r"\$"):
        return False
    try:
        MathTextParser("path").parse(text)
    except (ValueError, RecursionError):
        return False
    return True


def tick_labels(labels: Sequence[str]) -> list[str]:
    """Labels that can be told apart. If drawing them loses that, their row numbers come first."""
    shown = [drawable(label) for label in labels]
    lost = any(s.count("?") > label.count("?") for s, label in zip(shown, labels, strict=True))
    if len(set(shown)) > 1 and max(map(len, shown)) > _LONGEST:
        shown = _without_common_ends(shown)
    shown = [_shortened(text, _LONGEST) for text in shown]
    if lost or len(set(shown)) < len(shown):
        shown = [f"#{row} {text}" for row, text in enumerate(shown, 1)]
    return [literal(text) for text in shown]


def _without_common_ends(labels: list[str], context: int = 6) -> list[str]:
    head = _common_start(labels) - context
    if head > 1:
        labels = [f"…{label[head:]}" for label in labels]
    tail = _common_start([label[::-1] for label in labels]) - context
    return [f"{label[:-tail]}…" for label in labels] if tail > 1 else labels


def _common_start(labels: list[str]) -> int:
    differs = (len(set(letters)) > 1 for letters in zip(*labels, strict=False))
    return next((i for i, found in enumerate(differs) if found), min(map(len, labels)))


def _shortened(text: str, longest: int) -> str:
    half = longest // 2
    return text if len(text) <= longest else f"{text[: half - 1]}…{text[-half:]}"
