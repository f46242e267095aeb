import itertools

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest

from rcp.plots.experiment import assign_looks, draw_experiment, figures
from rcp.plots.style import style

PAPER = ["rcp-als", "shift-parafac", "parafac2"]


def table(solvers=("rcp-als",), snr=(40.0,), rho=(np.nan,), **swept):
    grid = {"solver": solvers, "snr": snr, "rho": rho, **swept, "run": range(5)}
    rows = pd.DataFrame(itertools.product(*grid.values()), columns=list(grid))
    return rows.assign(eps_b=10 ** np.random.default_rng(0).uniform(-4, 0, len(rows)))


def draw(rows, swept=(), note=""):
    return dict(figures(rows, swept, assign_looks({s: s for s in rows["solver"]}), note))


def ticks(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


def test_the_snr_figure_joins_each_solvers_medians_on_a_log_scale():
    rows = table(PAPER, snr=(20.0, 40.0))
    rows["rho"] = np.where(rows["solver"] == "rcp-als", 10 ** (-rows["snr"] / 10), np.nan)
    ((name, figure),) = draw(rows, note="3 of 33 fits missing").items()
    (ax,) = figure.axes
    assert (name, ax.get_yscale(), ticks(ax)) == ("error-vs-snr", "log", ["20", "40"])
    assert figure.get_supxlabel() == "3 of 33 fits missing"
    for solver, look in assign_looks({s: s for s in PAPER}).items():
        (line,) = [line for line in ax.lines if line.get_marker() == look.marker]
        medians = rows[rows["solver"] == solver].groupby("snr")["eps_b"].median()
        assert list(line.get_ydata()) == pytest.approx(list(medians))


def test_the_rho_figure_has_a_panel_for_each_snr_and_shows_zero():
    snr = (40.0, 60.0)
    rows = pd.concat([table(snr=snr, rho=(0.0, 1e-3, 0.5)), table(["cp"], snr)], ignore_index=True)
    ((name, figure),) = draw(rows).items()
    assert name == "error-vs-rho"
    assert [ax.get_title() for ax in figure.axes] == ["SNR 40 dB", "SNR 60 dB"]
    assert ticks(figure.axes[0]) == ["0", "$10^{-3}$", "0.5"]
    (level,) = [line for line in figure.axes[1].lines if line.get_linestyle() == "--"]
    assert level.get_ydata()[0] == rows.query("solver == 'cp' and snr == 60")["eps_b"].median()


def test_every_swept_key_gets_a_figure_and_many_panels_get_pages():
    swept = {"generator.warp": ["affine", "shift"], "seed": list("0123456789")}
    drawn = draw(table(**swept), list(swept))
    panels = {name: len(figure.axes) for name, figure in drawn.items()}
    assert panels == {"error-vs-warp": 9, "error-vs-warp-page2": 1, "error-vs-seed": 2}


def test_a_method_keeps_its_look_whatever_is_beside_it():
    alone = assign_looks({"parafac2": "parafac2"})["parafac2"]
    looks = assign_looks({"rcp": "rcp", "P2": "parafac2", "P2, 1 start": "parafac2", "x": "new"})
    assert looks["P2"] == alone
    assert len({look.colour for look in looks.values()}) == 4
    assert len({look.marker for look in looks.values()}) == 4


@pytest.mark.parametrize(
    ("extra", "stems"), [([], {"error-vs-snr"}), (["$x^$"], {"error-vs-snr", "error-vs-snr-paper"})]
)
def test_the_papers_methods_are_also_drawn_alone(tmp_path, extra, stems, unrendered):
    solvers = PAPER + extra
    paths = draw_experiment(table(solvers), [], {s: s for s in solvers}, PAPER, "", tmp_path)
    assert {path.name for path in paths} == {f"{s}.{f}" for s in stems for f in ("png", "pdf")}
    assert set(paths) == set(tmp_path.iterdir())


@pytest.mark.parametrize(("swept", "name"), [({}, "solvers"), ({"generator.ratio": "12"}, "ratio")])
def test_another_metric_is_drawn_for_data_with_no_snr(swept, name):
    rows = table(snr=[np.nan], **swept).assign(area_error=0.02)
    drawn = dict(figures(rows, list(swept), assign_looks({"rcp-als": "rcp-als"}), "", "area_error"))
    (ax,) = drawn.pop(f"area_error-vs-{name}").axes
    (line,) = [line for line in ax.lines if line.get_marker() == "o"]
    assert (drawn, ax.get_title(), set(line.get_ydata())) == ({}, "", {0.02})
    assert "Area error" in ax.get_ylabel()


def laid_out(labels):
    with style():
        (figure,) = draw(table(labels, snr=(20.0, 40.0))).values()
        figure.draw_without_rendering()
    return figure


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("count", "label"), [(12, "W" * 12), (12, "word " * 10), (2, "W" * 190)])
def test_the_figure_grows_with_its_legend(count, label):
    usual, figure = laid_out(["cp"]), laid_out([f"{label}{n}" for n in range(count)])
    axes, legend = figure.axes[0].bbox, figure.legends[0].get_window_extent()
    assert axes.height == pytest.approx(usual.axes[0].bbox.height, rel=0.03)
    assert all(figure.bbox.contains(*corner) for corner in legend.corners())
    assert not legend.overlaps(axes)


def test_twelve_solvers_differ_in_more_than_their_markers():
    looks = assign_looks({str(n): "cp" for n in range(12)})
    assert len({(look.colour, look.hollow) for look in looks.values()}) == 12


def test_a_label_is_mathematics_only_where_it_parses():
    drawn = {r"$\rho=0$": r"$\rho=0$", r"$\nope$": r"\$\nope\$", "5$": r"5\$", "_mine": "_mine"}
    texts = laid_out(list(drawn)).legends[0].get_texts()
    assert [text.get_text() for text in texts] == list(drawn.values())


def test_a_users_matplotlibrc_changes_only_the_font(tmp_path, caplog):
    def png(settings):
        with mpl.rc_context(settings):
            paths = draw_experiment(table(), [], {"rcp-als": "rcp-als"}, PAPER, "", tmp_path)
            assert all(mpl.rcParams[key] == value for key, value in settings.items())
        assert paths[1].read_bytes().startswith(b"%PDF")
        return paths[0].read_bytes()

    usual = png({})
    settings = {"text.usetex": True, "text.color": "white", "axes.labelsize": 40}
    assert png(settings | {"font.family": ["No Such Font"]}) == usual
    assert png({"font.family": ["serif"]}) != usual
    assert "not found" not in caplog.text
