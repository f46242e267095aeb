"""Draw where the paper's algorithm beats each rival, over peak width and warp strength.

    python -m experiments.claims_map results/second-reading/map

reads the results of configs/second-reading-map.yaml, and saves wins.png and wins.pdf beside them.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from experiments.claims import first_over_best_other, measure
from rcp._errors import InputError
from rcp.plots.lettering import literal
from rcp.plots.style import save, style
from rcp.simulation.results.folder import Results, read_results

WIDTH, WARP = "generator.peak_width", "generator.warp_strength"
DEEPEST = 8  # the ratio at which the colours end


def contest(rows: pd.DataFrame, solver: str, rival: str) -> pd.DataFrame:
    """At each width and strength: the ratio of mean errors, and whether its interval clears 1."""
    cells = []
    for (width, warp), part in rows.groupby([WIDTH, WARP], observed=True):
        errors = part.astype({"solver": str}).pivot(index="run", columns="solver", values="eps_b")
        pair = errors.reindex(columns=[solver, rival]).dropna().to_numpy()
        found = measure(1, "", pair, first_over_best_other, "<", 1)
        cells.append((width, warp, found.value, found.verdict in ("holds", "fails")))
    return pd.DataFrame(cells, columns=["width", "warp", "ratio", "clear"])


def figure(results: Results) -> Figure:
    if set(results.swept) != {WIDTH, WARP} or results.ok["snr"].nunique() != 1:
        raise InputError("the map needs the grid of configs/second-reading-map.yaml")
    solvers = [label for label, method in results.methods.items() if method == "rcp-als"]
    rivals = [label for label in results.methods if label not in solvers]
    page = Figure(figsize=(1.6 + 2.4 * len(rivals), 0.9 + 2.2 * len(solvers)))
    grid = page.subplots(len(solvers), len(rivals), sharex=True, sharey=True, squeeze=False)
    for line, solver in zip(grid, solvers, strict=True):
        for ax, rival in zip(line, rivals, strict=True):
            image = _panel(ax, contest(results.ok, solver, rival))
            ax.set_title(literal(f"{solver}\nagainst {rival}"))
            ax.label_outer()
    bar = page.colorbar(image, ax=grid, extend="both", shrink=0.8)
    bar.set_label(r"Mean $\varepsilon_B$ over the rival's. Blue: the paper's algorithm wins")
    bar.set_ticks([1 / 8, 1 / 4, 1 / 2, 1, 2, 4, 8], labels=["1/8", "1/4", "1/2", *"1248"])
    bar.minorticks_off()
    page.supxlabel(
        f"SNR {results.ok['snr'].iloc[0]:g} dB, {results.ok['run'].nunique()} runs to a cell. "
        "A ratio in brackets has 1 inside its 95% interval.",
        fontsize="medium",
    )
    return page


def _panel(ax: Axes, cells: pd.DataFrame) -> AxesImage:
    (y, widths), (x, warps) = pd.factorize(cells["width"]), pd.factorize(cells["warp"])
    ratios = np.full((len(widths), len(warps)), np.nan)
    ratios[y, x] = cells["ratio"]
    norm = LogNorm(1 / DEEPEST, DEEPEST)
    image = ax.imshow(ratios, cmap="RdBu_r", norm=norm, origin="lower", aspect="auto")
    for column, row, ratio, clear in zip(x, y, cells["ratio"], cells["clear"], strict=True):
        text = f"{ratio:#.2g}".rstrip(".")
        colour = "black" if 0.25 < ratio < 4 else "white"
        ax.text(column, row, text if clear else f"({text})", ha="center", va="center", color=colour)
    ax.set_xticks(range(len(warps)), warps)
    ax.set_yticks(range(len(widths)), ["{}–{}".format(*json.loads(width)) for width in widths])
    ax.set(xlabel="Warp strength", ylabel="Peak width")
    return image


def main() -> None:
    parser = argparse.ArgumentParser(description="Draw where the paper's algorithm wins.")
    parser.add_argument("folder", type=Path, help="the results of second-reading-map.yaml")
    folder = parser.parse_args().folder
    try:
        with style():
            page = figure(read_results(folder))
            for suffix in ("png", "pdf"):
                print(save(page, folder / f"wins.{suffix}"))
    except (InputError, OSError) as error:
        parser.exit(2, f"Error: {error}\n")


if __name__ == "__main__":
    main()
