"""The comparison of ranks: prediction of held-out entries, and agreement between starts."""

from pathlib import Path

from matplotlib.figure import Figure

from rcp.plots.style import COLOURS, style
from rcp.solvers.rank_choice import AGREEING, Comparison


def draw_ranks(comparison: Comparison, path: Path) -> None:
    ranks = comparison.ranks
    with style():
        figure = Figure(figsize=(7.5, 3.1))
        left, right = figure.subplots(1, 2)
        errors = 100 * comparison.errors.clip(1e-16)
        left.plot(ranks, errors.mean(axis=1), "o-")
        left.plot(ranks, errors, "_", color=COLOURS[0], markersize=12)
        left.set(yscale="log", ylabel="Held-out sum of squares left (%)", title="Prediction")
        right.plot(ranks, comparison.agreement.max(axis=1), "o-")
        right.plot(ranks, comparison.agreement, "_", color=COLOURS[0], markersize=12)
        right.axhline(AGREEING, color="0.5", linestyle=":", label="enough agreement")
        right.set(ylim=(-0.03, 1.05), ylabel="Least alike component (cosine)")
        right.set_title("Agreement between starts")
        for axes in left, right:
            label = f"suggested: {comparison.suggested}"
            axes.axvline(comparison.suggested, color=COLOURS[1], lw=8, alpha=0.35, label=label)
            axes.set(xlabel="Rank", xticks=ranks[:: len(ranks) // 15 + 1])
        figure.legend(*right.get_legend_handles_labels(), loc="outside lower center", ncols=2)
        figure.savefig(path)
