"""The report in headless Chromium, used as a chemist would."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rcp.outputs.report import report
from rcp.outputs.traces import measure
from rcp.plots.calibration import draw_calibration
from tests.model.examples import (
    ODD_LABELS,
    annotated,
    example_data,
    example_model,
    example_runs,
    with_unassigned,
)

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")

RUNS, DATA = example_runs(samples=5)
# The page keeps its charts to itself, so they are caught as uPlot hands them their boxes.
WATCH = """() => {
    window.charts = {};
    const set = WeakMap.prototype.set;
    WeakMap.prototype.set = function (box, chart) {
        if (chart?.setScale) charts[box.id] = chart;
        return set.call(this, box, chart);
    };
}"""


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def show(browser, tmp_path):
    """Opens a model's report, which must raise no error and ask for nothing but itself."""
    page, faults = browser.new_page(viewport={"width": 1300, "height": 1000}), []
    page.on("pageerror", faults.append)
    page.on("console", faults.append)
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
    page.add_init_script(f"({WATCH})()")

    def opened(model, data, figures=()):
        path = tmp_path / "report.html"
        path.write_text(report(model, measure(model, data), figures), encoding="utf-8")
        page.goto(path.as_uri())
        page.wait_for_selector("#peak-chart canvas")
        return page

    yield opened
    page.close()
    assert not faults


def curves(page, chart):
    """What a chart draws: its x values, and then each series."""
    return np.array(page.evaluate(f"charts['{chart}'].data.map((c) => Array.from(c))"), float)


def column(page, n):
    return page.locator(f".tab:visible tbody tr:visible > :nth-child({n})")


def test_a_cell_leads_to_its_measured_and_fitted_peak(show):
    page, (k, r) = show(RUNS, DATA), (2, 4)
    cell = column(page, 3 + k).nth(r)
    cell.click()
    expect(page.locator("#numbers")).to_contain_text(cell.inner_text())
    expect(page.locator("#gallery canvas")).to_have_count(5)
    for option in 0, 1:
        page.select_option("#channel", index=option)
        mass = page.locator("#channel :checked").inner_text().removeprefix("m/z ")
        i = RUNS.channels.tolist().index(int(mass))
        times, background, fitted, measured = curves(page, "peak-chart")
        scans = np.searchsorted(RUNS.times[k], times - 1e-3)
        assert times[0] < RUNS._run.places[k, r] < times[-1]
        assert_allclose(measured, DATA.slices[k][i, scans], rtol=1e-4)
        assert_allclose(fitted, RUNS.reconstruct()[i, scans, k], rtol=1e-3)
        assert_allclose(background, RUNS.baseline[k][i, scans], rtol=1e-3)
    *_, fitted, measured = curves(page, "run-chart")
    assert_allclose(measured, DATA.slices[k].sum(axis=0), rtol=1e-4)
    assert_allclose(fitted, RUNS.reconstruct()[:, :, k].sum(axis=0), rtol=1e-3)


def test_a_column_sorts_by_value_with_the_undetected_last_and_rows_can_be_found(show):
    page, k = show(RUNS, DATA), int(np.argmax((RUNS.C == 0).any(axis=1)))
    absent = np.flatnonzero(RUNS.C[k] == 0).tolist()
    rising = [r for r in np.argsort(RUNS.areas[k]) if r not in absent]
    for order in rising, rising[::-1]:
        page.locator(".tab:visible thead button").nth(2 + k).click()
        names = [text.removesuffix(" ⚑") for text in column(page, 1).all_inner_texts()]
        assert names == [RUNS.names[r] for r in [*order, *absent]]
    expect(column(page, 3 + k).last).to_have_text("n.d.")
    page.fill("#filter", "Component 13")
    expect(column(page, 1)).to_have_text(["component 13"])


def test_the_run_can_be_zoomed_and_a_peak_picked_from_it(show):
    page = show(RUNS, DATA)
    page.select_option("#sample", index=0)
    area, end = page.locator("#run-chart .u-over"), RUNS.times[0][-1]
    width = area.bounding_box()["width"]
    r = int(np.argmax(RUNS.C[0] * RUNS.A.sum(axis=0)))
    page.select_option("#compound", index=r - 1 if r else 1)
    area.click(position={"x": width * RUNS.retention_times[0, r] / end, "y": 2})
    expect(page.locator("#compound")).to_have_value(str(r))

    def span():
        return page.evaluate("['min', 'max'].map((end) => charts['run-chart'].scales.x[end])")

    start, stop = ({"x": share * width, "y": 50} for share in (0.25, 0.5))
    area.drag_to(area, source_position=start, target_position=stop)
    page.select_option("#sample", index=1)  # which keeps the zoom
    assert span() == pytest.approx([end / 4, end / 2], rel=0.02)
    expect(page.locator("#compound")).to_have_value(str(r))
    area.dblclick()
    assert span() == pytest.approx([0, end])


def test_concentrations_come_first_and_a_hit_has_a_mirror_plot(show, tmp_path):
    model = annotated(replace(RUNS))
    page = show(model, DATA, [draw_calibration(model, tmp_path / "calibration.png")])
    expect(page.locator(".tab:visible thead")).to_contain_text("=<i>phenol (mM)")
    expect(column(page, 2).nth(int(RUNS.C[:, 0].argmax()))).to_contain_text(
        re.compile(r"^1\.0+ \[")
    )
    expect(column(page, 2).nth(int(RUNS.C[:, 0].argmin()))).to_have_text("n.d.")
    expect(page.locator("#numbers")).to_contain_text("Concentration (mM): 1.0")
    assert page.evaluate("document.images[0].naturalWidth") > 300
    page.get_by_role("button", name="Controls").click()
    column(page, 2).nth(int(RUNS.C[:, 0].argmin())).click()
    expect(page.locator("#numbers")).to_contain_text("Concentration (mM): n.d.")
    page.get_by_role("button", name="Library hits").click()
    page.locator(".tab:visible th[data-compound='1']").click()
    expect(page.locator("#hit")).to_contain_text("</script>cresol")
    _, fitted, library = curves(page, "spectrum-chart")
    assert_allclose(-library[fitted > 5], fitted[fitted > 5], rtol=0.01)


def test_labels_stay_text(show):
    labels = [*ODD_LABELS, "</script><img src=x onerror=alert(1)>", "<!--<script>", '" title="']
    odd = {"samples": labels, "channel_labels": labels, "time_unit": "<q>", "channel_unit": '"><u>'}
    model = example_model(channels=10, lengths=range(20, 30), full=True, **odd)
    page = show(model, example_data(model))
    assert page.locator("#sample option").all_text_contents() == labels
    assert [text.removesuffix(" ⚑") for text in column(page, 1).all_text_contents()] == labels
    expect(page.locator("b, i, q, u, img")).to_have_count(0)


@pytest.mark.parametrize("measured", [True, False])
def test_the_least_of_models_is_shown(show, measured):
    model = example_model(rank=1, channels=1, lengths=[3], warp=None)
    model = replace(model, C=0 * model.C)
    page = show(model, example_data(model) if measured else None)
    expect(page.locator("#numbers")).to_contain_text("n.d.")
    assert len(curves(page, "peak-chart")) == 3 + measured


def test_a_peak_in_no_compound_leads_to_its_place_in_the_run(show):
    model = with_unassigned(RUNS, 30)
    page, tops = show(model, DATA), model._run.unassigned
    page.locator("#unassigned").get_by_role("button", name="height").click()
    page.locator("#unassigned tbody tr").first.click()
    lowest = tops.heights.argmin()
    expect(page.locator("#sample")).to_have_value(str(tops.samples[lowest]))
    low, high = page.evaluate("['min', 'max'].map((end) => charts['run-chart'].scales.x[end])")
    assert low < tops.times[lowest] < high and high - low < np.ptp(model.times[0])
    for r, separation in enumerate(["alone", "parted"]):
        page.select_option("#compound", index=r)
        expect(page.locator("#numbers")).to_contain_text(f"Separation: {separation}")


@pytest.mark.parametrize("channels", [1, 2])
def test_one_channel_has_no_spectrum_and_its_peak_takes_the_room(show, channels):
    model = example_model(channels=channels)
    page = show(model, example_data(model))
    for name in "#spectrum-chart", "#channel":
        expect(page.locator(name)).to_be_visible(visible=channels > 1)
    peak, run = (page.locator(f"#{name}-chart canvas").bounding_box() for name in ("peak", "run"))
    assert (peak["width"] == run["width"]) == (channels == 1)
