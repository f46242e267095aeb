"""The comparison of ranks: prediction of held-out entries, and agreement between starts."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from rcp.fitting.rank_choice import AGREEING, Comparison
from rcp.plots.style import COLOURS, save, style


def draw_ranks(comparison: Comparison, path: Path) -> None:
    ranks, errors = comparison.ranks, comparison.errors.clip(1e-16)
    with style():
        figure = Figure(figsize=(7.5, 3.1))
        left, right = figure.subplots(1, 2)
        for axes, each, overall in (
            (left, errors, errors.mean(axis=1)),
            (right, comparison.agreement, comparison.agreement.max(axis=1)),
        ):
            band = axes.axvline(comparison.suggested, color=COLOURS[1], lw=12, alpha=0.3, zorder=1)
            dashes = axes.plot(ranks, each, "_", color=COLOURS[0], markersize=12)
            axes.plot(ranks, overall, "o-", color=COLOURS[0])
            axes.set(xlabel="Rank", xticks=ranks[:: len(ranks) // 15 + 1])
        left.set(ylabel="Squared held-out error / noise", title="Prediction")
        _plain_log_scale(left, errors.min(), errors.max())
        enough = right.axhline(AGREEING, color="0.5", linestyle=":")
        right.set(ylim=(-0.03, 1.05), ylabel="Least alike component (cosine)")
        right.set_title("Agreement between starts")
        key = {
            f"suggested: {comparison.suggested}": band,
            "each fit, or pair of fits": dashes[0],
            "enough agreement": enough,
        }
        figure.legend(key.values(), key, loc="outside lower center", ncols=3)
        save(figure, path)


def _plain_log_scale(axes: Axes, low: float, high: float) -> None:
    """Labelled 2, 5, 10, 20, with room for at least two such labels."""
    axes.set(yscale="log", ylim=(low / 1.6, high * 1.6))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
