import json
import re
from dataclasses import replace
from html import unescape

import numpy as np
import pytest

import rcp
from rcp.outputs.report import report
from rcp.outputs.summary import with_error
from rcp.outputs.traces import measure
from tests.model.examples import ODD_LABELS, example_data, example_model, example_runs

COMMAND = "rcp fit '<u>.csv' --rank 2"
MODEL = example_model(
    lengths=[30] * 7,
    full=True,
    samples=ODD_LABELS[::-1],
    channel_labels=[f"<s>{i}" for i in range(5)],
    time_unit="<q>",
    channel_unit="<em>",
)


@pytest.fixture(scope="module")
def page():
    return report(MODEL, replace(measure(MODEL, example_data(MODEL)), commands=(COMMAND,)), [])


def test_the_page_tells_the_results_then_the_doubts_then_the_method(page):
    text = unescape(re.sub("<[^>]*>", "|", page.partition("<script")[0]))
    results, doubts, method = re.split(r"\|What to doubt\||\|How this was made\|", text)
    areas = map(with_error, MODEL.areas.flat, MODEL.area_errors.flat)
    assert all(phrase in results for phrase in [*ODD_LABELS, *areas])
    assert all(phrase in doubts for phrase in [*MODEL.warnings, "=1+1: unusual <residual>"])
    told = [COMMAND, "axes: <var>", "Not converged", rcp.__version__, f"numpy {np.__version__}"]
    assert all(phrase in method for phrase in told)


def test_no_label_becomes_markup(page):
    tags = re.findall(r"<(\w+)", page.partition('<script type="module">')[0])
    assert not set(tags) & {"b", "i", "u", "s", "q", "em", "var", "residual"}


def test_the_page_refers_to_nothing_outside_itself(page):
    assert re.findall(r'(?:src|href)="([^,"]*)', page) == ["#doubts"]
    assert "default-src 'none'" in page and not re.search(r"url\(|@import", page)


def test_a_page_without_room_for_all_samples_keeps_the_flagged_and_says_so(monkeypatch):
    model, data = example_runs(compounds=8, samples=12, seconds=40)
    model = replace(model, flags=tuple("odd" * (k == 4) for k in range(12)))
    monkeypatch.setattr("rcp.outputs.report.page.BUDGET", 50_000)
    page = report(model, measure(model, data), [])
    packed = re.search(r'id="payload">(.*?)</script>', page)[1]
    shown = [sample["index"] for sample in json.loads(packed)["samples"]]
    assert 4 in shown and len(shown) < 12 and len(packed) < 50_000
    assert f"room for {len(shown)} of the 12 samples" in page


@pytest.mark.parametrize(
    ("channels", "continuous"),
    [(np.arange(220, 300, 2), True), (np.arange(40.0) ** 2, False), (None, True)],
    ids=["even", "uneven", "unlabelled"],
)
def test_many_channels_with_no_unit_are_reported(channels, continuous):
    model = example_model(channels=40, channel_labels=channels, time_unit="")
    page = report(model, measure(model, example_data(model)), [])
    packed = re.search(r'id="payload">(.*?)</script>', page)[1]
    assert json.loads(packed)["continuous"] is continuous
